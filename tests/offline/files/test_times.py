from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from millwatch.detectors.errors import InputError
from tests.offline.files.reading import at, read, series, times

BERLIN = ZoneInfo("Europe/Berlin")


def stamped(*stamps, header="time;flow"):
    return "\n".join([header, *(f"{stamp};{row}.5" for row, stamp in enumerate(stamps))]) + "\n"


@pytest.mark.parametrize(
    ("stamp", "iso"),
    [
        ("2026-03-13T08:00:01.25+05:30", "2026-03-13T02:30:01.25Z"),
        ("2026-03-13T08:00:01-0330", "2026-03-13T11:30:01Z"),
        ("2026-03-13 08:00:01.123456789+01", "2026-03-13T07:00:01.123456Z"),
        ("2026-03-13 08:00:01,5", "2026-03-13T08:00:01.5Z"),
        ("2026-03-13 08:00:01:250", "2026-03-13T08:00:01.25Z"),
        ("2026-03-13 08:00:01 UTC", "2026-03-13T08:00:01Z"),
        ("2026-03-13 08:00:01 +0100 CET", "2026-03-13T07:00:01Z"),
        ("2026-03-13 08:00:01 EDT", "2026-03-13T12:00:01Z"),
        ("2026-03-13T08:00:01+01:00[Europe/Berlin]", "2026-03-13T07:00:01Z"),
        ("2026-03-13\u00a008:00:01", "2026-03-13T08:00:01Z"),
        ("2026-03-13_08-00-01", "2026-03-13T08:00:01Z"),
        ("2026-03-13 24:00", "2026-03-14T00:00:00Z"),
        ("2026-03-13", "2026-03-13T00:00:00Z"),
        ("2026/3/13 8:00", "2026-03-13T08:00:00Z"),
        ("2026年3月13日 08:00:01", "2026-03-13T08:00:01Z"),
        ("20260313T080001Z", "2026-03-13T08:00:01Z"),
        ("20260313 08:00:01", "2026-03-13T08:00:01Z"),
        ("20260313080001", "2026-03-13T08:00:01Z"),
        ("DT#2026-03-13-08:00:01", "2026-03-13T08:00:01Z"),
        ("13.3.2026 8.00.01", "2026-03-13T08:00:01Z"),
        ("03.04.2026 08:00", "2026-04-03T08:00:00Z"),
        ("13/03/26 08:00", "2026-03-13T08:00:00Z"),
        ("03/03/2026 08:00", "2026-03-03T08:00:00Z"),
        ("3/13/2026 12:00:01 AM", "2026-03-13T00:00:01Z"),
        ("3/13/2026, 12:30:00\u202fPM", "2026-03-13T12:30:00Z"),
        ("13/03/2026 1:05 p.m.", "2026-03-13T13:05:00Z"),
        ("13. März 2026 08:00", "2026-03-13T08:00:00Z"),
        ("14 juil. 2026 08:00", "2026-07-14T08:00:00Z"),
        ("March 13th, 2026 8:00 pm", "2026-03-13T20:00:00Z"),
        ("13/Mar/2026:08:00:01 +0100", "2026-03-13T07:00:01Z"),
        ("Fri, 13 Mar 2026 08:00:01 GMT", "2026-03-13T08:00:01Z"),
        ("Fri Mar 13 08:00:01 CET 2026", "2026-03-13T07:00:01Z"),
        ("Fri Mar 13 2026 08:00:01 GMT+0100 (Central European Time)", "2026-03-13T07:00:01Z"),
        ("1773388801", "2026-03-13T08:00:01Z"),
        ("1773388801,5", "2026-03-13T08:00:01.5Z"),
        ("1773388801250", "2026-03-13T08:00:01.25Z"),
        ("1773388801250000", "2026-03-13T08:00:01.25Z"),
        ("1773388801250000000", "2026-03-13T08:00:01.25Z"),
        ("639089856010000000", "2026-03-13T08:00:01Z"),
        ("134178624010000000", "2026-03-13T08:00:01Z"),
        ("3856233601", "2026-03-13T08:00:01Z"),
        ("46094.3333449074", "2026-03-13T08:00:01Z"),
        ("46094,333345", "2026-03-13T08:00:01Z"),
    ],
)
def test_a_time_is_read_in_any_spelling(stamp, iso):
    assert times(read(stamped(stamp)), since=at(iso)) == [0]


def test_spellings_may_change_within_a_file():
    file = stamped("2026-03-13", "2026-03-13 00:00:01.5", "2026-03-13T01:00:02+01:00")
    assert times(read(file), since=at("2026-03-13T00:00Z")) == [0, 1.5, 2]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Datum;Uhrzeit;flow", "13.03.2026;08:00:0{}"),
        ("Time;Date;flow", "8:00:0{} AM;3/13/2026"),
        ("Date;Time;flow", "20260313;8000{}"),
        ("Date;Time;flow", "46094;08:00:0{}"),
        ("Local time;UTC time;flow", "2026-03-13 09:00:0{0};2026-03-13 08:00:0{0}"),
        ("Time_ms;TimeString;flow", "4609433333{0},5;13.03.2026 08:00:0{0}"),
        ("stamp;flow", "177338880{}"),
        ("Elapsed;Timestamp;flow", "{0};2026-03-13 08:00:0{0}"),
    ],
)
def test_a_time_is_found_among_several_columns(header, row):
    recording = read(stamped(row.format(0), row.format(1), header=header))
    assert series(recording) == {"flow": [(0, 0.5), (1, 1.5)]}


@pytest.mark.parametrize(
    ("name", "step"), [("time", 30), ("Time (ms)", 0.03), ("t [min]", 1800), ("elapsed_s", 30)]
)
def test_elapsed_time_takes_its_unit_from_its_name(name, step):
    recording = read(stamped(0, 30, 60, header=f"{name};flow"))
    assert times(recording, since=0) == [0, step, 2 * step]


def test_times_of_day_run_on_through_midnight():
    recording = read(stamped("23:59:58", "23:59:59", "00:00:00", "13:00:00"))
    assert times(recording, since=86_400) == [-2, -1, 0, 13 * 3600]


@pytest.mark.parametrize("stamps", [("0:00:00", "48:00:01"), ("0 days 00:00:00", "2 days 0:00:01")])
def test_a_stopwatch_runs_past_a_day(stamps):
    assert times(read(stamped(*stamps)), since=0) == [0, 2 * 86_400 + 1]


def test_a_date_is_carried_down_and_joined_to_an_hour():
    assert times(read(stamped("2026-03-13;8", ";9", header="Date;Hour;flow"))) == [0, 3600]


def test_a_temperature_called_t_is_not_a_time():
    recording = read("T,Ts\n20.5,3\n20.1,2\n20.7,4\n20.2,1\n")
    assert not recording.timed
    assert list(series(recording)) == ["T", "Ts"]


def test_a_date_among_the_signals_is_not_their_time():
    file = "time,flow,last_service,pressure\n2026-03-13 08:00:00,1.5,2025-01-01 10:00:00,4.5\n"
    assert series(read(file)) == {"flow": [(0, 1.5)], "pressure": [(0, 4.5)]}


def test_day_and_month_that_cannot_be_told_apart_name_the_flag():
    file = stamped("03/04/2026 08:00", "03/04/2026 08:01")

    with pytest.raises(InputError, match=r'line 2.*"03/04/2026 08:00".*--date-order dmy'):
        read(file)

    assert times(read(file, date_order="dmy"), at("2026-04-03T08:00Z")) == [0, 60]
    assert times(read(file, date_order="mdy"), at("2026-03-04T08:00Z")) == [0, 60]


def test_daily_dates_could_be_monthly_ones():
    with pytest.raises(InputError, match="--date-order"):
        read(stamped("01/02/2026", "01/03/2026", "01/04/2026"))


def test_a_date_far_down_the_file_settles_the_order(small_chunks):
    file = stamped(*["03/04/2026 08:00"] * 200, "03/24/2026 08:00")
    assert times(read(file), at("2026-03-04T08:00Z"))[0] == 0


@pytest.mark.parametrize(
    "stamps",
    [
        ("03/04/2026 23:59", "04/04/2026 00:00"),
        ("04/03/2026 23:59", "04/04/2026 00:00"),
        ("26/04/03 23:59", "26/04/04 00:00"),
    ],
)
def test_a_run_through_midnight_settles_the_order(stamps):
    assert times(read(stamped(*stamps)), at("2026-04-04T00:00Z")) == [-60, 0]


def test_dates_in_both_orders_are_refused():
    with pytest.raises(InputError, match=r"line 3.*month first.*line 2 has the day first"):
        read(stamped("13/03/2026 08:00", "03/14/2026 08:00"))


def test_an_unknown_spelling_takes_a_format():
    file = stamped("2026 day 072 08h00", "2026 day 072 08h01")

    with pytest.raises(InputError, match="--time-format"):
        read(file)

    assert times(read(file, time_format="%Y day %j %Hh%M")) == [0, 60]


def test_a_count_takes_a_unit():
    assert times(read(stamped(46_000, 46_001), time_format="s"), since=0) == [46_000, 46_001]


def test_a_row_with_a_bad_time_is_skipped_and_its_line_named():
    recording = read(stamped("2026-03-13 08:00:00", "2026-02-30 08:00:01", "2026-03-13 08:00:02"))

    assert times(recording) == [0, 2]
    assert recording.skipped == {"bad_time": 1}
    assert 'line 3, column "time"' in recording.summary()


@pytest.mark.parametrize("zone", ["Europe/Berlin", "europe/berlin", "+01:00", "UTC+1"])
def test_the_zone_is_for_times_that_carry_none(zone):
    file = stamped("2026-03-13 09:00:00", "2026-03-13T08:00:01Z")
    assert times(read(file, timezone=zone)) == [0, 1]


@pytest.mark.parametrize(
    ("name", "hour"), [("TimeUtc", 8), ("Time (UTC+2)", 10), ("Dutch time", 9)]
)
def test_a_zone_in_the_columns_name_comes_before_the_flag(name, hour):
    file = stamped(f"2026-03-13 {hour}:00:00", header=f"{name};flow")
    assert times(read(file, timezone="Europe/Amsterdam")) == [0]


def test_a_zone_name_with_two_meanings_needs_the_flag():
    file = stamped("2026-01-13 08:00:00 CST")
    with pytest.raises(InputError, match=r'"CST".*--timezone'):
        read(file)
    assert times(read(file, timezone="Asia/Shanghai"), at("2026-01-13T00:00Z")) == [0]


def test_an_unknown_zone_is_refused():
    with pytest.raises(InputError, match='"Europe/Berln" is not a zone'):
        read(stamped("2026-03-13 09:00:00"), timezone="Europe/Berln")


def wall_clock(step, hours=4):
    """Berlin's clocks, from two hours before they go back."""
    start = datetime(2025, 10, 25, 23, tzinfo=UTC)
    moments = [start + timedelta(seconds=s) for s in range(0, hours * 3600, step)]
    return start.timestamp(), [f"{m.astimezone(BERLIN):%d.%m.%Y %H:%M:%S}" for m in moments]


@pytest.mark.parametrize("step", [60, 900, 3600])
@pytest.mark.parametrize("direction", [1, -1])
def test_the_repeated_hour_is_resolved_from_row_order(step, direction, small_chunks):
    start, stamps = wall_clock(step)
    header, *rows = stamped(*stamps).splitlines()

    recording = read("\n".join([header, *rows[::direction], ""]), timezone="Europe/Berlin")

    expected = [(row * step, row + 0.5) for row in range(len(stamps))]
    assert series(recording, since=start) == {"flow": expected}
    assert recording.warnings == []


@pytest.mark.parametrize("grouped", [False, True])
def test_the_repeated_hour_is_resolved_for_each_signal(grouped):
    start, stamps = wall_clock(600)
    rows = [f"{tag};{stamp};{row}" for row, stamp in enumerate(stamps) for tag in "ab"]
    rows = sorted(rows, key=lambda row: row[0]) if grouped else rows

    recording = read("\n".join(["tag;time;value", *rows, ""]), timezone="Europe/Berlin")

    expected = [(row * 600, row) for row in range(len(stamps))]
    assert series(recording, since=start) == {"a": expected, "b": expected}


def test_a_seldom_signal_in_the_repeated_hour_follows_its_neighbours():
    start, stamps = wall_clock(600)
    rows = [f"a;{stamp};1" for stamp in stamps]
    rows.insert(15, f"b;{stamps[14]};7")

    recording = read("\n".join(["tag;time;value", *rows, ""]), timezone="Europe/Berlin")

    assert series(recording, since=start)["b"] == [(14 * 600, 7)]


def test_a_repeated_hour_with_no_zone_given_is_pointed_out():
    assert "--timezone" in read(stamped(*wall_clock(60)[1])).warnings[0]


def test_the_hour_that_summer_time_skips_is_pointed_out():
    file = stamped("2026-03-29 01:30", "2026-03-29 02:30", "2026-03-29 03:30")

    recording = read(file, timezone="Europe/Berlin")

    assert recording.skipped == {"bad_time": 1}
    assert "line 3" in recording.warnings[0]
