"""Dates and times of day in text. One grammar reads them all, so a file may mix spellings."""

import re

import polars as pl

SECOND = 1_000_000
DAY = 86_400 * SECOND

# The start of each month's name in English, German, French, Spanish, Italian, Dutch, Portuguese.
_MONTH_NAMES = (
    "jan jän ene gen", "feb fév fev", "mar mär mrz mrt maa", "apr avr abr", "may mai mag mei",
    "jun juin giu", "jul juil lug", "aug aoû aou ago", "sep set", "oct okt ott out", "nov",
    "dec dez déc dic",
)  # fmt: skip
_MONTHS = {name: month for month, row in enumerate(_MONTH_NAMES, 1) for name in row.split()}
_MONTH = f"(?:{'|'.join(_MONTHS)})[a-zéû]{{0,7}}"

# Hours east of Greenwich. Names with two meanings, such as CST, BST and IST, are left out.
_ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2,
    "eet": 2, "eest": 3, "jst": 9, "kst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13,
    "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
}  # fmt: skip

# Python and polars both read these patterns, in lower-case text.
_REWRITES = (
    ("^([^\u00a0]*)\u00a0", "${1} "),
    (r"^(?:'|l?dt#|(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +|1899-12-3[01][ t])", ""),
    (r"^([a-z]{3} +[0-9]+) ([0-9:.]{8,})( [a-z]+)? ([0-9]{4})$", "${1} ${4} ${2}${3}"),
    (r"^([12][0-9]{3})([01][0-9])([0-3][0-9])([t _])", "${1}-${2}-${3}${4}"),
    (
        r"^([0-9]+[-./][0-9]+[-./][0-9]+)[t _-]([0-2]?[0-9])[-.]?([0-5][0-9])[-.]?([0-5][0-9])",
        "${1} ${2}:${3}:${4}",
    ),
)
_STAMP = (
    rf"^(?:(?P<a>[0-9]{{1,4}}|{_MONTH})(?:st|nd|rd|th)?(?P<mark>[-/. 年]) ?"
    rf"(?P<b>[0-9]{{1,2}}|{_MONTH})(?:st|nd|rd|th)?[-/., 月]{{1,2}}"
    r"(?P<c>[0-9]{4}|[0-9]{1,2})[.日]?(?:$|[t_:]|,? +(?:- |at )?|-))?"
    r"(?:(?:(?P<days>[0-9]{1,5}) days?,? )?(?P<hour>[0-9]{1,4}):(?P<minute>[0-9]{1,2})"
    r"(?::(?P<second>[0-9]{1,2})(?:[.,](?P<fraction>[0-9]+)|:(?P<millis>[0-9]{1,3}))?)?"
    r"(?:\s?(?P<half>[ap])\.? ?m\.?)?"
    r" ?(?P<zone>z|utc|gmt|[a-z]{1,3}t|mes?z)? ?"
    r"(?:(?P<sign>[-+])(?P<zone_hour>[0-9]{1,2}):?(?P<zone_minute>[0-9]{2})?)?"
    r"(?: [a-z]{3,4}| ?\(.*\)|\[.*\])?)?$"
)
_IS_STAMP = re.compile(_STAMP)
_PYTHON_REWRITES = [(re.compile(p), re.sub(r"\$\{(\d)\}", r"\\g<\1>", to)) for p, to in _REWRITES]
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ])\d\d:\d\d:\d\d(\.\d+)?(Z|[-+]\d\d:\d\d)?", re.ASCII)


def _match(cell: str) -> re.Match[str] | None:
    text = cell.lower()
    for pattern, replacement in _PYTHON_REWRITES:
        text = pattern.sub(replacement, text)
    return _IS_STAMP.match(text)


def has_date(cell: str) -> bool:
    found = _match(cell)
    return bool(found and found["a"])


def is_past_midnight(cell: str) -> bool:
    found = _match(cell)
    return found is not None and any(int(found[part] or 0) for part in ("hour", "minute", "second"))


def is_stamp(cell: str) -> bool:
    found = _match(cell)
    if not found or not found["a"]:
        return bool(found and found["hour"])
    # Not `1.2.3`, nor the three numbers in `10 20 30`.
    numeric = found["a"].isdigit() and found["b"].isdigit()
    has_year = len(found["a"]) == 4 or len(found["c"]) > 1
    return has_year and not (numeric and found["mark"] == " ")


def stamp_parts(cells: pl.Series) -> pl.DataFrame:
    """The date's three fields `a`, `b`, `c` and their `mark`; `clock` and `offset` in microseconds.

    `zone` is the name of a zone whose offset is not known.
    """
    text = cells.str.strip_chars().str.to_lowercase()
    for pattern, replacement in _REWRITES:
        if text.str.contains(pattern).any():
            text = text.str.replace(pattern, replacement)

    def number(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.Int64).fill_null(0)

    half, zone = pl.col("half"), pl.col("zone")
    hour = number("hour")
    hour24 = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "p"))
    micros = pl.col("fraction").str.slice(0, 6).str.pad_end(6, "0").cast(pl.Int64).fill_null(0)
    seconds = (number("days") * 24 + hour24) * 3600 + number("minute") * 60 + number("second")
    real = (number("minute") < 60) & (number("second") <= 60)
    real &= pl.when(pl.col("a").is_null()).then(pl.col("hour").is_not_null()).otherwise(hour <= 24)
    east = (number("zone_hour") * 60 + number("zone_minute")) * 60 * SECOND
    named = zone.replace_strict(_ZONE_HOURS, default=None, return_dtype=pl.Int64) * 3600 * SECOND
    offset = pl.when(pl.col("sign") == "+").then(east).when(pl.col("sign") == "-").then(-east)
    return (
        text.str.extract_groups(_STAMP)
        .struct.unnest()
        .select(
            "a",
            "b",
            "c",
            "mark",
            clock=pl.when(real).then(seconds * SECOND + micros + number("millis") * 1000),
            offset=offset.otherwise(named),
            zone=pl.when(pl.col("sign").is_null() & named.is_null()).then(zone),
        )
    )


def midnight(order: str) -> pl.Expr:
    """The start of the day in `stamp_parts`, in microseconds; null if there is no such day.

    `order` settles only dates that are all digits and do not start with a full year.
    """
    a, b, c = (pl.col(name).cast(pl.Int64, strict=False) for name in "abc")
    year_first = (pl.col("a").str.len_bytes() == 4) & a.is_not_null()
    year_first |= pl.lit(order == "ymd") & (a + b).is_not_null() & (c < 100)
    month_first = ~year_first & (a.is_null() | (pl.lit(order == "mdy") & b.is_not_null()))
    written = pl.when(month_first).then(pl.col("a")).otherwise(pl.col("b"))
    named = written.str.extract(f"^({'|'.join(_MONTHS)})").replace_strict(
        _MONTHS, default=None, return_dtype=pl.Int64
    )
    month = pl.coalesce(written.cast(pl.Int64, strict=False), named)
    day = pl.when(year_first).then(c).when(month_first).then(b).otherwise(a)
    year = pl.when(year_first).then(a).otherwise(c)
    year = year + pl.when(year < 70).then(2000).when(year < 100).then(1900).otherwise(0)
    date = pl.format("{}-{}-{}", year, month, day).str.to_date("%Y-%m-%d", strict=False)
    return date.cast(pl.Int64) * DAY


def read_stamps(cells: pl.Series, order: str, dated: bool) -> pl.DataFrame:
    """`local` time and `offset`, in microseconds, and an unknown `zone`. Nulls where unreadable."""
    quick = _iso_stamps(cells) if dated else None
    if quick is not None:
        return quick
    # Long layouts and date columns repeat each cell many times over.
    changed = cells.ne_missing(cells.shift()).scatter(0, True)
    start = midnight(order) if dated else pl.lit(0)
    distinct = stamp_parts(cells.filter(changed))
    read = distinct.select("offset", "zone", local=start + pl.col("clock"))
    return read[changed.cum_sum() - 1]


def _iso_stamps(cells: pl.Series) -> pl.DataFrame | None:
    """The quick way, if every cell is in the same ISO 8601 form as the first."""
    found = _ISO.fullmatch(cells[0] or "")
    if not found:
        return None
    between, fraction, zone = found.groups("")
    form = f"%Y-%m-%d{between}%H:%M:%S" + {0: "", 4: "%.3f", 7: "%.6f"}.get(len(fraction), "%.f")
    form += "%:z" if len(zone) > 1 else zone
    local = cells.str.to_datetime(form, time_unit="us", strict=False, cache=False).dt.epoch("us")
    if local.null_count() > cells.null_count() or (local < 0).any():
        return None
    return local.to_frame("local").with_columns(
        offset=pl.lit(0 if zone else None, pl.Int64), zone=pl.lit(None, pl.String)
    )
