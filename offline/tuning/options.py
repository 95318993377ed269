"""What the user can ask of tuning."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from millwatch.detectors.failure import ConstantLaw, Law
from millwatch.detectors.profile import Concern
from millwatch.detectors.readings import Block
from millwatch.offline.text.units import MONTH, YEAR

Span = tuple[float, float]


@dataclass(frozen=True, slots=True)
class TuneOptions:
    """Durations are in seconds, and periods are pairs of times in seconds since 1970."""

    false_check_interval: float = MONTH  # the budget: healthy running time for each false check
    law: Law = ConstantLaw(mean=YEAR)  # noqa: RUF009 (frozen)
    conditions: tuple[str, ...] = ()  # signals that are causes, and never blamed
    concerns: Mapping[str, Concern] = field(default_factory=dict)  # by signal
    state_signal: str | None = None  # its value says which recipe or mode the machine is in
    stopped: tuple[float, ...] | None = None  # its values for "stopped"; default: 0, if on/off
    settle: float | None = (
        None  # ignored after a start or change of state; default: as history shows
    )
    period: float | None = None  # between observations; default: the fastest signal's
    spikes: bool = False  # one wild reading may raise a check
    exclude_periods: tuple[Span, ...] = ()
    faulty_periods: tuple[Span, ...] = ()  # known faults: left out, and looked for more keenly
    downtime: tuple[Span, ...] = ()  # not learned, but it may show what a stop looks like
    provisional: bool = False  # it will be fitted again, so its delays need only be rough
    units: Mapping[str, str] = field(default_factory=dict)  # by signal

    def among(self, history: Block) -> "TuneOptions":
        """Without what is said of signals that this machine lacks, as others of a fleet may have
        them. A rule for a stop that names one is dropped whole."""
        names = set(np.compress(np.isfinite(history.values).any(axis=0), history.signals))
        whole = all(name in names for name, c in self.concerns.items() if c.stopped)
        concerns = {
            name: concern if whole else replace(concern, stopped=None)
            for name, concern in self.concerns.items()
            if name in names
        }
        conditions = tuple(name for name in self.conditions if name in names)
        return replace(self, conditions=conditions, concerns=concerns)
