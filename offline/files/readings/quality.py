"""Which quality codes mean good. Historians disagree, so the file's own codes choose the scheme."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping

import polars as pl

from millwatch.offline.files.columns import Column
from millwatch.offline.files.formats.table import Table
from millwatch.offline.files.notes import Notes
from millwatch.offline.records import vocabulary
from millwatch.offline.text.phrases import listed, quoted

_MOST_CODES = 1_000


def codes(cells: pl.Series) -> pl.Series:
    return cells.fill_null("").str.strip_chars().str.to_lowercase()


def find_schemes(
    judged: Mapping[Column, Column], table: Table, given: Iterable[str], notes: Notes
) -> dict[Column, list[str]]:
    """The good codes of each quality column, which is given with a value column that it judges.

    The whole file is read, since 0 is good until a 192 turns up. Columns that are called alike
    share their evidence: one tag may be bad throughout.
    """
    keys = map(vocabulary.key, table.header.names)
    wonderware = any(key.startswith(("ww", "vvalue", "qualitydetail")) for key in keys)
    seen: dict[str, Counter[str]] = {_family(column): Counter() for column in judged}
    alive: dict[str, set[str]] = {family: set() for family in seen}
    for chunk in table.chunks() if judged else ():
        for column, value in judged.items():
            family, written = _family(column), codes(chunk[column.key])
            seen[family].update(dict(written.value_counts().iter_rows()))
            alive[family].update(written.filter(chunk[value.key].str.contains("[1-9]")).unique())
            if len(seen[family]) > _MOST_CODES:
                raise notes.error(
                    f"column {quoted(column.title)} has over {_MOST_CODES:,} different quality "
                    "codes. If it is a signal, give --quality-column none"
                )
    wanted = [code.strip().lower() for code in given]
    good: dict[str, list[str]] = {}
    for column in judged:
        if (family := _family(column)) not in good:
            counts = seen[family]
            good[family] = (
                [code for code in counts if any(_is_same(code, word) for word in wanted)]
                if wanted
                else _good_codes(counts, alive[family], column, wonderware, notes)
            )
    if judged:
        shown = sorted({code for found in good.values() for code in found if code})
        notes.decisions["--good-quality"] = f"good is {listed(shown, 4) or 'a blank'}"
    return {column: good[_family(column)] for column in judged}


def _family(column: Column) -> str:
    name = vocabulary.key(column.name)
    return next((end for end in vocabulary.GOOD_BY_NAME if name.endswith(end)), "")


def _number(code: str) -> int | None:
    if re.fullmatch(r"0x[0-9a-f]{1,16}", code):
        return int(code, 16)
    whole = re.fullmatch(r"(-?[0-9]{1,20})(?:[.,]0*)?", code)
    return int(whole[1]) if whole else None


def _is_same(code: str, word: str) -> bool:
    return code == word or (_number(code) is not None and _number(code) == _number(word))


def _good_codes(
    counts: Counter[str], alive: set[str], column: Column, wonderware: bool, notes: Notes
) -> list[str]:
    """`alive` has the codes that ever stand beside a value other than zero."""
    family = _family(column)
    if family == "questionable":
        return [code for code in counts if code in ("", "0", "false", "no", "f")]
    numbers = {code: n for code in counts if (n := _number(code)) is not None}
    good_numbers = _good_numbers(set(numbers.values()), family, wonderware)
    good = [c for c in counts if vocabulary.is_good(c) or numbers.get(c) in (good_numbers or ())]
    unknown = [
        code
        for code, _ in counts.most_common()
        if code not in good and vocabulary.is_good(code) is None and not vocabulary.is_status(code)
        if good_numbers is None or code not in numbers
    ]
    blank = [""] if "" in counts else []
    if not unknown:
        return good + blank
    doubt = f"what {listed(unknown)} in column {quoted(column.title)} means cannot be told"
    if good or counts[""] > counts.total() / 2:
        notes.warn("quality", f"{doubt}, so those values are skipped; see --good-quality")
        return good + blank
    common = unknown[0]
    lively = [code for code in unknown if code in alive]
    if lively == [common] or (
        counts[common] >= 0.8 * counts.total() and (common in alive or not lively)
    ):
        notes.warn(
            "quality",
            f"{doubt}, so the commonest, {quoted(common)}, is taken as good; see --good-quality",
        )
        return [common, *blank]
    raise notes.error(
        f"{doubt}: historians disagree. Name the good one, as in --good-quality "
        f"{quoted(common)}, or give --quality-column none to keep every value"
    )


def _good_numbers(numbers: set[int], family: str, wonderware: bool) -> set[int] | None:
    """None if the numbers do not show which scheme they are in."""
    if opc := {n for n in numbers if 0 <= n < 2**16 and 192 <= n & 0xFF <= 219}:
        return opc | numbers & {128}  # OPC DA, and so Kepware, Ignition and Canary
    if any(abs(n) >= 2**29 for n in numbers):
        return {n for n in numbers if 0 <= n < vocabulary.UA_UNCERTAIN}
    if 100 in numbers and max(numbers) == 100:
        return {100}  # percent good, as Proficy gives it
    if family:
        return set(vocabulary.GOOD_BY_NAME[family])
    if 128 in numbers:
        return {128}  # WinCC's and PROFIBUS's good, without cascade
    if numbers <= {0, 1, 16, 133} and (wonderware or numbers & {16, 133}):
        return {0, 133}
    return None
