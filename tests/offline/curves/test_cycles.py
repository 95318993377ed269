"""The ways in which a file may hold its cycles."""

import numpy as np
import pytest

from millwatch import InputError
from millwatch.offline.curves.cycles import CycleFile
from millwatch.offline.files import ReadOptions
from millwatch.offline.files.layout.roles import CurveColumns

POINTS = [(cycle, x, 10 * cycle + x) for cycle in (1, 2, 3) for x in range(4)]
WANTED = [(cycle, [0, 1, 2, 3], [10 * cycle + x for x in range(4)]) for cycle in (1, 2, 3)]


@pytest.fixture
def read(tmp_path):
    def read(header, rows, x="x", **options):
        (tmp_path / "press.csv").write_text("\n".join([header, *rows, ""]))
        wanted = CurveColumns("cycle", x, "y")
        return CycleFile(tmp_path / "press.csv", wanted, ReadOptions.of(options))

    return read


def plain(file, machine="press"):
    return [
        (cycle.label, sorted(cycle.x.tolist()), sorted(cycle.y.tolist()))
        for cycle in file.cycles[machine]
    ]


@pytest.mark.parametrize(
    "points",
    [POINTS, POINTS[::-1], sorted(POINTS, key=lambda point: (point[1], -point[0]))],
    ids=["in order", "newest first", "sorted by x"],
)
def test_rows_may_come_in_any_of_the_usual_orders(points, read):
    file = read("cycle;x;y", [f"{c};{x},0;{y},0" for c, x, y in points])
    assert (plain(file), file.timed) == (WANTED, False)


def test_labels_may_be_text_and_may_come_again(read):
    file = read("cycle,x,y", [f"shot-{c % 2},{x},{y}" for c, x, y in POINTS])
    assert [cycle[0] for cycle in plain(file)] == ["shot-1", "shot-0", "shot-1"]


@pytest.mark.parametrize(
    ("spell", "timed"),
    [
        (lambda c, x: x, False),
        (lambda c, x: 100 * c + x, False),
        (lambda c, x: f"2026-03-13T08:0{c}:0{x}Z", True),
    ],
    ids=["within the cycle", "running on", "stamps"],
)
def test_x_may_be_the_time(spell, timed, read):
    file = read("time,cycle,y", [f"{spell(c, x)},{c},{y}" for c, x, y in POINTS], x="time")
    assert (plain(file), file.timed) == (WANTED, timed)


def test_cycles_may_be_named_by_their_time(read):
    file = read("cycle,x,y", [f"2026-03-13 08:0{c},{x},{y}" for c, x, y in POINTS])
    assert np.diff([cycle.time for cycle in file.cycles["press"]]).tolist() == [60, 60]


def test_each_machine_has_its_own_cycles_and_what_is_left_out_is_counted(read):
    rows = [f"{m},{c},{x},{y},good" for c, x, y in POINTS for m in "ab"]
    file = read("machine,cycle,x,y,quality", [*rows, "b,3,4,0,bad", "b,3,5,?,good", "b,,6,1,good"])
    assert plain(file, "a") == WANTED
    assert np.isnan(file.cycles["b"][-1].y).sum() == 2
    assert file.notes.skipped == {"bad_quality": 1, "not_a_number": 1, "no_name": 2}


def test_column_that_is_not_there_is_named(read):
    with pytest.raises(InputError, match='--x "stroke" is not one of its columns'):
        read("cycle,x,y", ["1,2,3", "1,3,4"], x="stroke")
