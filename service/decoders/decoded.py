"""What one message becomes."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from millwatch.detectors.readings import Row


class Reason(StrEnum):
    """Why something was skipped. The values are metric labels, so they are kept for ever."""

    TOO_LARGE = "too_large"
    TOO_DEEP = "too_deep"
    MALFORMED = "malformed"
    UNMATCHED_TOPIC = "unmatched_topic"
    NO_READINGS = "no_readings"
    NO_MACHINE = "no_machine"
    BAD_NAME = "bad_name"
    AMBIGUOUS = "ambiguous"
    NULL = "null"
    NOT_A_NUMBER = "not_a_number"
    NOT_FINITE = "not_finite"
    OUT_OF_RANGE = "out_of_range"
    BAD_QUALITY = "bad_quality"
    UNKNOWN_QUALITY = "unknown_quality"
    RETAINED = "retained"
    UNKNOWN_ALIAS = "unknown_alias"
    OFFLINE = "offline"
    HISTORICAL = "historical"
    MISSING = "missing"
    HEXADECIMAL = "hexadecimal"
    BAD_CURVE = "bad_curve"
    REPEAT = "repeat"


class Skip(NamedTuple):
    """One reading that was left out, or with no `signal`, a message or a part of one.

    All text is short and free of control characters.
    """

    reason: Reason
    machine: str | None
    signal: str | None
    detail: str


class Fault(NamedTuple):
    """What is wrong with a value, before it is known whose value it is."""

    reason: Reason
    detail: str


@dataclass(slots=True)
class Decoded:
    """The rows of one message, oldest first, and all else that it meant."""

    rows: Sequence[Row] = ()
    # For each row: its time is the sender's own, not the arrival time.
    timed: Sequence[bool] = ()
    skips: Sequence[Skip] = ()
    # Machines whose device went offline: their held values are no longer fresh.
    dead: Sequence[str] = ()
    # Topic and payload of messages to publish, at QoS 0 and not retained.
    requests: Sequence[tuple[str, bytes]] = ()
    # Set when the message had a time that was not believed. Its readings are kept.
    bad_time: str | None = None
    # What may have been misread, for `preview` to show. These readings are kept too.
    doubts: Sequence[str] = ()
    # Machine, signal and unit, where the sender states one. The signal need not be in `rows`.
    units: Sequence[tuple[str, str, str]] = ()
