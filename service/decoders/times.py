"""A sender's time, in any common spelling, and whether to believe it."""

import re
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime

from millwatch.offline.records.epochs import YEAR_2000, epoch_seconds
from millwatch.offline.text.timezones import find_zone

_DAY = timedelta(days=1)  # Reports end one with 24:00.
_SAMPLE = datetime(2021, 11, 23, 16, 45, tzinfo=UTC)
_EPOCH = re.compile(r"\d{1,19}(\.\d{1,12})?", re.ASCII)
_COMPACT = re.compile(r"20\d{12}", re.ASCII)
_DOTNET = re.compile(r"/Date\((\d{1,19})(?:[+-]\d{4})?\)/", re.ASCII)
# Year first, as PLCs and scripts spell it: 2026/3/13 8:00:00 UTC, DT#2026-03-13-08:00:00.
_YEAR_FIRST = re.compile(
    r"(?:L?DTL?#|DATE_AND_TIME#)?(\d{4})[-/.](\d\d?)[-/.](\d\d?)[-T_ ] ?(\d\d?)"
    r"(:\d\d(?::\d\d(?:[.,]\d+)?)?) ?(?:([+-]\d\d(?::?\d\d)?)(?: [A-Z]{3,5})?|(Z|UTC|GMT))?",
    re.ASCII,
)
_HTTP_DATE = re.compile(r"(\w{3}, )?\d\d? \w{3} \d{4} [\d:]{5,8} (GMT|UTC|[+-]\d{4})", re.ASCII)


class TimeReader:
    """Reads the times of one source."""

    def __init__(self, zone: str, spelling: str | None, ahead: float) -> None:
        self._zone, self._spelling, self._ahead = find_zone(zone), spelling, ahead
        self._widths = [len(part) for part in _SAMPLE.strftime(spelling or "").split(" ")]
        # The latest text that gave its own zone, and its seconds. A plant's clocks tick together.
        self._latest: tuple[str | None, float] = None, 0.0

    def read(self, raw: object, arrival: float) -> float | None:
        """Seconds since 1970, or None for a time that cannot be read or believed."""
        try:
            if type(raw) is str and len(raw) <= 64:
                text, seconds = self._latest
                if raw != text:
                    seconds = self._from_text(raw, arrival)
            elif type(raw) is int or type(raw) is float:
                seconds = epoch_seconds(raw)
            else:
                return None
        except (ValueError, OverflowError):
            return None
        return seconds if YEAR_2000 <= seconds <= arrival + self._ahead else None

    def _from_text(self, text: str, arrival: float) -> float:
        if self._spelling:
            moment = self._spelled(text, self._spelling)
        elif text[10:11] in ("T", " ") and text[4] == "-":
            try:
                moment = datetime.fromisoformat(text)
            except ValueError:
                moment = _respelled(text)
        elif _EPOCH.fullmatch(text) and not _COMPACT.fullmatch(text):
            return epoch_seconds(float(text) if "." in text else int(text))
        else:
            moment = _respelled(text)
        if moment.tzinfo is not None:
            self._latest = text, (seconds := moment.timestamp())
            return seconds
        # The hour that repeats at the end of summer time is told apart by when it arrived.
        first = moment.replace(tzinfo=self._zone).timestamp()
        second = moment.replace(tzinfo=self._zone, fold=1).timestamp()
        return second if second > first and arrival >= (first + second) / 2 else first

    def _spelled(self, text: str, spelling: str) -> datetime:
        """Digits that were sent as a number have lost their leading zeros: 10500 is 01:05:00."""
        if len(parts := text.split(" ")) == len(self._widths) and "%f" not in spelling:
            pairs = zip(parts, self._widths, strict=True)
            text = " ".join(p.zfill(width) if p.isdecimal() else p for p, width in pairs)
        try:
            if "24" in text and "%H" in spelling:
                return datetime.strptime(text, spelling.replace("%H", "24")) + _DAY  # noqa: DTZ007
        except ValueError:
            pass
        return datetime.strptime(text, spelling)  # noqa: DTZ007


def _respelled(text: str) -> datetime:
    """Spellings beside ISO 8601 that can mean one thing only. A date alone is not a time."""
    text = text.strip()
    if found := _YEAR_FIRST.fullmatch(text.upper()):
        year, month, day, hour, rest, offset, utc = found.groups()
        zone = "Z" if utc else offset or ""
        days, hours = (1, 0) if hour == "24" else (0, int(hour))
        moment = datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}T{hours:02}{rest}{zone}")
        return moment + days * _DAY
    if _COMPACT.fullmatch(text):
        return datetime.fromisoformat(f"{text[:8]}T{text[8:]}")
    if text[8:9] == "T":
        return datetime.fromisoformat(text)
    if found := _DOTNET.fullmatch(text):
        return datetime.fromtimestamp(int(found[1]) / 1000, UTC)
    if _HTTP_DATE.fullmatch(text):
        return parsedate_to_datetime(text.replace("-0000", "+0000"))
    raise ValueError(text)
