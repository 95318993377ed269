"""What exports call their columns and their missing values, in the commonest languages."""

import re
import unicodedata
from functools import lru_cache

_BRACKETED = re.compile(r"[(\[].*|,.*|\b(?:gmt|utc) ?[-+]\d.*", re.DOTALL)


@lru_cache(maxsize=1024)
def key(name: str) -> str:
    """A name without its case, accents, punctuation or unit: `Date/Time (UTC)` is `datetime`."""
    plain = _BRACKETED.sub("", name[:300].casefold())
    return "".join(c for c in unicodedata.normalize("NFD", plain) if c.isalnum())


class Names:
    """Names of one kind of column, the surest first."""

    def __init__(self, words: str, pattern: str = "(?!)") -> None:
        self._ranks = {key(word): rank for rank, word in enumerate(words.split())}
        self._pattern = re.compile(pattern)

    def fits(self, name: str) -> bool:
        return self.rank(name) is not None

    def rank(self, name: str) -> int | None:
        plain = key(name)
        return self._ranks.get(plain, len(self._ranks) if self._pattern.fullmatch(plain) else None)


TIME = Names(
    "time timestamp datetime t_stamp ts timestring dateandtime sourcetimestamp last_changed "
    "zeitstempel zeit zeitpunkt datumzeit datumuhrzeit uhrzeit horodatage temps heure dateheure "
    "fechahora fechayhora tiempo hora datahora tempo ora tijd tid czas aika время 時刻 日時 时间 "
    "ip_trend_time x_value epoch unix utc created_at recorded_at logged_at "
    "date datum fecha data дата 日付 日期",
    r"(?:utc|local|unix|epoch|elapsed|rel|relative|event|sample|log|record|source|device|server)?"
    r"(?:time|timestamp|datetime|ts|epoch|elapsed|zeit)(?:in)?"
    r"(?:utc|local|unix|epoch|iso|elapsed|s|secs?|seconds|ms|millis|us|ns|min|minutes|h|hours)?",
)
# These also name signals, so they are a time only where the numbers keep rising.
MAYBE_TIME = Names("t t_ms seconds secs sec millis minutes hours data")
HOUR = Names("hour stunde")
CALENDAR = tuple(
    Names(words)
    for words in (
        "year yyyy jahr", "month monat", "day tag", "hour hh stunde", "minute min", "second sec"
    )
)  # fmt: skip
FRACTIONS = {
    1e-3: Names("ms msec millitm millis millisecond milliseconds millisec"),
    1e-6: Names("us usec microsecond microseconds"),
    1.0: Names("sec"),
}
MACHINE = Names(
    "",
    r"(?:machine|maschine|maquina|macchina|asset|equipment|anlage|device|gerat|station)"
    r"(?:id|name|no|nr|number|tag|code)?|unit(?:id|name|no|nr|number)|entityname",
)
MAYBE_MACHINE = Names("unit line host pump motor cell node site sensor channel", r"\w*id")
SIGNAL = Names(
    "signal signalname tagname tag tagpath _field varname variable variablename metric metricname "
    "entity_id pointname pipoint parameter datapoint series messstelle"
)
MAYBE_SIGNAL = Names(
    "path key point attribute param channel itemid item measurement sensor sensorname sensorid "
    "name topic nodeid address tagindex tagid pointid id"
)
VALUE = Names(
    "value val varvalue tagvalue realvalue floatvalue doublevalue dbl_v intvalue long_v bool_v "
    "boolvalue vvalue stringvalue str_v ip_trend_value reading wert messwert valeur valor valore "
    "valuey yvalue waarde значение payload"
)
MAYBE_VALUE = Names("state v data result avg mean average measurement")
QUALITY = Names(
    "opcquality quality qualitycode dataquality tagquality dataintegrity statuscode validity valid "
    "isvalid good isgood questionable qualitydetail qualitat qualite calidad qual qc qstatus "
    "ip_trend_qstatus qualityflag percentgood"
)
MAYBE_QUALITY = Names("status sts flag flags q")
BOOKKEEPING = Names("marker numericid substituted annotated msgid unit units uom", r"ww[a-z]{4,}")
# These are a date, or name one, where their numbers are of a date's size.
DATE = Names(
    "installed commissioned expires expiry due",
    r"\w*(?:(?<!up)date|datum|timestamp)|(?:date|datum|fecha)\w*|"
    r"(?:last|next|letzte|nachste)r?(?:service|maint|inspect|calib|overhaul|repair|clean|wartung)"
    r"(?:d|ed|enance|ion|ration|rated|ing)?(?:at|on|due)?",
)
COUNTER = Names(
    "index idx row rows rowid rownum rownumber record recordid recnum rec id n no nr num number "
    "sample samples scan sweep seq sequence line count counter i step entry_id item point obs "
    "pos lfdnr zahler zeile nummer 番号 序号",
    r"unnamed\d*|level\d|\w*ndx|(?:row|record|sample|scan|seq|sequence|line)(?:no|nr|num|number|id|index)",
)
TOTAL = Names("total totals sum average avg mean min max minimum maximum count summe mittelwert")

_STATUS = re.compile(
    r"[-+*?.#_ ]*|#.*[!?]|#n/?[av]|[-+]?(?:nan|inf|infinity|over|ovf|1\.#\w+)|n/?a|n\.a\.|nat|null|"
    r"none|nil|<na>|\(null\)|\\n|undefined|unknown|unavailable|missing|invalid|err|burnout|"
    r"bad(?:[ _].*)?|i/o timeout|shutdown|no (?:data|sample|result)|pt created|scan off|intf shut|"
    r"(?:comm|calc) fail(?:ed)?|configure|(?:over|under) ?range|out of serv\w*|not connect\w*|"
    r"arc off-line|\[-\d+\].*",
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|-+|%\w*|[°º].{0,2}|℃|deg ?[cfk]?|"
    r"\S{1,4}/(?:s|s2|s²|h|hr|min|d|m2|m3|m³|l|kg|cm)|"
    r"[mkµ]?(?:bar[ga]?|pa|v|volts?|amps?|wh?|hz|nm|mm|kg)|[mk]a|psi[ga]?|rpm|gpm|lpm|ppm|hpa|db|"
    r"avg|smp|tot|rn|units?|einheit",
    re.IGNORECASE,
)


def is_status(cell: str) -> bool:
    """Whether the cell is blank, or holds a word that historians write in a reading's place."""
    return bool(_STATUS.fullmatch(cell))


def is_unit(cell: str) -> bool:
    return len(cell) <= 24 and bool(_UNIT.fullmatch(cell))
