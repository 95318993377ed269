"""Series that are told apart by tags or labels, as a long table with the names of a live source."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from millwatch.offline.files import limits
from millwatch.offline.files.formats.table import Header, Table, row_chunks
from millwatch.offline.files.notes import Notes
from millwatch.offline.files.options import NONE, ReadOptions
from millwatch.offline.records import vocabulary
from millwatch.offline.text.phrases import listed, quoted

Tags = tuple[tuple[str, str], ...]


class Point(NamedTuple):
    """One reading, with cells as a table has them."""

    line: int
    signal: str
    tags: Tags
    time: str
    value: str
    quality: str = ""


# Starts a pass over the points, and counts what is broken in the notes that it is given.
Points = Callable[[Notes], Iterable[Point]]


def series_table(points: Points, options: ReadOptions, notes: Notes) -> Table:
    """Series that would share a name and a time keep the tags that differ in their names."""
    series: dict[tuple[str, Tags], None] = {}
    timed = graded = False
    for point in points(notes):
        series[point.signal, point.tags] = None
        timed, graded = timed or bool(point.time), graded or bool(point.quality)
        notes.limit(len(series), limits.SERIES, "series")
    if not series:
        raise notes.error("; ".join(["it has no readings", *notes.skips()]))
    known = sorted({tag for _, tags in series for tag, _ in tags})
    wanted = (options.machine_column,) if options.machine_column else vocabulary.MACHINE_TAGS
    naming = [tag for tag in wanted if tag in known]
    if not naming and options.machine_column not in (None, NONE):
        given = quoted(options.machine_column)
        raise notes.error(f"--machine-column {given} is not one of its tags: {listed(known, 20)}")
    machines = {key: next(filter(None, map(dict(key[1]).get, naming)), "") for key in series}
    names = _signal_names(machines, points, notes)
    every = ("time", options.machine_column or "machine", "signal", "value", "quality")
    used = [i for i, there in enumerate((timed, naming, True, True, graded)) if there]

    def rows() -> Iterator[tuple[int, list[str]]]:
        for line, signal, tags, time, value, quality in points(Notes(notes.name)):
            cells = time, machines[signal, tags], names.get((signal, tags), signal), value, quality
            yield line, [cells[index] for index in used]

    roles = {"signal_column": "signal", "value_column": "value"}
    roles["machine_column"] = every[1] if naming else NONE
    header = Header(tuple(every[index] for index in used))
    return Table(header, lambda: row_chunks(rows(), len(used)), ".", settled=roles)


def _signal_names(
    machines: dict[tuple[str, Tags], str], points: Points, notes: Notes
) -> dict[tuple[str, Tags], str]:
    """A tag that changes over time, such as a batch's number, makes no new signal."""
    alike: dict[tuple[str, str], list[Tags]] = defaultdict(list)
    for (signal, tags), machine in machines.items():
        alike[machine, signal].append(tags)
    if len(alike) == len(machines):
        return {}
    first: dict[tuple[str, str, str], Tags] = {}
    telling: dict[str, set[str]] = defaultdict(set)
    for point in points(Notes(notes.name)):
        name = machines[point.signal, point.tags], point.signal
        if len(alike[name]) > 1:
            other = first.setdefault((*name, point.time), point.tags)
            telling[point.signal].update(tag for tag, _ in {*other} ^ {*point.tags})
    if tags_used := sorted(set().union(*telling.values())):
        notes.warn(
            "tags",
            f"some series differ only in {listed(tags_used)}, whose values now end their names; "
            "if that names machines, give --machine-column",
        )
    return {
        (signal, tags): ".".join([signal, *(text for tag, text in tags if tag in telling[signal])])
        for signal, tags in machines
    }
