"""The probability threshold rule."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field

import numpy as np
from river.base import DriftDetector

from millwatch.detectors.errors import InputError
from millwatch.detectors.failure import ConstantLaw, Law
from millwatch.detectors.likelihoods import Evidence, Normal
from millwatch.detectors.odds import advance_log, hazard_between

_VERSION = 1
_CERTAIN = 1e6  # stands in for infinite evidence, which would make NaN of odds of zero
_LEARNED_SHIFT = 2.0


@dataclass(slots=True)
class _Signal:
    """The odds of each fault of one signal, and Welford's sums while it is being learned."""

    log_odds: list[float] = field(default_factory=list)
    count: int = 0
    mean: float = 0.0
    squares: float = 0.0

    def learn(self, x: float) -> None:
        self.count += 1
        step = x - self.mean
        self.mean += step / self.count
        self.squares += step * (x - self.mean)


class PTR(DriftDetector):
    """Keeps the odds that a machine has failed, and detects a drift when they reach a threshold.

    No rule finds a failure sooner for the same number of false checks. There is one recursion for
    each fault of each signal, and the machine's odds are their mean. After a detection the odds
    start again from zero, and the machine keeps its age until `renew`.

    Parameters
    ----------
    evidence
        A `Normal`, `Bernoulli` or `Densities`; a list of them, for several faults; or a dict of
        either by signal. With none, each signal's mean and spread are learned from its first
        readings and after each detection, and the fault is a shift of two standard deviations
        either way.
    hazard
        The chance of failing between two observations, or a failure law in observations.
    odds
        The threshold: `p / (1 - p)` for a probability `p`.
    both_directions
        Also watch for the mirror image of each `Normal`.
    warm_up
        How many readings to learn from, when there is no `evidence`.

    Examples
    --------
    >>> rule = PTR(Normal(shift=2, mean=50, sd=1), hazard=0.001, odds=9, both_directions=True)
    >>> for row, x in enumerate([50.3, 49.1, 50.8, 47.2, 47.9, 47.4, 48.1]):
    ...     rule.update(x)
    ...     if rule.drift_detected:
    ...         print(row, rule.likeliest[1].shift)
    6 -2

    References
    ----------
    Pollock and Alden, Machine monitoring using probability thresholds and system operating
    characteristics, University of Michigan IOE report 95-14.
    """

    def __init__(
        self,
        evidence: Evidence
        | Sequence[Evidence]
        | Mapping[str, Evidence | Sequence[Evidence]]
        | None = None,
        hazard: float | Law = 1e-4,
        odds: float = 9.0,
        both_directions: bool = False,
        warm_up: int = 100,
    ) -> None:
        super().__init__()
        if not 0 < odds < math.inf:
            raise InputError(f"the odds are {odds:g}, but must be finite and above 0")
        if warm_up < 2:
            raise InputError(f"warm_up is {warm_up}, but must be at least 2")
        self.evidence, self.hazard, self.odds = evidence, hazard, odds
        self.both_directions, self.warm_up = both_directions, warm_up
        law = hazard if isinstance(hazard, Law) else ConstantLaw.from_hazard(hazard)
        self._ages, self._rates = law.hazard_table()
        self.renew()

    def renew(self) -> None:
        """The machine is as new: its odds and its age go to zero."""
        self.age = 0
        self._reset()

    def _reset(self) -> None:
        super()._reset()
        self.log_odds = -math.inf
        self._signals: dict[str, _Signal] = {}
        self._faults: dict[str, list[Evidence]] = {}

    @property
    def probability(self) -> float:
        """The probability that the machine has failed."""
        return math.exp(self.log_odds - np.logaddexp(0.0, self.log_odds))

    @property
    def likeliest(self) -> tuple[str, Evidence] | None:
        """The signal and the fault with the highest odds. A bare number's signal is `""`."""
        terms = [
            (log_odds - math.log(len(faults)), name, fault)
            for name, faults in self._faults.items()
            for log_odds, fault in zip(self._signals[name].log_odds, faults, strict=True)
        ]
        return max(terms, key=lambda term: term[0])[1:] if terms else None

    def update(self, x: float | Mapping[str, float]) -> None:
        """Take one observation: a number, or a dict of numbers by signal.

        A reading that is absent, NaN or infinite gives no evidence. An observation with no other
        reading leaves the odds and the age as they were.
        """
        if self._drift_detected:
            self._reset()
        given = x.items() if isinstance(x, Mapping) else [("", x)]
        readings = {name: float(v) for name, v in given if v is not None and math.isfinite(v)}
        if not readings:
            return
        for name in [name for name in readings if name not in self._faults]:
            self._meet(name, readings)
        hazard = hazard_between(self._ages, self._rates, float(self.age), 1.0)
        self.age += 1
        terms = []
        for name, faults in self._faults.items():
            log_odds, reading = self._signals[name].log_odds, readings.get(name)
            for index, fault in enumerate(faults):
                ratio = math.nan if reading is None else fault.log_ratio(reading)
                evidence = 0.0 if math.isnan(ratio) else max(-_CERTAIN, min(ratio, _CERTAIN))
                log_odds[index] = advance_log(log_odds[index], evidence, hazard)
                terms.append((log_odds[index], len(faults)))
        top = max(terms)[0] if terms else -math.inf
        if top > -math.inf:
            total = sum(math.exp(term - top) / faults for term, faults in terms)
            self.log_odds = top + math.log(total / len(self._faults))
        # The margin makes odds that equal the threshold on paper reach it despite rounding.
        self._drift_detected = self.log_odds >= math.log(self.odds) - 1e-12

    def _meet(self, name: str, readings: dict[str, float]) -> None:
        """Start to watch a signal, or use up its reading on learning it."""
        if isinstance(self.evidence, Mapping) and name not in self.evidence:
            known = ", ".join(map(repr, self.evidence))
            raise InputError(f"there is no evidence model for signal {name!r}, only for {known}")
        signal = self._signals.setdefault(name, _Signal())
        if self.evidence is None:
            signal.learn(readings.pop(name))
            if not math.isfinite(signal.squares):
                del self._signals[name]
            if signal.count < self.warm_up or not 0 < signal.squares < math.inf:
                return
        self._faults[name] = self._faults_of(name)
        signal.log_odds = [-math.inf] * len(self._faults[name])

    def _faults_of(self, name: str) -> list[Evidence]:
        if self.evidence is None:
            signal = self._signals[name]
            up = Normal(_LEARNED_SHIFT, signal.mean, math.sqrt(signal.squares / (signal.count - 1)))
            return [up, up.mirrored()]
        given = self.evidence[name] if isinstance(self.evidence, Mapping) else self.evidence
        faults = list(given) if isinstance(given, Sequence) else [given]
        if not faults:
            raise InputError("the list of evidence models is empty: give at least one")
        mirrors = [f.mirrored() for f in faults if self.both_directions and isinstance(f, Normal)]
        return [*faults, *mirrors]

    def save(self) -> bytes:
        """The state, without the parameters, for `restore`."""
        signals = [[name, asdict(signal)] for name, signal in self._signals.items()]
        state = [self.age, self.log_odds, self._drift_detected, list(self._faults), signals]
        return json.dumps({"version": _VERSION, "state": state}).encode()

    def restore(self, data: bytes) -> None:
        """Carry on from what a detector with the same parameters saved."""
        twin = PTR(self.evidence, self.hazard, self.odds, self.both_directions, self.warm_up)
        try:
            saved = json.loads(data)
            if saved["version"] != _VERSION:
                raise ValueError(f"its version is {saved['version']}, not {_VERSION}")
            twin.age, twin.log_odds, twin._drift_detected, watched, signals = saved["state"]
            twin._signals = {name: _Signal(**fields) for name, fields in signals}
            twin._faults = {name: twin._faults_of(name) for name in watched}
            if any(len(twin._signals[n].log_odds) != len(f) for n, f in twin._faults.items()):
                raise ValueError("it has other evidence models")
        except (ValueError, KeyError, TypeError, ZeroDivisionError) as error:
            raise InputError(f"this is not the saved state of such a detector: {error}") from None
        vars(self).update(vars(twin))
