"""Several files read as one, a part of a recording, and the units that files give."""

import pytest

from millwatch import InputError, read_recording

START = 1735689600  # 2025-01-01


def write(path, days, header="time,flow", value=lambda day: day):
    path.parent.mkdir(exist_ok=True)
    rows = "".join(f"2025-01-{day:02} 12:00,{value(day)}\n" for day in days)
    path.write_text(f"{header}\n{rows}", encoding="utf-8")
    return path


def read(paths, **options):
    """By machine: the signals, and for each row its day of the month and its values."""
    return {
        name: (
            b.signals,
            [
                ((t - START) // 86400 + 1, *v)
                for t, v in zip(b.times, b.values.tolist(), strict=True)
            ],
        )
        for name, b in read_recording(paths, **options).whole().items()
    }


def test_exports_that_follow_and_overlap_each_other_are_one_machine_in_any_order(tmp_path):
    files = write(tmp_path / "b.csv", range(9, 3, -1)), write(tmp_path / "a.csv", range(1, 7))
    assert read(files) == {"a": (("flow",), [(day, day) for day in range(1, 10)])}
    recording = read_recording(files)
    assert (recording.named, recording.readings) == (False, 9)
    assert "3 readings given twice" in recording.summary()


def test_a_file_for_each_signal_gives_whole_rows_and_a_flag_may_name_one_of_them(tmp_path):
    files = [write(tmp_path / f"{tag}.csv", [1, 2], f"time,{tag}") for tag in ("FT1", "PT1", "TT1")]
    found = read(files, rename={"FT1": "flow"}, exclude="TT1", machine="pump")
    assert found == {"pump": (("flow", "PT1"), [(1, 1, 1), (2, 2, 2)])}
    with pytest.raises(InputError, match='--rename "FT2" matches none'):
        read(files, rename={"FT2": "flow"})


def test_files_that_disagree_at_the_same_time_are_machines_of_their_own(tmp_path):
    one, other = (
        write(tmp_path / "p1.csv", [1, 2]),
        write(tmp_path / "p2.csv", [1, 2], value=lambda _: 7),
    )
    assert read([one, other]) == read(one) | read(other)
    assert read_recording([one, other]).named
    with pytest.raises(InputError, match='both be called "p1"'):
        read([other, one, write(tmp_path / "hall" / "p1.csv", [1, 2], value=lambda _: 9)])


def test_what_one_file_skips_or_lacks_is_told_with_its_name(tmp_path):
    bad = write(tmp_path / "b.csv", [3, 4, 5], value={3: 1, 4: "I/O Timeout", 5: 2}.get)
    files = write(tmp_path / "a.csv", [1, 2]), bad, write(tmp_path / "c.csv", [])
    summary = read_recording(files).summary()
    assert "1 not a number" in summary and "b.csv line 3" in summary
    assert "c.csv: it has a header but no readings" in summary


@pytest.mark.parametrize(
    ("options", "days"),
    [
        ({"since": "2025-01-03", "until": "2025-01-05"}, [3, 4, 5]),
        ({"since": "2d"}, [7, 8, 9]),
        ({"since": "1d", "until": "2025-01-05T12:00"}, [4, 5]),
        ({"until": "7d"}, [1, 2]),
        ({"since": "2025-01-08T12:30+01:00"}, [8, 9]),
    ],
)
def test_since_and_until_keep_what_lies_between(tmp_path, options, days):
    file = write(tmp_path / "a.csv", range(1, 10))
    assert read(file, **options)["a"][1] == [(day, day) for day in days]
    assert read_recording(file, **options).readings == len(days)


@pytest.mark.parametrize(
    ("since", "cause"), [("2026-01-01", "runs from 2025-01-01T12"), ("May", "not a time or")]
)
def test_a_span_that_is_empty_or_misspelled_is_refused(tmp_path, since, cause):
    with pytest.raises(InputError, match=cause):
        read(write(tmp_path / "a.csv", [1, 2]), since=since)


@pytest.mark.parametrize(
    ("text", "units"),
    [
        (
            "time,v [mm/s],q (m3/h),I (A),T (inlet),x[2]\n2025-01-01 00:00,1,2,3,4,5\n",
            {"v [mm/s]": "mm/s", "q (m3/h)": "m3/h", "I (A)": "A"},
        ),
        (
            "time,T,p,n\nTS,°C,[bar],-\n,Avg,Avg,Smp\n2025-01-01 00:00,1,2,3\n",
            {"T": "°C", "p": "bar"},
        ),
        (
            "time,tag,value,unit\n2025-01-01 00:00,p,1,kPa\n2025-01-01 00:00,n,2,\n",
            {"p": "kPa"},
        ),
    ],
)
def test_units_come_from_a_name_a_row_or_a_column(tmp_path, text, units):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    assert read_recording(tmp_path / "a.csv").units == units


def test_a_renamed_signal_keeps_its_unit_and_two_units_for_it_are_warned_of(tmp_path):
    files = (
        write(tmp_path / "a.csv", [1], "time,p [bar]"),
        write(tmp_path / "b.csv", [2], "time,p [psi]"),
    )
    recording = read_recording(files, rename={"p [bar]": "p", "p [psi]": "p"})
    assert recording.units == {"p": "bar"}
    assert "not converted" in recording.summary()
