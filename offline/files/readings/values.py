"""The numbers in a chunk's value cells, and the reason for each cell that has none."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from millwatch.detectors.readings import Floats
from millwatch.detectors.words import state_number, switch_number
from millwatch.offline.files.cells.numbers import (
    MARK_NAMES,
    OTHER_MARK,
    mark_evidence,
    numbers_with_either_mark,
    plain_numbers,
    spelled_numbers,
)
from millwatch.offline.files.columns import Column
from millwatch.offline.files.formats.table import CUT_OFF
from millwatch.offline.files.notes import Notes
from millwatch.offline.files.options import ReadOptions
from millwatch.offline.files.readings.pieces import Codes
from millwatch.offline.records import vocabulary
from millwatch.offline.text.phrases import quoted

# No measurement comes near this. PLCs mark a fault with the largest 32-bit float, 3.4e38.
_LARGEST = 1e30
_USUAL_STAND_INS = (-9999.0, -99999.0, -999.25, -32768.0)
_PREFIXES = {
    "": 1.0, "n": 1e-9, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9
}  # fmt: skip
_MULTIPLES = {"": 1.0, "k": 1e3, "K": 1e3, "Mil": 1e6, "Bil": 1e9}


def find_marks(
    columns: Sequence[Column], hint: str | None, options: ReadOptions, notes: Notes
) -> dict[Column, str]:
    """Each column's decimal mark: its own where it shows one, else that of the other columns."""
    if options.decimal:
        notes.decisions["--decimal"] = f"decimal {MARK_NAMES[options.decimal]}"
        return dict.fromkeys(columns, options.decimal)
    commas = {c for c in columns if c.sample.str.contains(",", literal=True).any()}
    evidence = {c: mark_evidence(c.cells) for c in columns} if commas else {}
    points_seen, commas_seen = (
        sum(points for points, _, _ in evidence.values()),
        sum(commas for _, commas, _ in evidence.values()),
    )
    usual = "," if commas_seen > points_seen else "."
    if not points_seen and not commas_seen:
        for column, (_, _, either) in evidence.items():
            if either and not hint:
                raise notes.error(
                    f"{quoted(either)} in column {quoted(column.title)} may have a decimal comma "
                    "or a thousands comma. Give --decimal , or --decimal ."
                )
        dotted = any(c.sample.str.contains(".", literal=True).any() for c in columns)
        usual = hint if hint and (commas or not dotted) else "."
    marks = dict.fromkeys(columns, usual)
    for column, (points, commas_here, _) in evidence.items():
        if points != commas_here:
            marks[column] = "." if points > commas_here else ","
    shown = sorted({MARK_NAMES[mark] for mark in marks.values()})
    notes.decisions["--decimal"] = f"decimal {' and '.join(shown)}"
    return marks


class ValueReader:
    """Signals are known here by their codes.

    `worded` has those whose every word is a state, and `hex` those written in hexadecimal.
    """

    def __init__(self, options: ReadOptions, notes: Notes) -> None:
        self._notes = notes
        self._mark_given = options.decimal is not None
        self._missing = [text.strip().lower() for text in options.missing]
        numbers = numbers_with_either_mark(pl.Series(self._missing, dtype=pl.String))
        self._missing_numbers = numbers.drop_nulls().to_numpy()
        self.worded: set[int] = set()
        self.hex: set[int] = set()
        self._analog: set[int] = set()
        self._units: dict[int, str] = {}

    def read(self, cells: pl.Series, lines: pl.Series, signals: Codes, mark: str) -> Floats:
        """NaN where there is no reading. `cells` bears the name of its column."""
        plain = plain_numbers(cells, mark)
        if cells.dtype == pl.String:
            cells, plain = self._read_hex(cells, plain, lines, signals)
        values = plain.to_numpy(writable=True)
        unread = np.zeros(len(cells), dtype=np.bool_)
        if plain.null_count() > cells.null_count():
            rows = (plain.is_null() & (cells.str.strip_chars() != "")).arg_true().to_numpy()
            unread[rows] = True
            rows = rows[~np.isin(signals[rows], list(self.hex))]
            states = np.isin(signals[rows], list(self.worded))
            values[rows[states]] = _looked_up(cells[rows[states]], _state)
            if len(others := rows[~states]):
                self._read_spelled(cells, lines, signals, mark, others, values)
                self._read_switches(cells, signals, others[np.isnan(values[others])], values)
            unread[rows] = np.isnan(values[rows])
        # The comparison is false for NaN.
        if plain.null_count() or not np.abs(values).max(initial=0) < _LARGEST:
            written = plain.is_not_null().to_numpy()
            self._skip("not_finite", written & ~np.isfinite(values), cells, lines, values)
            self._skip("out_of_range", np.abs(values) >= _LARGEST, cells, lines, values)
        if self._missing:
            named = cells.str.strip_chars().str.to_lowercase().is_in(self._missing).fill_null(False)
            missing = (named.to_numpy() & (unread | ~np.isnan(values))) | np.isin(
                values, self._missing_numbers
            )
            self._skip("missing", missing, cells, lines, values)
            unread &= ~missing
        if unread.any():
            cut = unread & cells.str.ends_with(CUT_OFF).fill_null(False).to_numpy()
            self._skip("cut_off", cut, cells, lines, values)
            self._skip("not_a_number", unread & ~cut, cells, lines, values)
        self._warn_of_stand_ins(values, cells, lines)
        return values

    def _read_hex(
        self, cells: pl.Series, plain: pl.Series, lines: pl.Series, signals: Codes
    ) -> tuple[pl.Series, pl.Series]:
        """The cells less those that look hexadecimal but are not said to be, and their numbers."""
        if self.hex:
            digits = cells.str.strip_chars().str.extract(vocabulary.HEX)
            numbers = digits.str.to_integer(base=16, strict=False).cast(pl.Float64)
            plain = numbers.zip_with(pl.Series(np.isin(signals, list(self.hex))), plain)
        # Such a cell reads as no number or as a whole one, which leaves few to search.
        whole = (plain == plain.floor()).fill_null(True)
        if not cells.filter(whole).str.contains("[A-Fa-f]").any():
            return cells, plain
        text = cells.str.strip_chars()
        looks = text.str.contains(vocabulary.HEX_LIKE) & ~text.str.contains(vocabulary.NOT_HEX)
        looks &= ~text.str.to_lowercase().is_in(self._missing)
        rows = looks.fill_null(False).to_numpy() & ~np.isin(signals, [*self.hex, *self.worded])
        if rows.any():
            row = int(rows.argmax())
            self._notes.warn(
                "--hex",
                f"{quoted(cells[row])} on {self._notes.place(lines[row], cells.name)} looks "
                "hexadecimal; if so, that signal's other values are misread: give --hex",
            )
            self._skip("hexadecimal", rows, cells, lines, np.empty(len(rows)))
        return cells.set(pl.Series(rows), None), plain.set(pl.Series(rows), None)

    def _read_spelled(
        self,
        cells: pl.Series,
        lines: pl.Series,
        signals: Codes,
        mark: str,
        rows: NDArray[np.uint32],
        values: Floats,
    ) -> None:
        spelled = spelled_numbers(cells[rows], mark)
        clash = spelled["other_mark"]
        if clash.any() and not self._mark_given:
            row = int(rows[clash.arg_max() or 0])
            raise self._notes.error(
                f"{quoted(cells[row])} has a decimal {MARK_NAMES[OTHER_MARK[mark]]}, but other "
                f"rows have a {MARK_NAMES[mark]}. Mend it, or give --decimal to skip such values",
                lines[row],
                cells.name,
            )
        values[rows] = spelled["value"].to_numpy()
        if self._units or (spelled["unit"] != "").any():
            units = pl.repeat("", len(cells), eager=True).scatter(rows, spelled["unit"])
            values *= self._unit_factors(units, signals, ~np.isnan(values))

    def _unit_factors(self, units: pl.Series, signals: Codes, read: NDArray[np.bool_]) -> Floats:
        """Grafana writes `950 W` and then `1.2 kW`. Another unit altogether gives NaN."""
        cells = pl.DataFrame({"signal": signals, "unit": units})
        counts = cells.filter(read).group_by("signal", "unit").len()
        pairs = counts.sort("len", "unit", descending=[True, False]).drop("len")
        for signal, found in pairs.group_by("signal").agg("unit").iter_rows():
            kin = [unit for unit in found if not np.isnan(_factor(unit, found[0]))]
            self._units.setdefault(signal, min(kin, key=len))
        factors = [_factor(unit, self._units[signal]) for signal, unit in pairs.iter_rows()]
        table = pairs.with_columns(factor=pl.Series(factors, dtype=pl.Float64))
        joined = cells.join(table, on=["signal", "unit"], how="left", maintain_order="left")
        bare = (units == "").to_numpy() & np.isnan(joined["factor"].to_numpy())
        return np.where(bare, 1.0, joined["factor"].to_numpy())

    def _read_switches(
        self, cells: pl.Series, signals: Codes, rows: NDArray[np.uint32], values: Floats
    ) -> None:
        """`Off` among measurements is the sensor's status, not a reading of zero."""
        measured = np.isfinite(values) & (values != 0) & (values != 1)
        self._analog.update(np.unique(signals[measured]).tolist())
        rows = rows[~np.isin(signals[rows], list(self._analog))]
        values[rows] = _looked_up(cells[rows], switch_number)

    def _skip(
        self,
        reason: str,
        rows: NDArray[np.bool_],
        cells: pl.Series,
        lines: pl.Series,
        values: Floats,
    ) -> None:
        if rows.any():
            row = int(rows.argmax())
            place = self._notes.place(lines[row], cells.name)
            cell = quoted(str(cells[row]).removesuffix(CUT_OFF))
            self._notes.skip(reason, int(rows.sum()), f"{place}: {cell}")
            values[rows] = np.nan

    def _warn_of_stand_ins(self, values: Floats, cells: pl.Series, lines: pl.Series) -> None:
        low = np.flatnonzero(values < -999)
        for row in low[np.isin(values[low], _USUAL_STAND_INS)][:1].tolist():
            self._notes.warn(
                "stand-in",
                f"{values[row]:g} on {self._notes.place(lines[row], cells.name)} is kept as a "
                f"reading; if it means none, give --missing {values[row]:g}",
            )


def _looked_up(cells: pl.Series, number_of: Callable[[str], float | None]) -> Floats:
    words = cells.unique()
    numbers = pl.Series([number_of(word.strip()) for word in words], dtype=pl.Float64)
    return cells.replace_strict(words, numbers).cast(pl.Float64).to_numpy()


def _state(word: str) -> float | None:
    if re.fullmatch(r"-?[0-9]+", word):
        return float(word)
    return None if vocabulary.is_status(word) or word.endswith(CUT_OFF) else state_number(word)


def _factor(unit: str, wanted: str) -> float:
    """What turns a number in `unit` into one in `wanted`, if they differ only by a prefix."""
    if unit == wanted:
        return 1.0
    if unit in _MULTIPLES and wanted in _MULTIPLES:
        return _MULTIPLES[unit] / _MULTIPLES[wanted]
    for base in (unit, unit[1:]):
        if base and wanted.endswith(base):
            prefixes = unit.removesuffix(base), wanted.removesuffix(base)
            if all(prefix in _PREFIXES for prefix in prefixes):
                return _PREFIXES[prefixes[0]] / _PREFIXES[prefixes[1]]
    return np.nan
