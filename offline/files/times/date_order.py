"""Whether `03/04/2026` is in March or in April, from the other dates in the file."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime

import polars as pl

from millwatch.offline.files.cells.stamps import DAY, midnight, stamp_parts
from millwatch.offline.files.formats.table import LINE
from millwatch.offline.files.notes import Notes
from millwatch.offline.text.phrases import quoted

ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

_OPEN = r"^\D*\d\d?[-/. ]+\d\d?[-/. ]"


def is_open(cell: str) -> bool:
    """Whether a date may be one that needs an order."""
    return bool(re.match(_OPEN, cell))


def find_date_order(chunks: Iterable[pl.DataFrame], name: str, notes: Notes) -> str | None:
    """The order, or None if the dates need none. Reads only as far as it has to.

    Each chunk has the lines, the `date` cells, and the `time` cells, which may be the same.
    """
    days = pl.DataFrame()
    orders: list[str] = []
    for chunk in chunks:
        days = _by_day(pl.concat([days, _open_dates(chunk)]) if days.width else _open_dates(chunk))
        if days.is_empty():
            return None
        orders = _possible(days, name, notes)
        if len(orders) == 1:
            return orders[0]
    if len({tuple(days[order]) for order in orders}) == 1:
        return orders[0]
    # A recording that runs through midnight reaches the next day in one order only.
    if len(running := [order for order in orders if _runs_overnight(days, order)]) == 1:
        return running[0]
    if "dmy" in orders and (days["mark"] == ".").all():
        return "dmy"
    differing = days.filter(pl.col(orders[0]) != pl.col(orders[1]))
    example = differing.vstack(days).row(0, named=True)
    raise notes.error(
        f"{quoted(example['date'])} may be {' or '.join(ORDER_NAMES[o] for o in orders)}, and no "
        f"other date tells which. Give {' or '.join(f'--date-order {o}' for o in orders)}",
        example[LINE],
        name,
    )


def _open_dates(chunk: pl.DataFrame) -> pl.DataFrame:
    """The rows whose date is all digits and does not start with a full year."""
    chunk = chunk.filter(pl.col("date").str.contains(_OPEN))
    clock = stamp_parts(chunk["time"])["clock"]
    dates = stamp_parts(chunk["date"]).with_columns(
        chunk[LINE], chunk["date"], first=clock, last=clock
    )
    dates = dates.filter(pl.col("a").str.contains(r"^\d\d?$") & pl.col("b").str.contains(r"^\d+$"))
    dates = _by_day(dates.select("a", "b", "c", "mark", LINE, "date", "first", "last"))
    dates = dates.with_columns(**{order: midnight(order) for order in ORDER_NAMES})
    return dates.with_columns(ymd=pl.when(pl.col("c").str.len_bytes() <= 2).then("ymd"))


def _by_day(dates: pl.DataFrame) -> pl.DataFrame:
    rest = pl.exclude("first", "last").first()
    grouped = dates.group_by("a", "b", "c", maintain_order=True)
    return grouped.agg(rest, pl.col("first").min(), pl.col("last").max()).select(dates.columns)


def _possible(days: pl.DataFrame, name: str, notes: Notes) -> list[str]:
    only_day = days.filter(pl.col("dmy").is_not_null() & pl.col("mdy").is_null())
    only_month = days.filter(pl.col("mdy").is_not_null() & pl.col("dmy").is_null())
    counts = {order: days[order].count() for order in ORDER_NAMES}
    if only_day.height and only_month.height and counts["ymd"] < days.height:
        month_first, day_first = quoted(only_month["date"][0]), quoted(only_day["date"][0])
        raise notes.error(
            f"{month_first} has the month first, but {day_first} "
            f"on {notes.place(only_day[LINE][0])} has the day first. Export it again, or give "
            "--date-order to skip the rows that disagree",
            only_month[LINE][0],
            name,
        )
    orders = [order for order, count in counts.items() if count == max(counts.values())]
    if "ymd" in orders and len(orders) > 1 and not _may_be_year_first(days, orders[0]):
        orders.remove("ymd")
    return orders


def _may_be_year_first(days: pl.DataFrame, rival: str) -> bool:
    """Two-digit years seldom lead, so that needs a sign: a run overnight, or a likelier year."""
    if _runs_overnight(days, "ymd"):
        return True
    first, last = (days[field].cast(pl.Int64) for field in "ac")
    recent = (first <= datetime.now(UTC).year % 100) & (first >= last + 5)
    return bool(recent.all()) and not _runs_overnight(days, rival)


def _runs_overnight(days: pl.DataFrame, order: str) -> bool:
    start, end = pl.col(order) + pl.col("first"), pl.col(order) + pl.col("last")
    distinct = days.drop_nulls(order).unique(order).sort(order)
    return bool(distinct.select((start - end.shift() < DAY).any()).item())
