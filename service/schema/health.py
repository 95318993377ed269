"""How the daemon is doing: its sources, its notifiers and its cluster."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Posted:
    """What became of posted readings. `details` has a sentence for each of the first skips."""

    accepted: int
    skipped: Mapping[str, int]
    details: Sequence[str]


@dataclass(frozen=True, slots=True)
class SourceView:
    """A broker that readings come from. Nothing here is secret."""

    name: str
    url: str
    topics: Sequence[str]  # patterns, such as plant/{machine}/data
    up: bool
    reason: str | None  # one word from a fixed set, fit for a label
    problem: str | None  # for a person
    messages: int  # since start-up


@dataclass(frozen=True, slots=True)
class NotifierView:
    """A receiver of notices. Nothing here is secret, and counts are since start-up."""

    name: str
    problem: str | None  # why its next notice is held up
    waiting: int
    sent: int
    dropped: int


@dataclass(frozen=True, slots=True)
class StreamView:
    """One of a cluster's streams, and the bytes at which it is full."""

    name: str
    bytes: int
    limit: int | None


@dataclass(frozen=True, slots=True)
class ClusterView:
    """The cluster as one worker sees it. `owned` counts that worker's partitions."""

    workers: int
    partitions: int
    owned: int
    unowned: int
    streams: Sequence[StreamView]


@dataclass(frozen=True, slots=True)
class Health:
    """The daemon's own condition. Counts are since start-up."""

    problems: Sequence[str]  # why it is not ready; empty when it is
    sources: Sequence[SourceView]
    skipped: Mapping[tuple[str, str], int]  # by source and reason
    machines: int
    queue_depth: int  # messages received and not yet committed
    lag: float  # seconds from arrival to commit: of the oldest waiting, else of the latest batch
    store_up: bool
    state_bytes: int
    fits_waiting: int
    fits_failed: int
    reload_problem: str | None  # why the latest reload was refused
    started_at: float
    notifiers: Sequence[NotifierView] = ()
    notifiers_elsewhere: Sequence[NotifierView] = ()  # whose metrics another worker exports
    cluster: ClusterView | None = None
