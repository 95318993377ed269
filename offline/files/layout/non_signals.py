"""Columns of numbers that are not signals: quality codes, counters, dates and bookkeeping."""

from millwatch.offline.files.cells.kinds import Kind
from millwatch.offline.files.columns import Column, Columns
from millwatch.offline.files.times.counts import dated_count
from millwatch.offline.records import vocabulary

_MACHINE_STATES = {"run", "running", "stop", "stopped", "on", "off", "idle"}
# The other quality words, such as normal and fault, may as well be said of the machine.
_SURELY_GOOD, _SURELY_BAD = {"gut", "gültig"}, {"schlecht", "unsicher", "ungültig"}
_FEW_CODES = 16


def is_quality(column: Column, role: str, of_one_signal: bool) -> bool:
    """`role` is the name, less any tag. Beside many signals, `status` may be the machine's own."""
    words = [cell.lower() for cell in column.spread]
    good = sum(word.startswith("good") or word in _SURELY_GOOD for word in words)
    bad = sum(word.startswith(("bad", "uncertain")) or word in _SURELY_BAD for word in words)
    # A machine's own status may be OK too, so that word counts only beside Bad.
    good += words.count("ok") if bad else 0
    if good and 2 * (good + bad) > len(words):
        return True
    sure = vocabulary.QUALITY.fits(role)
    maybe = vocabulary.MAYBE_QUALITY.fits(role)
    if not (sure or maybe or "qual" in vocabulary.key(role)) or not column.is_whole:
        return False
    if column.cells.n_unique() > _FEW_CODES * (4 if of_one_signal and sure else 1):
        return False
    opc = 2 * words.count("192") > len(words)
    return sure or opc or (maybe and of_one_signal and _MACHINE_STATES.isdisjoint(words))


def row_qualities(columns: list[Column], lone_value: bool) -> list[Column]:
    """Those of the columns that judge a whole row."""
    found = [column for column in columns if is_quality(column, column.name, lone_value)]
    by_name = {vocabulary.key(column.name): column for column in found}
    # Wonderware gives up to three codes, of which OPC's is the plainest.
    if surest := by_name.get("opcquality") or by_name.get("quality"):
        return [surest]
    return [column for column in found if not vocabulary.MAYBE_QUALITY.fits(column.name)] or found


def may_be_quality(column: Column, value: Column) -> bool:
    """For a column with no role: it is called a quality, or a code of it goes only with zeros."""
    if not 1 < column.cells.n_unique() <= _FEW_CODES:
        return False
    if "qual" in vocabulary.key(column.name) or 2 * column.spread.count("192") > len(column.spread):
        return True
    alive = value.sample.str.contains("[1-9]")
    dead = column.sample.filter(~alive & value.sample.str.contains("0")).drop_nulls()
    return bool(alive.any()) and not dead.is_in(column.sample.filter(alive).implode()).all()


def is_aside(column: Column, columns: Columns) -> bool:
    """Whether it is a row counter, a date written as a number, or the exporter's own."""
    if vocabulary.BOOKKEEPING.fits(column.name) or _holds_dates(column):
        return True
    name = vocabulary.key(column.name)
    if column.index > 0 and not vocabulary.COUNTER.fits(column.name):
        return False
    if column.kind is not Kind.NUMBER or not len(column.numbers) or not column.is_whole:
        return False
    if not any(other is not column and other.kind is Kind.NUMBER for other in columns.free):
        return False
    counts = column.share_of_steps(1, 1)
    if column.index == 0 and not name:
        return bool(column.name) or counts >= 0.99 or any(c.name for c in columns.every)
    if vocabulary.COUNTER.fits(column.name):
        plain = name in ("id", "index", "record", "row", "unnamed0")
        return plain or (counts >= 0.8 and (column.index == 0 or len(column.numbers) > 2))
    return counts >= 0.99 and len(column.numbers) >= 10 and not vocabulary.VALUE.fits(column.name)


def _holds_dates(column: Column) -> bool:
    """Running hours and speeds reach the size of a spreadsheet's days, so the name must agree."""
    return vocabulary.DATE.fits(column.name) and dated_count(column) is not None
