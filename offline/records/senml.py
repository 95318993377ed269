"""SenML in JSON (RFC 8428): a pack of records, whose base fields hold until they are replaced."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from millwatch.detectors.errors import InputError
from millwatch.offline.text.phrases import quoted

RELATIVE = 2**28  # A time below this counts from now (section 4.5.3).

_VERSION = 10
_BASES = ("bn", "bt", "bv", "bs", "bu")
_VALUES = ("v", "vb", "vs", "vd")
_NUMBERS = ("bt", "bv", "bs", "bver", "t", "s")
_LABELS = frozenset((*_BASES, *_VALUES, *_NUMBERS, "n", "u", "ut"))
_LONGEST_NAME = 20_000  # past any limit on names, and it bounds the work on a long base name


class Resolved(NamedTuple):
    name: str
    time: float
    value: Any


def is_pack(document: Any) -> bool:
    """Whether a document can hardly be anything else."""
    if type(document) is not list or not document or type(first := document[0]) is not dict:
        return False
    named = type(first.get("n")) is str and not first.keys().isdisjoint(_VALUES)
    return type(first.get("bn")) is str or ((named or "bt" in first) and first.keys() <= _LABELS)


def with_units(pack: Any) -> Iterator[tuple[Resolved, Any]]:
    """Each value with its full name and time, and its unit or None. A sum beside a value is called
    NAME_sum, and has no unit, since that would be the value's times seconds.

    A fault in one record leaves those after it in doubt, so it refuses the whole pack.
    """
    if type(pack) is not list:
        raise InputError("a SenML pack is a list of records")
    for record in pack:
        _check(record)
    base: dict[str, Any] = {"bn": "", "bt": 0, "bv": 0, "bs": 0, "bu": None}
    for record in pack:
        base.update((label, record[label]) for label in _BASES if label in record)
        name = base["bn"][:_LONGEST_NAME] + record.get("n", "")
        time = base["bt"] + record.get("t", 0)
        unit = record.get("u", base["bu"])
        label = next((label for label in _VALUES if label in record), None)
        if label == "v" and type(record["v"]) in (int, float):
            yield Resolved(name, time, base["bv"] + record["v"]), unit
        elif label:
            yield Resolved(name, time, "binary data" if label == "vd" else record[label]), None
        if "s" in record:
            yield Resolved(f"{name}_sum" if label else name, time, base["bs"] + record["s"]), None
        elif not label and "n" in record:
            yield Resolved(name, time, None), None


def _check(record: Any) -> None:
    if type(record) is not dict:
        raise InputError("a SenML record is an object")
    for label, value in record.items():
        if label.endswith("_"):
            raise InputError(f"the SenML field {quoted(label)} must be understood, and is not")
        if label in _NUMBERS and type(value) not in (int, float):
            raise InputError(f"the SenML field {label} is not a number")
        if label in ("bn", "n") and type(value) is not str:
            raise InputError(f"the SenML field {label} is not text")
    if record.get("bver", _VERSION) > _VERSION:
        raise InputError(f"SenML is read up to version {_VERSION}, not {record['bver']}")
