import random

import numpy as np
import pytest

from millwatch.detectors.errors import InputError
from millwatch.offline.files import limits
from millwatch.offline.text.escaping import csv_text
from tests.offline.files.reading import T0, read, series, times, values

E0 = int(T0)


def test_a_file_without_times_is_taken_in_row_order():
    recording = read("value\n5.5\nNaN\n3.5\n", name="well.log.csv")

    assert (recording.timed, recording.named) == (False, False)
    assert series(recording, "well.log", since=0) == {"value": [(0, 5.5), (2, 3.5)]}


def test_without_times_each_machine_and_signal_counts_its_own_rows():
    wide = read("machine,flow\na,1.5\nb,2.5\na,3.5\n")
    long = read("tag,value\nx,1.5\nx,2.5\ny,3.5\n")

    assert series(wide, "a", since=0) == {"flow": [(0, 1.5), (1, 3.5)]}
    assert series(long, since=0) == {"x": [(0, 1.5), (1, 2.5)], "y": [(0, 3.5)]}


def test_without_times_a_total_is_passed_over_but_a_tag_called_so_is_not():
    assert values(read("a,b\n1.5,2.5\n3.5,1.5\nTotal,4\n")) == {"a": [1.5, 3.5], "b": [2.5, 1.5]}
    assert values(read("tag,value\ntotal,1.5\n#2,2.5\n")) == {"total": [1.5], "#2": [2.5]}


def test_a_file_without_names_keeps_its_first_row():
    assert values(read("1.5,7\n2.5,8\n")) == {"column 1": [1.5, 2.5], "column 2": [7, 8]}
    assert times(read("2026-03-13 08:00:00,1.5\n2026-03-13 08:00:01,2.5\n")) == [0, 1]


def test_numbers_may_be_names():
    assert values(read("time,101,102\n2026-03-13 08:00:00,1,2\n")) == {"101": [1], "102": [2]}


@pytest.mark.parametrize("name", ["machine", "Asset ID", "device_name", "Anlage", "pump"])
def test_the_machine_column_is_recognised(name):
    rows = "".join(f"{E0 + t},{m},{t}.5,7\n" for t in range(3) for m in ("P-2", "P-1"))

    recording = read(f"time,{name},flow,speed\n{rows}")

    assert recording.named
    assert list(recording.whole()) == ["P-2", "P-1"]
    assert values(recording, "P-1") == {"flow": [0.5, 1.5, 2.5], "speed": [7, 7, 7]}


@pytest.mark.parametrize("header", ["time,unit,tag,value", "time,host,tag,Process Value"])
def test_the_machine_column_of_a_long_file_is_the_one_that_tells_rows_apart(header):
    rows = "".join(f"{E0 + t},{m},{s},{m}.5\n" for t in range(2) for m in "12" for s in "ab")
    assert values(read(f"{header}\n{rows}"), "2") == {"a": [2.5, 2.5], "b": [2.5, 2.5]}


def test_names_that_look_like_numbers_or_statuses_stay_names():
    rows = "".join(f"{m},2026-03-13 08:00:00,1.5\n" for m in ("P1", "007", "8", "NA"))

    assert list(read(f"machine,time,flow\n{rows}").whole()) == ["P1", "007", "8", "NA"]
    assert values(read("10FIC101,2nd\n1.5,2.5\n")) == {"10FIC101": [1.5], "2nd": [2.5]}


def test_a_value_column_among_other_measurements_is_one_more_signal():
    assert values(read(f"time,name,value,heat\n{E0},x,1.5,2.5\n")) == {
        "value": [1.5],
        "heat": [2.5],
    }


def test_a_machine_has_only_the_signals_it_has_readings_of():
    recording = read(f"machine,time,flow,heat\na,{E0},1,\nb,{E0},,2\n,{E0},3,4\n")

    assert [block.signals for block in recording.whole().values()] == [("flow",), ("heat",)]
    assert recording.skipped == {"no_name": 2}


def test_the_machine_flag_names_the_one_machine_or_picks_one():
    named = f"machine,time,flow\na,{E0},1\nb,{E0},2\n"

    assert list(read(f"time,flow\n{E0},1\n", machine="pump-7").whole()) == ["pump-7"]
    assert values(read(named, machine="b")) == {"flow": [2]}
    with pytest.raises(InputError, match=r'"c" is not among its machines: "a", "b"'):
        read(named, machine="c")


def test_a_column_that_is_not_there_is_answered_with_those_that_are():
    with pytest.raises(InputError, match=r'--machine-column "unit".*"time", "flow"'):
        read(f"time,flow\n{E0},1\n", machine_column="unit")


def test_flags_name_the_columns_of_an_unknown_long_layout():
    file = f"quando,cosa,dove,quanto,ok\n{E0},a,m,1,7\n{E0},b,m,2,7\n{E0 + 1},a,m,3,9\n"

    recording = read(
        file,
        time_column=("quando",),
        signal_column="cosa",
        machine_column="3",
        value_column="QUANTO",
        quality_column="ok",
        good_quality=("7",),
    )

    assert series(recording, "m") == {"a": [(0, 1)], "b": [(0, 2)]}


@pytest.mark.parametrize("name", ["", "#", "Unnamed: 0", "No.", "RECORD", "pump_ndx", "Laufend"])
def test_a_row_counter_is_not_a_signal(name):
    rows = "".join(f"{row + 1},{row % 3}.5\n" for row in range(12))
    assert list(values(read(f"{name},flow\n{rows}"))) == ["flow"]


def test_a_counter_that_is_asked_for_or_stands_alone_is_a_signal():
    rows = "".join(f"{row},{row % 3}\n" for row in range(12))

    assert list(values(read(f"count,flow\n{rows}", include=("count", "flow")))) == ["count", "flow"]
    assert values(read("count\n1\n2\n3\n")) == {"count": [1, 2, 3]}


def test_a_speed_called_n_is_a_signal():
    assert list(values(read("n,flow\n1450,1.5\n1462,2.5\n1448,2\n"))) == ["n", "flow"]


@pytest.mark.parametrize(
    "file",
    [
        f"time,P.Flow [l/s],P.Heat,P.Hum,Q.Flow\n{E0},1,2,3,4\n",
        f"time,tag,value\n{E0},P.Flow [l/s],1\n{E0},P.Heat,2\n{E0},P.Hum,3\n{E0},Q.Flow,4\n",
    ],
)
def test_signals_are_included_excluded_and_renamed(file):
    chosen = read(file, include=("P.*",), exclude=("*Hum",), rename={"P.Flow [l/s]": "flow"})

    assert values(chosen) == {"flow": [1], "P.Heat": [2]}
    assert chosen.skipped == {}
    with pytest.raises(InputError, match=r'--rename "P.Flw" matches none.*"P.Heat"'):
        read(file, rename={"P.Flw": "flow"})


def test_columns_of_one_name_are_both_kept():
    assert values(read(f"time,heat,heat\n{E0},1,2\n")) == {"heat": [1], "heat (2)": [2]}


def test_names_come_back_as_they_were_before_a_spreadsheet_guard():
    file = f"time,machine,signal,value\n{E0},{csv_text('=A1+B2')},{csv_text('-x')},1\n"
    assert values(read(file), "=A1+B2") == {"-x": [1]}


def test_two_readings_of_one_time_are_both_kept_in_file_order():
    wide = f"time,a\n{E0 + 1},9\n{E0},2\n{E0},1\n{E0 + 1},8\n{E0 + 2},7\n"
    long = f"time,tag,value\n{E0},a,2\n{E0},a,1\n{E0},b,5\n{E0 + 1},a,9\n"

    assert values(read(wide)) == {"a": [2, 1, 9, 8, 7]}
    (block,) = read(long).whole().values()
    np.testing.assert_array_equal(block.values, [[2, 5], [1, np.nan], [9, np.nan]])


@pytest.mark.parametrize("layout", ["wide", "long"])
@pytest.mark.parametrize("order", ["time", "newest", "machine", "signal", "shuffled"])
def test_any_order_of_rows_gives_the_same_blocks(layout, order, small_chunks):
    rows = [
        (t, m, s) for t in range(120) for m in "pq" for s in ("ab" if layout == "long" else "a")
    ]
    if order == "shuffled":
        random.Random(1).shuffle(rows)
    keys = {"newest": lambda r: -r[0], "machine": lambda r: r[1], "signal": lambda r: r[2]}
    rows.sort(key=keys.get(order, lambda r: 0))
    header = "time,machine,signal,value" if layout == "long" else "time,machine,a,b"
    spell = "{0},{1},{2},{3}" if layout == "long" else "{0},{1},{3},{3}"

    recording = read("\n".join([header, *(spell.format(E0 + t, m, s, t) for t, m, s in rows), ""]))

    for block in recording.whole().values():
        assert (block.times - T0).tolist() == list(range(120))
        assert block.values.tolist() == [[t, t] for t in range(120)]
    assert sum(block.values.size for block in recording.blocks()) == recording.readings == 480


@pytest.mark.parametrize("direction", [1, -1])
def test_a_file_in_order_comes_in_blocks_no_larger_than_a_chunk(direction, small_chunks):
    rows = [f"{E0 + t},1.5" for t in range(2000)][::direction]

    blocks = list(read("\n".join(["time,flow", *rows, ""])).blocks())

    assert max(len(block.times) for block in blocks) <= limits.CHUNK_BYTES / len(rows[0])


def test_rows_that_keep_sharing_times_are_pointed_out():
    rows = "".join(f"{E0 + t},{line},1.5\n" for t in range(9) for line in (1, 2))
    assert "--machine-column" in read(f"time,zone,flow\n{rows}").warnings[0]


def test_machines_grouped_under_an_unknown_name_are_pointed_out(small_chunks):
    rows = "".join(f"{E0 + t},{press},1.5\n" for press in "ab" for t in range(400))
    assert "--machine-column" in read(f"time,press,flow\n{rows}").warnings[0]


@pytest.mark.parametrize(
    ("limit", "problem"),
    [("MACHINES", "2 machines"), ("SIGNALS", "2 signals"), ("COLUMNS", "2 columns")],
)
def test_past_a_limit_the_file_is_refused(limit, problem, monkeypatch):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match=f"limit of {problem}"):
        read("machine,tag,value\na,x,1\nb,y,2\nc,z,3\n")


def test_a_name_past_the_limit_is_refused():
    with pytest.raises(InputError, match="256 characters"):
        read(f"time,{'x' * 257}\n{E0},1\n")


@pytest.mark.parametrize(
    ("name", "cell", "is_signal"),
    [
        ("last_service", "46070", False),
        ("Shift Date", "46094", False),
        ("Wartungsdatum", "46070.25", False),
        ("batch_date", "20260217", False),
        ("next calibration", "1771286400", False),
        ("spindle_speed", "46070", True),
        ("running hours", "46070", True),
        ("last_update", "12", True),
        ("last_service [h]", "46070", True),
    ],
)
def test_a_second_date_written_as_a_number_is_no_signal(name, cell, is_signal):
    text = f"time,flow,{name}\n2026-03-13 08:00:00,1.5,{cell}\n2026-03-13 08:00:01,2.5,{cell}\n"

    assert list(values(read(text))) == ["flow", *[name] * is_signal]
    assert times(read(text)) == [0, 1]
    assert list(values(read(text, include=name))) == [name]


TAGS = {"U1.P7.flow": 1.5, "U1.P7.heat": 2.5, "U1.P8.flow": 3.5, "U1.P8.heat": 4.5}


def tagged(layout, tags=TAGS):
    if layout == "wide":
        rows = (",".join([str(E0 + s), *(str(v + s) for v in tags.values())]) for s in range(2))
        return "\n".join([f"time,{','.join(tags)}", *rows, ""])
    rows = (f"{E0 + s},{tag},{value + s}" for tag, value in tags.items() for s in range(2))
    return "\n".join(["time,tag,value", *rows, ""])


@pytest.mark.parametrize("layout", ["wide", "long"])
def test_machines_are_split_out_of_tags(layout):
    text = tagged(layout, TAGS | {"outside": 9.5})
    recording = read(text, split="U1.{machine}.{signal}", rename={"heat": "temperature"})

    assert recording.named
    assert list(recording.whole()) == ["P7", "P8"]
    assert series(recording, "P8") == {
        "flow": [(0, 3.5), (1, 4.5)],
        "temperature": [(0, 4.5), (1, 5.5)],
    }
    assert (recording.readings, recording.skipped) == (8, {})
    assert '"outside"' in recording.warnings[0]

    one = read(text, split="U1.{machine}.{signal}", machine="P7", include="flow")
    assert values(one) == {"flow": [1.5, 2.5]}


@pytest.mark.parametrize("layout", ["wide", "long"])
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"split": "{machine}/{signal}"}, "fits none of its tags"),
        ({"split": "U1.{machine}"}, "must say where the machine"),
        ({"split": "U1.{machine}.{signal}", "machine": "P9"}, 'its machines: "P7", "P8"'),
        ({"split": "U1.{machine}.{signal}", "machine_column": "1"}, "not both"),
    ],
)
def test_a_split_that_cannot_work_is_refused(layout, options, cause):
    with pytest.raises(InputError, match=cause):
        read(tagged(layout), **options)


def test_a_split_is_suggested_only_where_machines_have_the_same_signals():
    [warning] = read(tagged("wide")).warnings

    assert warning.endswith("--split 'U1.{machine}.{signal...}'")
    assert not read(tagged("wide", {"U1.FT101.PV": 1.5, "U1.PT102.PV": 2.5})).warnings
    assert not read(
        tagged("wide", {"in.flow": 1.5, "in.heat": 2.5, "out.flow": 1.5, "out.heat": 2.5})
    ).warnings


@pytest.mark.parametrize(
    ("text", "split"),
    [
        (tagged("wide"), "U1.{machine}.{signal}"),
        (tagged("long"), "U1.{machine}.{signal}"),
        (f"time,machine,flow\n{E0},P7,1.5\n{E0},P8,2.5\n", None),
    ],
)
def test_a_machine_is_renamed_and_picked_by_either_name(text, split):
    def machines(**options):
        return list(read(text, split=split, **{"rename": {"P7": "pump-7"}, **options}).whole())

    assert machines() == ["pump-7", "P8"]
    assert machines(machine="P7") == machines(machine="pump-7") == ["pump-7"]
    with pytest.raises(InputError, match='nor of its machines: "P7", "P8"'):
        machines(rename={"P9": "pump-9"})
