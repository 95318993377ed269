"""A file's columns, with a sample of each, from which their roles are told."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from millwatch.detectors.readings import Floats
from millwatch.offline.files.cells.kinds import Kind, clean_name, kind_of
from millwatch.offline.files.cells.numbers import numbers_with_either_mark
from millwatch.offline.files.formats.table import Header
from millwatch.offline.files.notes import Notes
from millwatch.offline.records import vocabulary
from millwatch.offline.text.phrases import listed, quoted


@dataclass(eq=False)
class Column:
    index: int
    name: str
    labels: tuple[str, ...]
    sample: pl.Series = field(repr=False)

    @property
    def key(self) -> str:
        """What the column is called in a chunk."""
        return str(self.index)

    @property
    def title(self) -> str:
        return self.name or f"column {self.index + 1}"

    @cached_property
    def cells(self) -> pl.Series:
        """The sample without its blanks."""
        cells = self.sample.drop_nulls().str.strip_chars()
        return cells.filter(cells != "")

    @cached_property
    def spread(self) -> list[str]:
        """A few cells from all over the sample. The step is odd, so as not to follow a pattern."""
        filled = self.sample.drop_nulls()
        some = filled.gather_every(len(filled) // 100 * 2 + 1)
        return [cell for cell in map(str.strip, some) if cell]

    @cached_property
    def kind(self) -> Kind:
        """A signal may spend most of its time in a state that is written as a word."""
        kinds = Counter(kind_of(cell) for cell in self.spread)
        filled = kinds.total() - kinds[Kind.BLANK]
        if not filled:
            return Kind.BLANK
        if 2 * kinds[Kind.TIME] >= filled:
            return Kind.TIME
        return Kind.NUMBER if 5 * kinds[Kind.NUMBER] >= filled else Kind.TEXT

    @cached_property
    def numbers(self) -> Floats:
        """The cells that are plain numbers, with either decimal mark."""
        numbers = numbers_with_either_mark(self.cells)
        return numbers.filter(numbers.is_finite()).to_numpy()

    @property
    def is_plain(self) -> bool:
        """Whether every cell is a bare number with a decimal point, or empty."""
        return self.sample.cast(pl.Float64, strict=False).count() == self.sample.count()

    @property
    def is_whole(self) -> bool:
        return bool(np.all(self.numbers == np.round(self.numbers)))

    def share_of_steps(self, low: float, high: float) -> float:
        """How much of the column moves by `low` to `high` a row, in its main direction."""
        with np.errstate(over="ignore"):
            steps = np.diff(self.numbers)
        if not steps.any():
            return 0.0
        return max(float(np.mean((low <= s) & (s <= high))) for s in (steps, -steps))

    def is_called(self, names: vocabulary.Names) -> bool:
        return any(map(names.fits, (self.name, *self.labels)))


class Columns:
    """The columns that have no role yet, in the file's order."""

    def __init__(self, header: Header, sample: pl.DataFrame, notes: Notes) -> None:
        labels = header.labels or [()] * len(header.names)
        self.every = [
            Column(index, name, labels[index], sample[str(index)])
            for index, name in enumerate(header.names)
        ]
        self._free = dict.fromkeys(self.every)
        self._notes = notes

    @property
    def free(self) -> list[Column]:
        return list(self._free)

    def take(self, columns: Iterable[Column | None]) -> None:
        for column in filter(None, columns):
            self._free.pop(column, None)

    def named(self, name: str, flag: str) -> Column:
        """The column that a flag gives, by its name, its name in any case, or its number from 1."""
        wanted = clean_name(name)
        for matches in (
            lambda column: column.title == wanted,
            lambda column: column.title.casefold() == wanted.casefold(),
            lambda column: str(column.index + 1) == wanted,
        ):
            if found := next(filter(matches, self.every), None):
                return found
        titles = listed((column.title for column in self.every), 20)
        raise self._notes.error(f"{flag} {quoted(name)} is not one of its columns: {titles}")

    def called(self, names: vocabulary.Names) -> list[Column]:
        """The free columns with one of these names, the surest first."""
        ranks = {column: names.rank(column.name) for column in self._free}
        return sorted((c for c in ranks if ranks[c] is not None), key=lambda c: ranks[c] or 0)
