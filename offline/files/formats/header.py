"""Where the table starts under a file's title, and what its columns are called.

The rows of readings are found first, by what they hold. The names are then looked for above them.
"""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import groupby, islice, pairwise

from millwatch.offline.files import limits
from millwatch.offline.files.cells.kinds import Kind, clean_name, kind_of
from millwatch.offline.files.formats.table import Header
from millwatch.offline.files.notes import Notes
from millwatch.offline.files.options import ReadOptions
from millwatch.offline.records import vocabulary
from millwatch.offline.text.phrases import counted

# Each row that is not blank, with its line number.
Rows = list[tuple[int, list[str]]]

_ROWS_OF_A_HEADER = 12
_ENOUGH_ROWS = 10


@dataclass(frozen=True, slots=True)
class Body:
    """What a row of readings looks like. `weight` grows with the evidence for it."""

    kinds: tuple[Kind, ...]
    weight: float

    @property
    def width(self) -> int:
        return len(self.kinds)

    def holds(self, cells: list[str]) -> bool:
        pairs = list(zip(self.kinds, map(kind_of, cells), strict=False))
        seen = Counter(pairs)
        if Kind.TIME in self.kinds:
            left = pairs[: self.kinds.index(Kind.TIME)]
            return seen[Kind.TIME, Kind.TIME] > 0 and (Kind.NUMBER, Kind.TEXT) not in left
        numbered = [str(number) for number in range(self.width)]
        pandas_default = self.width > 2 and cells in (numbered, ["", *numbered[:-1]])
        numbers = seen[Kind.NUMBER, Kind.NUMBER]
        return numbers > seen[Kind.NUMBER, Kind.TEXT] and not pandas_default

    def is_named_by(self, cells: list[str]) -> bool:
        """Whether there are words above most of the columns."""
        used = [index for index, kind in enumerate(self.kinds) if kind is not Kind.BLANK]
        words = sum(index < len(cells) and kind_of(cells[index]) is Kind.TEXT for index in used)
        return words > len(used) / 2 or (words > 1 and words == len(used) / 2)

    def has_its_time_named_by(self, cells: list[str]) -> bool:
        """Times that are counted look like any numbers, so their name must stand above them."""
        if Kind.TIME in self.kinds:
            return any(map(vocabulary.TIME.fits, cells))
        pairs = zip(cells, self.kinds, strict=False)
        named = any(kind is Kind.NUMBER and vocabulary.STAMP.fits(cell) for cell, kind in pairs)
        return named and len(cells) == self.width


def find_body(rows: Rows) -> Body:
    """The shape of row that holds the most numbers. Times count more, and so do later rows."""
    alike: dict[tuple[int, int], list[list[Kind]]] = defaultdict(list)
    weights: dict[tuple[int, int], float] = defaultdict(float)
    step = len(rows) // 200 * 2 + 1
    for position in range(len(rows), 0, -step):
        cells = rows[position - 1][1]
        kinds = [kind_of(cell) for cell in cells[: limits.COLUMNS + 1]]
        times = kinds.count(Kind.TIME)
        if typed := times + kinds.count(Kind.NUMBER):
            shape = len(kinds), kinds.index(Kind.TIME) if times else -1
            alike[shape].append(kinds)
            weights[shape] += (
                typed * (3 if times and typed > 1 else 1) * step * position / len(rows)
            )
    if not weights:
        return Body((), 0)
    # In a short file, one overlong row must not outweigh those that fit the header.
    first = rows[0][1]
    named = len(first) if all(kind_of(cell) is Kind.TEXT for cell in first[:20]) else 0
    best = max(weights, key=lambda shape: weights[shape] * (3 if shape[0] == named > 1 else 1))
    columns = (Counter(k for k in c if k is not Kind.BLANK) for c in zip(*alike[best], strict=True))
    return Body(tuple(c.most_common(1)[0][0] if c else Kind.BLANK for c in columns), weights[best])


def find_header(rows: Rows, options: ReadOptions, notes: Notes) -> Header:
    given_line, given_start = options.header_line, options.data_line
    if given_line and given_start and given_start <= given_line:
        raise notes.error("--data-line must come after --header-line")
    first = given_start or (given_line or 0) + 1
    body = find_body([row for row in rows if row[0] >= first])
    if not body.weight:
        if len(rows) <= 1:
            raise notes.empty("it has a header but no readings")
        raise notes.error("no row holds a number. If one does, give --separator or --data-line")
    notes.limit(body.width, limits.COLUMNS, "columns")
    start = given_start or _first_reading([r for r in rows if r[0] >= first], body, given_line)
    above = [row for row in rows if row[0] < start]
    if given_line is None:
        line, names = _names(above[-_ROWS_OF_A_HEADER:], body)
    else:
        line, names = given_line, dict(above).get(given_line, [])
        if given_line and not names:
            raise notes.error("this line is blank or past the end. Check --header-line", line)
    names = _fitted(names, body, line, notes)
    lower = [cells for number, cells in above if line and number > line]
    notes.decisions["--header-line"] = (
        f"names on {notes.place(line)}" if line else "no row of names"
    )
    if lower or (above and not line):
        notes.decisions["--data-line"] = f"readings from {notes.place(start)}"
    return Header(
        names=tuple(names),
        labels=tuple(
            tuple(row[index] for row in lower if index < len(row) and row[index])
            for index in range(len(names))
        ),
        title=tuple(" ".join(cells) for number, cells in above if number != line),
        data_line=start,
        line=line,
    )


def _first_reading(rows: Rows, body: Body, header_line: int | None) -> int:
    """Settings in a title can pass for readings, so a short run gives way to a later table."""
    starts: list[int] = []
    lengths: list[int] = []
    known: list[list[str]] = []
    above: Rows = []
    for held, run in groupby(rows, lambda row: body.holds(row[1])):
        if not held:
            above = list(run)
            continue
        start = _with_gaps_above(next(run)[0], above, body)
        headers = [cells for _, cells in above if body.is_named_by(cells) and cells not in known]
        known += headers
        if any(map(body.has_its_time_named_by, headers)):
            return start
        if not starts or (headers and header_line is None):
            starts.append(start)
            lengths.append(0)
        lengths[-1] += 1 + sum(1 for _ in islice(run, _ENOUGH_ROWS))
        if lengths[-1] >= _ENOUGH_ROWS:
            break
    if not starts:
        return rows[min(header_line is None, len(rows) - 1)][0] if rows else 1
    enough = min(_ENOUGH_ROWS, max(lengths))
    return next(start for start, length in zip(starts, lengths, strict=True) if length >= enough)


def _with_gaps_above(start: int, above: Rows, body: Body) -> int:
    """Rows under the names that hold a time, numbers or statuses are readings too, if bad ones."""
    for line, cells in reversed(above[1:]):
        kinds = [kind_of(cell) for cell in cells]
        words, numbers = kinds.count(Kind.TEXT), kinds.count(Kind.NUMBER)
        status = any(cell.strip("-") for cell in cells) and not words
        timed = (Kind.TIME, Kind.TIME) in zip(kinds, body.kinds, strict=False)
        if not (status or (timed and len(cells) == body.width)) and (
            numbers <= words or vocabulary.TIME.fits(cells[0])
        ):
            break
        start = line
    return start


def _names(above: Rows, body: Body) -> tuple[int, list[str]]:
    """The row with the most distinct words, and its line. A row of units is the last choice."""

    def merit(row: tuple[int, list[str]]) -> float:
        cells = row[1][: body.width]
        words = {
            c for c in cells if c and not vocabulary.is_unit(c) and kind_of(c) is not Kind.TIME
        }
        timed = any(vocabulary.TIME.fits(cell) for cell in cells)
        numbers = sum(kind_of(word) is Kind.NUMBER for word in words)
        remark = cells[0].startswith("#") and len(cells[0]) > 1
        # A setting such as `Interval,1s` has its label above the times.
        label = body.kinds[0] is Kind.TIME and cells[0] in words and not timed
        return len(words) + 1.5 * timed - 0.6 * numbers - 0.5 * (remark + label) + len(cells) / 100

    used = sum(kind is not Kind.BLANK for kind in body.kinds)
    wide = [row for row in above if 2 * sum(map(bool, row[1])) >= used and len(row[1]) >= used / 2]
    if used <= 2:  # a title would pass for the names here, so it has to be the nearest full row
        full = [row for row in wide if sum(map(bool, row[1])) >= used and merit(row) >= 1]
        usual = (vocabulary.TIME, vocabulary.VALUE)
        known = [row for row in full if any(names.fits(c) for c in row[1] for names in usual)]
        wide = known[-1:] or full[-1:] or wide[-1:]
    for (line, upper), (_, lower) in pairwise(above):
        if names := _two_tiers(upper, lower):
            return line, names
    line, names = max(wide, key=merit, default=(0, []))
    # Yokogawa names the time columns in one row, and the channels in another.
    names = names + [""] * (body.width - len(names)) if len(above) > 1 and line else names
    gaps = [i for i, name in enumerate(names[: body.width]) if i and not name]
    for _, cells in above if gaps else ():
        words = [cells[i] for i in gaps if i < len(cells) and kind_of(cells[i]) is Kind.TEXT]
        if len({word for word in words if not vocabulary.is_unit(word)}) == len(gaps):
            return line, [cells[i] if i in gaps else name for i, name in enumerate(names)]
    return line, dict(above).get(line, [])


def _two_tiers(upper: list[str], lower: list[str]) -> list[str] | None:
    """Names from a row of tags, each spanning columns that are called alike under every tag."""
    repeated = [cell for cell, count in Counter(lower).items() if cell and count > 1]
    if not repeated or any(vocabulary.is_unit(c) or kind_of(c) is not Kind.TEXT for c in repeated):
        return None
    if any(kind_of(cell) is Kind.NUMBER for cell in lower):
        return None
    upper = (upper + [""] * len(lower))[: len(lower)]
    tags: list[str] = []
    for cell in upper:
        tags.append(cell or "".join(tags[-1:]))
    pairs = [pair for pair in zip(tags, lower, strict=True) if pair[1]]
    spans = len({tag for tag, _ in pairs if tag}) < sum(bool(tag) for tag, _ in pairs)
    if not spans or len(set(pairs)) < len(pairs):
        return None
    return [f"{tag} {cell}".strip() if cell else "" for tag, cell in zip(tags, lower, strict=True)]


def _fitted(names: list[str], body: Body, line: int, notes: Notes) -> list[str]:
    """One name for each column of the body."""
    names = [clean_name(name) for name in names]
    if Kind.TIME not in body.kinds and 2 * sum(kind_of(n) is Kind.TIME for n in names) > len(names):
        raise notes.error("its times run across the columns. Turn them into rows", line)
    if names:
        names[0] = re.sub(r"^[#;] *(?=[^\W\d])", "", names[0])
    while len(names) > body.width and not names[-1]:
        names.pop()
    notes.limit(len(names), limits.COLUMNS, "columns", line)
    unnamed = [kind for kind in body.kinds[len(names) :] if kind is not Kind.BLANK]
    if names and unnamed and body.kinds.count(Kind.TIME) < 2:
        time = next((i for i, name in enumerate(names) if vocabulary.TIME.fits(name)), -1)
        if len(unnamed) == 1 and body.kinds[time + 1] is Kind.TIME:
            return ["", *names]  # R leaves out the name of its row names
        raise notes.error(
            f"it names {counted(len(names), 'column')}, but the rows below have {body.width} "
            "cells. If decimal commas split them, export again with semicolons. Otherwise give "
            "--separator or --header-line",
            line,
        )
    return names + [""] * (body.width - len(names))
