"""What a source does with each signal: keep it or not, its name, and its value as a number."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from detectors.words import state_number, switch_number
from offline.globs import glob_regex
from service.decoders.decoded import Fault, Reason, shown
from service.decoders.settings import DecoderSettings, Scale

# No measurement comes near this. PLCs mark a fault with the largest 32-bit float, 3.4e38.
LARGEST = 1e30

_DECIMAL = re.compile(r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?", re.ASCII)
_NOT_FINITE = re.compile(r"[+-]?(?:nan|inf|infinity|ovf|1\.#\w+)", re.IGNORECASE)
# A probe's address, such as 0316A2E41234, now and then has only digits, or digits and one E.
_ADDRESS = re.compile(r"0[0-9A-Fa-f]{11,}")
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


class Signal(NamedTuple):
    """A signal that is kept, under the name that it is watched by."""

    name: str
    scale: Scale | None
    words: Mapping[str, float]
    any_word: bool

    def number(self, raw: object) -> float | Fault:
        """The reading in a sender's value."""
        if type(raw) is float and self.scale is None and -LARGEST < raw < LARGEST:
            return raw
        if isinstance(raw, (float, int)):
            value = float(raw)
        elif isinstance(raw, str):
            text = raw.strip()
            if (number := self.words.get(text.casefold())) is not None:
                return number
            if _DECIMAL.fullmatch(text) and not _ADDRESS.fullmatch(text):
                value = float(text)
            elif _NOT_FINITE.fullmatch(text):
                value = math.nan
            else:
                return self._word(text)
        elif raw is None:
            return Fault(Reason.NULL, "the value is null")
        else:
            return Fault(Reason.NOT_A_NUMBER, f"{shown(raw)} is not a number")
        if not math.isfinite(value):
            return Fault(Reason.NOT_FINITE, f"{shown(raw)} is not finite")
        scaled = value * self.scale.factor + self.scale.offset if self.scale else value
        if abs(value) < LARGEST > abs(scaled):
            return scaled
        return Fault(Reason.OUT_OF_RANGE, f"{shown(raw)} is too large for a measurement")

    def _word(self, text: str) -> float | Fault:
        number = state_number(text) if self.any_word and text else switch_number(text)
        if number is None:
            return Fault(Reason.NOT_A_NUMBER, f"{shown(text)} is not a number")
        return number


class SignalRules:
    """The `include`, `exclude`, `rename`, `scale`, `words` and `text_signal` settings.

    Each of them but `rename` may give a signal's name as sent or as renamed.
    """

    def __init__(self, settings: DecoderSettings, longest: int) -> None:
        self._include = glob_regex(settings.include or ["*"])
        self._exclude = glob_regex(settings.exclude)
        self._text = glob_regex(settings.text_signal)
        # A name spelled out wins over one with wildcards.
        scales = sorted(settings.scale.items(), key=lambda item: "*" in item[0])
        self._scales = [(glob_regex([glob]), scale) for glob, scale in scales]
        self._words = {word.strip().casefold(): number for word, number in settings.words.items()}
        self._rename, self._longest = settings.rename, longest

    def signal(self, sent: str) -> Signal | Fault | None:
        """The signal that a sender calls `sent`, or None if it is not wanted."""
        name = self._rename.get(sent, sent)
        if len(sent) > self._longest:
            sent = sent[: self._longest + 1]
        other = sent if len(name) > self._longest else name

        def among(globs: re.Pattern[str]) -> bool:
            return bool(globs.fullmatch(sent) or (other != sent and globs.fullmatch(other)))

        if not among(self._include) or among(self._exclude):
            return None
        scales = [scale for globs, scale in self._scales if among(globs)]
        signal = Signal(name, scales[0] if scales else None, self._words, among(self._text))
        return name_fault(name, self._longest) or signal
