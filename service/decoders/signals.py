"""What a source does with each signal: keep it or not, its name, and its value as a number."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from millwatch.detectors.words import state_number, switch_number
from millwatch.offline.records import vocabulary
from millwatch.offline.records.epochs import YEAR_2000, epoch_seconds
from millwatch.offline.records.vocabulary import looks_hex
from millwatch.offline.text.globs import glob_regex
from millwatch.offline.text.units import DAY
from millwatch.service.decoders.decoded import Fault, Reason
from millwatch.service.decoders.settings import ReaderSettings, Scale
from millwatch.service.transports.quoting import shown

# No measurement comes near this. PLCs mark a fault with the largest 32-bit float, 3.4e38.
LARGEST = 1e30

_DECIMAL = re.compile(r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?", re.ASCII)
_USUAL = re.compile(r"-?(?:0|[1-9][0-9]{0,19})(?:\.[0-9]+)?")
_NOT_FINITE = re.compile(r"[+-]?(?:nan|inf|infinity|ovf|1\.#\w+)", re.IGNORECASE)
# A probe's address, such as 0316A2E41234, now and then has only digits, or digits and one E.
_ADDRESS = re.compile(r"0[0-9A-Fa-f]{11,}")
_HEX = re.compile(vocabulary.HEX)
_MARKED = re.compile(r"([+-]?)([.,]?[0-9][0-9.,' ]{0,40})((?:[eE][+-]?[0-9]{1,3})?)")
_DIGITS_BY_MARK = {mark: re.compile(form) for mark, form in vocabulary.DIGITS_BY_MARK.items()}
_ADVICE = (
    (re.compile(r"0[xX][0-9A-Fa-f]"), ": list the signal under hex"),
    (re.compile(r"[+-]?[0-9.]{1,20},[0-9]{1,20}$"), ": to say what its comma is, set decimal"),
    (re.compile(r".{0,80}[,;\t][+-]?[0-9]"), ': for a line of cells, set format = "csv"'),
)
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


def name_fault(name: str, longest: int) -> Fault | None:
    """What is wrong with a machine's or a signal's name, if anything."""
    if len(name) > longest:
        return Fault(Reason.BAD_NAME, f"a name is over the name_length limit of {longest}")
    if not name.strip() or _CONTROL.search(name):
        return Fault(Reason.BAD_NAME, f"the name {shown(name)} is empty or has a control character")
    return None


def are_plain(values: Sequence[Any]) -> bool:
    """Whether all are numbers that stand as readings just as they are."""
    try:
        return math.hypot(*values) < LARGEST
    except TypeError:
        return False


class Spelling(NamedTuple):
    """How a source writes its values."""

    words: Mapping[str, float]
    missing: frozenset[float | str]
    decimal: str | None


class Signal(NamedTuple):
    """A signal that is kept, under the name that it is watched by."""

    name: str
    spelling: Spelling
    scale: Scale | None
    any_word: bool
    hex: bool
    # The settings name it as a signal, so it is one even if its value would pass for a time.
    insisted: bool
    # For a curve or its x, the name that the `curves` setting has for it.
    array: str | None
    # A plain number is a reading just as it is, unless it is given as missing.
    is_bare: bool
    # No setting has a say in its values.
    is_usual: bool

    def number(self, raw: object) -> float | Fault:
        """The reading in a sender's value."""
        if self.is_usual:
            if type(raw) is float and -LARGEST < raw < LARGEST:
                return raw
            if type(raw) is str and _USUAL.fullmatch(raw):
                return float(raw)
        words, missing, decimal = self.spelling
        if isinstance(raw, (float, int)):
            value = float(raw)
            if self.hex and value not in missing:
                detail = f"{shown(raw)} is a number, not hexadecimal text: send it in quotes"
                return Fault(Reason.HEXADECIMAL, detail)
        elif isinstance(raw, str):
            text = raw.strip()
            if text.casefold() in missing:
                return _given_as_missing(raw)
            if (number := words.get(text.casefold())) is not None:
                return number
            if self.hex:
                if not (digits := _HEX.fullmatch(text)):
                    detail = f"{shown(text)} is not 1 to 13 hexadecimal digits"
                    return Fault(Reason.NOT_A_NUMBER, detail)
                value = float(int(digits[1], 16))
            elif not self.any_word and looks_hex(text):
                return Fault(Reason.HEXADECIMAL, hex_doubt(text))
            elif _DECIMAL.fullmatch(bare := _bare(text, decimal)) and not _ADDRESS.fullmatch(text):
                value = float(bare)
            elif _NOT_FINITE.fullmatch(text):
                value = math.nan
            else:
                return self._word(text)
        elif isinstance(raw, Fault):
            return raw
        elif raw is None:
            return Fault(Reason.NULL, "the value is null")
        else:
            advice = (
                "" if isinstance(raw, dict) else ": to watch it as a curve, list it under curves"
            )
            return Fault(Reason.NOT_A_NUMBER, f"{shown(raw)} is not a number{advice}")
        if value in missing:
            return _given_as_missing(raw)
        if not math.isfinite(value):
            return Fault(Reason.NOT_FINITE, f"{shown(raw)} is not finite")
        scaled = value * self.scale.factor + self.scale.offset if self.scale else value
        if abs(value) < LARGEST > abs(scaled):
            return scaled
        return Fault(Reason.OUT_OF_RANGE, f"{shown(raw)} is too large for a measurement")

    def is_clock(self, value: float, time: float) -> bool:
        """Whether a reading is an epoch: of its own day, or under a name such as `last_service`."""
        seconds = epoch_seconds(value)
        if self.insisted or not self.is_bare or not YEAR_2000 <= seconds < time + DAY:
            return False
        return seconds > time - DAY or vocabulary.DATE.fits(self.name)

    def _word(self, text: str) -> float | Fault:
        number = state_number(text) if self.any_word and text else switch_number(text)
        if number is not None:
            return number
        advice = next((advice for form, advice in _ADVICE if form.match(text)), "")
        return Fault(Reason.NOT_A_NUMBER, f"{shown(text)} is not a number{advice}")


def hex_doubt(text: str) -> str:
    return (
        f"{shown(text)} looks hexadecimal. If it is, list the signal under hex: until then, "
        "its values that have only digits are misread"
    )


def with_point(text: str, decimal: str) -> str | None:
    """A number with this decimal mark and perhaps thousands marks, as Python spells it."""
    found = _MARKED.fullmatch(text.replace("\u00a0", " ").replace("\u202f", " "))
    if not found or not _DIGITS_BY_MARK[decimal].fullmatch(found[2]):
        return None
    return found[1] + re.sub(f"[^0-9{decimal}]", "", found[2]).replace(",", ".") + found[3]


def _bare(text: str, decimal: str | None) -> str:
    return (with_point(text, decimal) or "") if decimal else text


def _given_as_missing(raw: object) -> Fault:
    return Fault(Reason.MISSING, f"{shown(raw)} is given as missing")


class SignalRules:
    """The settings on signals and their values.

    Each of them but `rename` may give a signal's name as sent or as renamed.
    """

    def __init__(self, settings: ReaderSettings, longest: int) -> None:
        self._include = glob_regex(settings.include or ["*"])
        self._exclude = glob_regex(settings.exclude)
        self._text, self._hex = glob_regex(settings.text_signal), glob_regex(settings.hex)
        self._arrays = {*settings.curves, *(curve.x for curve in settings.curves.values())}
        self._spelled_out = frozenset(settings.include)
        # A name spelled out wins over one with wildcards.
        scales = sorted(settings.scale.items(), key=lambda item: "*" in item[0])
        self._scales = [(glob_regex([glob]), scale) for glob, scale in scales]
        words = {word.strip().casefold(): number for word, number in settings.words.items()}
        texts = [text.strip().casefold() for text in settings.missing if isinstance(text, str)]
        numbers = [float(each) for each in settings.missing if _DECIMAL.fullmatch(str(each))]
        self.spelling = Spelling(words, frozenset([*texts, *numbers]), settings.decimal)
        self._rename, self._longest = settings.rename, longest

    def signal(self, sent: str) -> Signal | Fault | None:
        """The signal that a sender calls `sent`, or None if it is not wanted."""
        name = self._rename.get(sent, sent)
        if len(sent) > self._longest:
            sent = sent[: self._longest + 1]
        other = sent if len(name) > self._longest else name

        def among(globs: re.Pattern[str]) -> bool:
            return bool(globs.fullmatch(sent) or (other != sent and globs.fullmatch(other)))

        array = next((each for each in (sent, other) if each in self._arrays), None)
        if not array and (not among(self._include) or among(self._exclude)):
            return None
        scale = next((scale for globs, scale in self._scales if among(globs)), None)
        is_hex = among(self._hex)
        is_bare = not (scale or is_hex)
        insisted = sent in self._spelled_out or other in self._spelled_out
        signal = Signal(
            name,
            self.spelling,
            scale,
            among(self._text),
            is_hex,
            insisted,
            array,
            is_bare,
            is_bare and not any(self.spelling),
        )
        return name_fault(name, self._longest) or signal
