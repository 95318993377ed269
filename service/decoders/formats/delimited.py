"""Lines of cells as a payload. Each is read as a JSON object with the same names would be."""

import csv
import re

from millwatch.detectors.words import switch_number
from millwatch.offline.records import vocabulary
from millwatch.offline.records.vocabulary import is_unit
from millwatch.service.decoders.collector import Collector, Rules
from millwatch.service.decoders.decoded import Fault, Reason
from millwatch.service.decoders.formats.mapped import MappedReader, Place
from millwatch.service.decoders.formats.unmapped_json import UnmappedJson
from millwatch.service.decoders.naming import Route
from millwatch.service.decoders.settings import ReaderSettings
from millwatch.service.decoders.signals import with_point
from millwatch.service.decoders.text import as_text
from millwatch.service.decoders.work_limit import RECORD, TEXT
from millwatch.service.transports.quoting import shown

# The earlier one wins, since a comma may also be a decimal mark.
_SEPARATORS = "\t;|, "
_LINE = re.compile(r"[^\r\n]++")
_NUMBER = re.compile(r"[+-]?[0-9.,][-+0-9.,:/ eETZ]*")  # or a time
_NO_NAMES = Fault(
    Reason.MALFORMED, 'no line names the cells: give their names, as in columns = ["time", "flow"]'
)


class DelimitedReader(MappedReader):
    """The names are those of `columns`, or else those in the payload's first line."""

    def __init__(self, settings: ReaderSettings, rules: Rules) -> None:
        super().__init__(settings, rules)
        self._columns, self._decimal = list(settings.columns), settings.decimal
        self._separators = settings.separator or _SEPARATORS
        self._unmapped = UnmappedJson(self.naming, rules, lambda _: None)

    def read(self, route: Route, payload: bytes, out: Collector) -> None:
        names, separators = self._columns, self._separators
        has_begun = bool(names)
        for found in _LINE.finditer(as_text(payload)):
            line = found[0].strip(" ")
            out.work_limit.spend(RECORD + len(line) // TEXT)
            if not line.strip(_SEPARATORS) or line.startswith(("#", "sep=", "```")):
                continue
            # Titles may stand above the names, so the last line of words before a reading counts.
            if not has_begun and (header := _header(line, self._separators, len(names))):
                separators, names = header
            elif not names:
                out.skip(_NO_NAMES, route.machine)
                return
            elif not (split := _split(line, separators, len(names))):
                detail = f"{shown(line)} does not have {len(names)} cells, one for each name"
                out.skip(Fault(Reason.MALFORMED, detail), route.machine)
            elif not _is_remark(split[1], names):
                has_begun = True
                self._read_line(route, names, *split, out)

    def _read_line(
        self, route: Route, names: list[str], separator: str, cells: list[str], out: Collector
    ) -> None:
        named = [(name, cell) for name, cell in zip(names, cells, strict=True) if name and cell]
        record: dict[str, object] = dict(named)
        if len(record) < len(named):
            out.skip(Fault(Reason.AMBIGUOUS, "two cells have the same name"), route.machine)
            return
        if not self._decimal and any("," in cell for _, cell in named):
            record = _with_points(named, separator)
        if self.mapping.model_fields_set:
            self.read_document(route, record, out, Place())
        else:
            self._unmapped.read_document(route, record, out)


def _cells(line: str, separator: str) -> list[str]:
    try:
        (cells,) = csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True)
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _split(line: str, separators: str, count: int) -> tuple[str, list[str]] | None:
    """The first separator that gives so many cells, and the cells. One more may end the line."""
    for separator in separators:
        if count == 1 or separator in line:
            cells = _cells(line, separator)
            if len(cells) >= count and not any(cells[count:]):
                return separator, cells[:count]
            # Only a comma may stand inside cells, so any other that is there is the separator.
            if separator != ",":
                return None
    return None


def _header(line: str, separators: str, above: int) -> tuple[str, list[str]] | None:
    """The separator and the names, if the line has only words, and no units for those `above`."""
    separator = next((mark for mark in separators if mark in line), separators[0])
    names = _cells(line, separator)
    if any(_NUMBER.fullmatch(name) or switch_number(name) is not None for name in names):
        return None
    only_units = len(names) == above and all(is_unit(name) for name in names[1:] if name)
    return (separator, names) if names and not only_units else None


def _is_remark(cells: list[str], names: list[str]) -> bool:
    """The names again, their units, or totals."""
    if vocabulary.TOTAL.fits(cells[0]) and vocabulary.TIME.fits(names[0]):
        return True
    pairs = [(cell, name) for cell, name in zip(cells, names, strict=True) if cell and name]
    return all(cell.casefold() == name.casefold() or is_unit(cell) for cell, name in pairs)


def _with_points(named: list[tuple[str, str]], separator: str) -> dict[str, object]:
    """A line with commas in its cells. Between semicolons, that of `1,234` is a decimal one."""
    record: dict[str, object] = {}
    for name, cell in named:
        point, comma = (with_point(cell, mark) for mark in ".,")
        if point and comma and point != comma and not (separator == ";" and "," in cell):
            detail = f"{shown(cell)} may have a decimal mark or a thousands mark: set decimal"
            record[name] = Fault(Reason.AMBIGUOUS, detail)
        else:
            record[name] = (comma or point or cell) if "," in cell else cell
    return record
