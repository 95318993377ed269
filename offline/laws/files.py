"""The two small tables that describe a failure law: past lifetimes, and survival by age.

Ages come back in seconds. Each has its unit beside it (`412d`) or in its heading (`life (h)`).
"""

import csv
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from millwatch.detectors.errors import InputError
from millwatch.detectors.failure import MAX_TABLE_ROWS, TableLaw
from millwatch.offline.text.escaping import printable
from millwatch.offline.text.textfile import read_text
from millwatch.offline.text.units import DAY, MONTH, YEAR

_UNITS = {
    word: seconds
    for words, seconds in (
        ("s sec secs second seconds", 1.0),
        ("m min mins minute minutes", 60.0),
        ("h hr hrs hour hours", 3600.0),
        ("d day days", DAY),
        ("w week weeks", 7 * DAY),
        ("month months", MONTH),
        ("y yr year years", YEAR),
    )
    for word in words.split()
}
_AGE = {"age", "life", "lifetime", "lifetimes", "time", "runtime", "duration", "ttf"}
_FAILED = {"failed", "failure", "fail", "event", "broken"}
_CENSORED = {"censored", "suspended", "suspension", "running", "alive", "replaced", "preventive"}
_STATUS = {"status", "state", "outcome", "ended"}
_SURVIVING = {"surviving", "survival", "reliability", "healthy"}
_NAMES = _AGE | _FAILED | _CENSORED | _STATUS | _SURVIVING
_TRUTHS = {"1": True, "yes": True, "y": True, "true": True}
_TRUTHS |= {"0": False, "no": False, "n": False, "false": False}
_COMMENT = re.compile(
    r"sep=|```|#(?![a-z/0]+[!?]|n/a|#+([,;\t]|$))"
)  # but not #DIV/0! and its like
_QUANTITY = re.compile(r"\+?([\d.,][\d.,' ]*?(?:e[+-]?\d+)?) ?([a-z]*|%) ?(\+?)")


def _words(cell: str) -> set[str]:
    return set(re.findall(r"[a-z]+|%", cell))


@dataclass(frozen=True)
class _Table:
    path: Path
    headings: list[str]
    rows: list[tuple[int, list[str]]]
    decimal: str | None  # where the file shows which it is

    def column(self, names: set[str], taken: int | None = None) -> int | None:
        found = [i for i, text in enumerate(self.headings) if _words(text) & names and i != taken]
        if len(found) > 1:
            first, second = (printable(self.headings[i][:40]) for i in found[:2])
            raise InputError(f'{self.path}: "{first}" and "{second}" could be the same: keep one')
        return found[0] if found else None

    def age_column(self) -> int:
        with_unit = self.column({word for word in _UNITS if len(word) > 1} | {"h", "d"})
        return with_unit if with_unit is not None else self.column(_AGE) or 0

    def cells(self, column: int) -> Iterator[tuple[int, str]]:
        return ((line, row[column] if column < len(row) else "") for line, row in self.rows)

    def mistake(self, line: int, cell: str, problem: str) -> InputError:
        return InputError(f'{self.path} line {line}: "{printable(cell[:40])}" {problem}')

    def quantity(self, line: int, cell: str) -> tuple[float, str]:
        if not (match := len(cell) < 40 and _QUANTITY.fullmatch(cell)):
            raise self.mistake(line, cell, "is not a number of 0 or more")
        digits, decimal = re.sub("[' ]", "", match[1]), self.decimal
        if not decimal and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", digits):
            raise self.mistake(line, cell, "could have thousands or decimals: write 1234 or 1.2340")
        decimal = decimal or ("," if "," in digits and digits.count(",") == 1 else ".")
        group = "," if decimal == "." else "."
        if re.match(rf"\d{{1,3}}(\{group}\d{{3}})+(\{decimal}|$)", digits):
            digits = digits.replace(group, "")
        try:
            return float(digits.replace(decimal, ".") if group not in digits else ""), match[2]
        except ValueError:
            raise self.mistake(line, cell, f'is not a number with a decimal "{decimal}"') from None

    def ages(self, column: int) -> list[float]:
        heading = self.headings[column] if self.headings else ""
        usual = next((_UNITS[word] for word in sorted(_words(heading) & set(_UNITS))), None)
        ages = []
        for line, cell in self.cells(column):
            number, word = self.quantity(line, cell)
            if (unit := _UNITS.get(word) if word else usual) is None:
                raise self.mistake(line, cell, 'needs a unit: write 412d, or "days" in the heading')
            ages.append(number * unit)
        return ages


def _headings(above: list[list[str]]) -> list[str]:
    """The last row above the numbers, joined to the one before if it only gives their units."""
    if len(above) > 1 and len(above[-1]) == len(above[-2]) > 1:
        names, units = above[-2:]
        if _words(" ".join(names)) & _NAMES and not _words(" ".join(units)) & _NAMES:
            return [f"{name} {unit}" for name, unit in zip(names, units, strict=True)]
    return above[-1] if above else []


def _read(path: Path) -> _Table:
    text = unicodedata.normalize("NFKC", read_text(path, 4 * 2**20)).lower()
    lines = ["" if _COMMENT.match(line) else line for line in text.split("\n")]
    last = next((line for line in reversed(lines) if re.search(r"\d", line)), "")
    separator = next((mark for mark in ";\t|" if mark in last), ",")
    try:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path} line {reader.line_num}: {error}") from None
    rows = [(line, row) for line, row in rows if any(row)]
    numbered = (any(len(c) < 40 and _QUANTITY.fullmatch(c) for c in row) for _, row in rows)
    first = next((index for index, found in enumerate(numbered) if found), None)
    if first is None:
        raise InputError(f"{path} has no rows with numbers")
    headings = _headings([row for _, row in rows[:first]])
    rows = [(line, row) for line, row in rows[first:] if row != headings]
    for line, row in rows:
        if headings and any(row[len(headings) :]):
            raise InputError(f"{path} line {line} has more cells than there are headings")
    body = "\n".join(cell for _, row in rows for cell in row if re.match(r"\+?[\d.,]", cell))
    shown = {
        mark
        for mark in ".,"
        if re.search(rf"(?m)^0\{mark}|\{mark}(\d\d?|\d{{4,}})(?![\d.,])", body)
    }
    return _Table(path, headings, rows, shown.pop() if len(shown) == 1 else None)


def read_lifetimes(path: Path) -> tuple[list[float], list[float]]:
    """The ages at failure, and the ages of machines that had not failed.

    Those are marked in a column such as `failed` or `censored`, or by a plus: `412d+`.
    """
    table = _read(path)
    age = table.age_column()
    ages = table.ages(age)
    failures = [not cell.endswith("+") for _, cell in table.cells(age)]
    status = table.column(_FAILED | _CENSORED | _STATUS, taken=age)
    if status is None:
        # A column of marks under an unknown heading must not be passed over.
        marks = set(_TRUTHS) | _FAILED | _CENSORED | {"f", "s", "c", ""}
        others = (i for i in range(len(table.rows[0][1])) if i != age)
        cells = {i: {cell for _, cell in table.cells(i)} for i in others}
        status = next((i for i in cells if cells[i] <= marks and any(cells[i])), None)
    if status is not None:
        heading = _words(table.headings[status]) if table.headings else set()
        for row, (line, cell) in enumerate(table.cells(status)):
            truth = _TRUTHS.get(re.sub(r"[.,]0+$", "", cell))
            if truth is not None and bool(heading & _FAILED) != bool(heading & _CENSORED):
                failures[row] = (truth == bool(heading & _FAILED)) != ("not" in heading)
            elif cell in _FAILED | _CENSORED | {"f", "s", "c"}:
                failures[row] = cell in _FAILED | {"f"}
            else:
                problem = 'is unclear: write failed or running, or 1 and 0 under "failed"'
                raise table.mistake(line, cell, problem)
    pairs = list(zip(ages, failures, strict=True))
    return [age for age, failed in pairs if failed], [age for age, failed in pairs if not failed]


def read_failure_table(path: Path) -> TableLaw:
    """Ages, and under `surviving` or `failed` the share of machines, or their percentage."""
    table = _read(path)
    if len(table.rows) > MAX_TABLE_ROWS:
        raise InputError(f"{path} has more than the limit of {MAX_TABLE_ROWS:,} rows")
    age = table.age_column()
    column = table.column(_SURVIVING | _FAILED, taken=age)
    if column is None:
        raise InputError(f'{path} needs two headed columns, as in "age (days),surviving"')
    heading = _words(table.headings[column])
    shares = []
    for line, cell in table.cells(column):
        number, unit = table.quantity(line, cell)
        share = number / (100 if unit == "%" or heading & {"%", "percent"} else 1)
        if share > 1 or unit not in ("", "%"):
            raise table.mistake(line, cell, "is not a share from 0 to 1, or a percentage with %")
        shares.append(share if heading & _SURVIVING else 1 - share)
    rows = sorted(zip(table.ages(age), shares, strict=True))
    try:
        return TableLaw(ages=tuple(a for a, _ in rows), surviving=tuple(s for _, s in rows))
    except ValidationError as error:
        problem = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"{path}: {problem}") from None
