"""Whether a quality code says that its value can be used."""

import re
from collections.abc import Sequence

from millwatch.offline.records.vocabulary import GOOD_BY_NAME, UA_UNCERTAIN, is_good
from millwatch.service.decoders.decoded import Fault, Reason
from millwatch.service.settings.paths import MISSING
from millwatch.service.transports.quoting import shown

OPC_UA, OPC_DA = "opc-ua", "opc-da"

# Ignition, and Java at large, write an OPC UA status with a sign: Bad_Stale is -2147483132.
_SIGNED_BAD = range(-(2**31), -(2**29))
_DA_GOOD = range(192, 224)  # An OPC DA quality has its severity in bits 6 and 7.
_WHOLE = re.compile(r"-?[0-9]{1,10}")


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
    is_grade = type(code) is str and len(code) == 1  # A, B or C, said of a product
    return code == 0 or (_usual(code) is not None and not is_grade)


def is_named_quality(name: str, raw: object, lone_value: bool) -> bool:
    """The same for the other names of a quality. Among signals, `good` may count parts."""
    if type(_code(raw)) is not int:
        return is_quality(raw)
    return lone_value or ("qual" in name and (name in GOOD_BY_NAME or is_quality(raw)))


def named_fault(name: str, raw: object) -> Fault | None:
    """As `quality_fault`, by the scheme that goes with the member's plain name."""
    code = _code(raw)
    if name == "questionable" and type(code) is str:
        raw = code = is_good(code)
    good = () if type(code) is str else GOOD_BY_NAME.get(name, ())
    return quality_fault(raw, (OPC_UA,) if name == "statuscode" else good)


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
        bad = code >= UA_UNCERTAIN or code in _SIGNED_BAD
        return True if code in _DA_GOOD else False if bad else None
    return is_good(code) if isinstance(code, str) else None


def _listed(code: object, good: Sequence[object]) -> bool | None:
    if OPC_UA in good or OPC_DA in good:
        if type(code) is not int:
            return _usual(code)
        return 0 <= code < UA_UNCERTAIN if OPC_UA in good else code & 0xC0 == 0xC0
    return any(code == _code(wanted) for wanted in good)
