"""Whether a quality code says that its value can be used."""

import re
from collections.abc import Sequence

from service.decoders.decoded import Fault, Reason, shown
from service.decoders.paths import MISSING

OPC_UA, OPC_DA = "opc-ua", "opc-da"

# An OPC UA status has its severity in the top two bits; an OPC DA quality in bits 6 and 7.
_UA_UNCERTAIN = 0x4000_0000
# Ignition, and Java at large, write the same bits as a signed number: Bad_Stale is -2147483132.
_SIGNED_BAD = range(-(2**31), -(2**29))
_DA_GOOD = range(192, 224)
_WHOLE = re.compile(r"-?[0-9]{1,10}")
_GOOD = re.compile(r"(status)?good.*|ok|valid|true")
_BAD = re.compile(
    r"(status)?(bad|uncertain|error|stale|fail|fault).*|invalid|false|nok|questionable"
)
# Telegraf spells out an OPC UA status, and ends with its code: "OK (0x0)".
_UA_IN_TEXT = re.compile(r"\((0x[0-9a-f]{1,8})\)$")


def quality_fault(raw: object, good: Sequence[object] = ()) -> Fault | None:
    """Why a value with this quality is no reading. `good` lists codes, or names a scheme."""
    if raw is MISSING or raw is None or (raw is True and not good):
        return None
    code = _code(raw)
    if isinstance(raw, dict) and not good:
        good = (OPC_UA,)
    verdict = _listed(code, good) if good else _usual(code)
    if verdict:
        return None
    if verdict is None:
        detail = (
            f"cannot tell whether quality {shown(code)} is good: give a mapping with quality and "
            'good, or set format = "json" if it is a signal'
        )
        return Fault(Reason.UNKNOWN_QUALITY, detail)
    return Fault(Reason.BAD_QUALITY, f"the quality is {shown(code)}")


def is_quality(raw: object) -> bool:
    """Whether a member called quality, among signals, is a code rather than one more signal."""
    if type(raw) not in (bool, int, str):
        return False
    code = _code(raw)
    return code == 0 or _usual(code) is not None


def _code(raw: object) -> object:
    if isinstance(raw, dict):
        # OPC UA leaves out the code of a good status.
        raw = raw.get("Code", raw.get("Symbol", MISSING if raw else 0))
    if not isinstance(raw, str):
        return raw
    text = raw[-300:].strip().casefold()
    if _WHOLE.fullmatch(text):
        return int(text)
    return text


def _usual(code: object) -> bool | None:
    """None for a code that systems disagree on: 0 is good in OPC UA and bad in OPC DA."""
    if isinstance(code, bool):
        return code
    if isinstance(code, int):
        bad = code >= _UA_UNCERTAIN or code in _SIGNED_BAD
        return True if code in _DA_GOOD else False if bad else None
    if not isinstance(code, str):
        return None
    if found := _UA_IN_TEXT.search(code):
        return int(found[1], 16) < _UA_UNCERTAIN
    return True if _GOOD.fullmatch(code) else False if _BAD.fullmatch(code) else None


def _listed(code: object, good: Sequence[object]) -> bool | None:
    if OPC_UA in good or OPC_DA in good:
        if type(code) is not int:
            return _usual(code)
        return 0 <= code < _UA_UNCERTAIN if OPC_UA in good else code & 0xC0 == 0xC0
    return any(code == _code(wanted) for wanted in good)
