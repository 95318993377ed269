"""What files and payloads call their parts, and the words that stand for a quality or a value.

Both readers take their names from here, so that a profile tuned on history fits the stream. A file
shows a whole column, and a message one value, so each has its own way with a name that is in doubt.
"""

import re
import unicodedata
from functools import lru_cache

_BRACKETED = re.compile(r"[(\[].*|,.*|\b(?:gmt|utc) ?[-+]\d.*", re.DOTALL)
_PUNCTUATION = re.compile(r"[\W_]+")


def plain(name: str) -> str:
    """A name without its case, accents or punctuation, so that `deviceId` is `device_id`."""
    name = name[:300].casefold()
    if name.isascii():
        return name if name.isalnum() else _PUNCTUATION.sub("", name)
    return _PUNCTUATION.sub("", unicodedata.normalize("NFD", name))


@lru_cache(maxsize=1024)
def key(name: str) -> str:
    """A plain name without its unit either: `Date/Time (UTC)` is `datetime`."""
    return plain(_BRACKETED.sub("", name[:300].casefold()))


class Names:
    """Names of one kind of column or member, the surest first."""

    def __init__(self, words: str, pattern: str = "(?!)") -> None:
        self.words, self.pattern = tuple(dict.fromkeys(map(plain, words.split()))), pattern
        self._ranks = {word: rank for rank, word in enumerate(self.words)}
        self._pattern = re.compile(pattern)

    def fits(self, name: str) -> bool:
        return self.rank(name) is not None

    def rank(self, name: str) -> int | None:
        word = key(name)
        return self._ranks.get(word, len(self._ranks) if self._pattern.fullmatch(word) else None)


# When a reading was passed on. That is its time only for want of a better one.
RECEIVED = Names("last_seen server_timestamp created_at received_at")
# These name nothing but a time.
STAMP = Names(
    "source_timestamp timestamp timestamp_ms timestamp_us timestamp_ns timestamp_utc ts ts_ms "
    "datetime time time_ms time_utc utc_time event_time measured_at unix_time epoch epoch_ms "
    f"{' '.join(RECEIVED.words)} t_stamp time_string date_and_time last_changed recorded_at "
    "logged_at ip_trend_time zeitstempel zeitpunkt datum_zeit datum_uhrzeit horodatage date_heure "
    "fecha_hora fecha_y_hora data_hora 日時"
)
DAY = Names("date datum fecha дата 日付 日期")
TIME = Names(
    f"{' '.join(STAMP.words)} zeit uhrzeit temps heure tiempo hora tempo ora tijd tid czas aika "
    f"время 時刻 时间 x_value unix utc data {' '.join(DAY.words)}",
    r"(?:utc|local|unix|epoch|elapsed|rel|relative|event|sample|log|record|source|device|server)?"
    r"(?:time|timestamp|datetime|ts|epoch|elapsed|zeit)(?:in)?"
    r"(?:utc|local|unix|epoch|iso|int|str|elapsed|s|secs?|seconds|ms|millis|us|ns|min|minutes|h"
    r"|hours)?",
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
# The tags or labels that name the machine of a series, the surest first.
MACHINE_TAGS = ("machine", "machine_id", "asset", "equipment", "device", "device_id")
MACHINE = Names(
    "machine machine_id machine_name asset asset_id asset_name equipment equipment_id device "
    "device_id device_name",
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
    "ip_trend_qstatus qualityflag percentgood iquality",
    r"(?:opcua|opcda|ua|value|point|item|reading)quality(?:code|flag|id)?|"
    r"quality(?:flags|id|status|state|bits|byte|text|str|string)",
)
# The good numbers, where the name tells the scheme. IQuality is Ewon's.
GOOD_BY_NAME = {
    "iquality": (3,),
    "percentgood": (100,),
    "questionable": (0,),
    **dict.fromkeys(("valid", "validity", "isvalid", "good", "isgood"), (1, -1)),
}
MAYBE_QUALITY = Names("status sts flag flags q")
BOOKKEEPING = Names("marker numericid substituted annotated msgid unit units uom", r"ww[a-z]{4,}")
# These are a date, or name one, where their numbers are of a date's size.
DATE = Names(
    "installed commissioned expires expiry due",
    r"\w*(?:(?<!up)date|datum|timestamp)|(?:date|datum|fecha)\w*|"
    r"(?:last|next|letzte|nachste)r?(?:service|maint|inspect|calib|overhaul|repair|clean|wartung)"
    r"(?:d|ed|enance|ion|ration|rated|ing)?(?:at|on|due)?",
)
# What numbers a message. A file shows which columns count, so it has more such names.
MESSAGE_NUMBER = Names("id seq seq_no sequence sequence_number msg_id message_id")
COUNTER = Names(
    "index idx row rows rowid rownum rownumber record recordid recnum rec id n no nr num number "
    "sample samples scan sweep seq sequence line count counter i step entry_id item point obs "
    f"pos lfdnr zahler zeile nummer 番号 序号 {' '.join(MESSAGE_NUMBER.words)}",
    r"unnamed\d*|level\d|\w*ndx|(?:row|record|sample|scan|seq|sequence|line)(?:no|nr|num|number|id|index)",
)
# A member that only wraps the readings, and adds nothing to their names.
ENVELOPE = Names(
    "d data datapoints fields items measurements metrics payload points readings records "
    "samples sensors signals tags telemetry vals values"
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
_GOOD = re.compile(
    r"(?:raw, |ihopc|opc_?quality_|status)?good.*|ok|okay|g|gut|valid|gültig|bon|buen[oa]|normal|"
    r"true|yes|wahr"
)
_BAD = re.compile(
    r"(?:raw, |ihopc|opc_?quality_|status)?(?:bad|uncertain|error|fail|fault|stale).*|doubtful|"
    r"suspect|questionable|invalid|nok|schlecht|unsicher|ungültig|not .*|false|no|falsch|[bdesu*]"
)
# Telegraf spells out an OPC UA status, and ends with its code: "OK (0x0)".
_UA_IN_TEXT = re.compile(r"\((0x[0-9a-f]{1,8})\)$")
UA_UNCERTAIN = 0x4000_0000  # An OPC UA status has its severity in the top two bits.

# Python and polars both read these patterns.
DIGITS_BY_MARK = {
    ".": r"^(?:[0-9]*|[1-9][0-9]{0,2}(?:[, '][0-9]{3})+|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3})"
    r"(?:\.[0-9]*)?$",
    ",": r"^(?:[0-9]*|[1-9][0-9]{0,2}(?:[. '][0-9]{3})+)(?:,[0-9]*)?$",
}
HEX = r"^(?:0[xX])?([0-9A-Fa-f]{1,13})$"  # as many digits as a reading holds exactly
# Two to five whole bytes, or one that starts with a zero. Longer text is a device's address.
HEX_LIKE = r"^(?:0[0-9A-Fa-f]|(?:[0-9A-Fa-f]{2}){2,5})$"
# Digits alone, a word, a number with the unit A, C or F, or one with an exponent, such as 1e10.
NOT_HEX = r"^(?:[0-9]+|[A-Fa-f]*[A-Ea-e][A-Fa-f]*|[1-9][0-9]*[ACF]|[1-9][eE][012][0-9])$"
_HEX_LIKE, _NOT_HEX = re.compile(HEX_LIKE), re.compile(NOT_HEX)


def is_good(code: str) -> bool | None:
    """What a quality in lower-case words says of its value, or None if it is not known."""
    if found := _UA_IN_TEXT.search(code):
        return int(found[1], 16) < UA_UNCERTAIN
    return True if _GOOD.fullmatch(code) else False if _BAD.fullmatch(code) else None


def looks_hex(text: str) -> bool:
    """So does `01E2`, which would pass for 100."""
    return bool(_HEX_LIKE.fullmatch(text)) and not _NOT_HEX.fullmatch(text)


def is_status(cell: str) -> bool:
    """Whether the cell is blank, or holds a word that historians write in a reading's place."""
    return bool(_STATUS.fullmatch(cell))


def is_unit(cell: str) -> bool:
    return len(cell) <= 24 and bool(_UNIT.fullmatch(cell))
