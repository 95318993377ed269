"""`SOC`: one sensor on one machine, and every question that can be asked of it."""

import math
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Self, get_args

import numpy as np

from millwatch.detectors.errors import InputError
from millwatch.detectors.failure import ConstantLaw, Law
from millwatch.detectors.likelihoods import Bernoulli, Densities, Normal
from millwatch.detectors.profile import Profile
from millwatch.offline.soc.curves import useful_range
from millwatch.offline.soc.goals import Choice, Goal, choose_threshold, measure
from millwatch.offline.soc.measures import Measures, Terms
from millwatch.offline.soc.performance import Characteristic
from millwatch.offline.soc.rules import Chart, ChartKind, OddsRule
from millwatch.offline.soc.sensors import Gaussian, sensor_of
from millwatch.offline.soc.steady_state import SteadyState, steady_state
from millwatch.offline.soc.tuned import Fault, Scores, tabulated

if TYPE_CHECKING:
    from millwatch.offline.soc.simulation import Simulation

LARGEST_ERROR = 0.01
MOST_POINTS = 2000


class SOC:
    """The operating characteristic of the probability threshold rule.

    Parameters
    ----------
    evidence
        The sensor: a `Normal`, a `Bernoulli`, or `Densities` of two frozen scipy distributions.
    hazard
        The chance of failing between two observations, or a failure law in observations.
    terms
        The period, and the times and costs of checks.
    horizon
        Solve a Bernoulli sensor on the paper's chain, and not on the grid that converges. The
        `error` of a result is then its distance from the converged one.

    Examples
    --------
    >>> soc = SOC(Normal(1.5), hazard=0.05)
    >>> round(soc.at(odds=0.5).detection_delay, 3)
    1.144
    >>> round(soc.choose(Goal("budget", 100)).measures.false_check_interval)
    100
    """

    def __init__(
        self,
        evidence: Normal | Bernoulli | Densities,
        hazard: float | Law,
        *,
        terms: Terms | None = None,
        horizon: int | None = None,
    ) -> None:
        self.law = hazard if isinstance(hazard, Law) else ConstantLaw.from_hazard(hazard)
        self.terms = terms or Terms()
        self._evidence: Normal | Bernoulli | Densities | Scores | None = evidence
        self._rule: Characteristic = OddsRule(sensor_of(evidence), self.law, horizon)

    @classmethod
    def from_profile(
        cls, profile: Profile, fault: Fault | float = "small", *, terms: Terms | None = None
    ) -> Self:
        """The characteristic of a tuned machine, with the profile's period and failure law.

        For a `small` or a `large` fault it is that of the whole monitor, as `tune` measured it.
        For a number it is solved for one signal, whose healthy scores move by that much.
        """
        soc = cls.__new__(cls)
        soc.law, soc._evidence = profile.law.rescaled(1 / profile.spacing), None
        soc.terms = replace(terms or Terms(), period=profile.spacing)
        if not isinstance(fault, str):
            soc._evidence = Scores(profile.scores, fault)
            soc._rule = OddsRule(soc._evidence.sensor(), soc.law)
        elif fault in get_args(Fault):
            soc._rule = tabulated(profile, fault)
        else:
            raise InputError(f"{fault!r} is not a fault: give small, large or a number")
        return soc

    def chart(
        self, kind: ChartKind, *, smoothing: float | None = None, two_sided: bool = False
    ) -> Self:
        """A `shewhart`, `cusum` or `ewma` chart of the same sensor on the same machine.

        Unless given, EWMA's `smoothing` is close to the best for the size of the fault.
        """
        if not (isinstance(self._rule, OddsRule) and isinstance(self.law, ConstantLaw)):
            raise InputError(
                "control charts need a constant hazard, and a sensor or a profile's --shift"
            )
        if smoothing is None:
            size = np.nan_to_num(self._rule.sensor.healthy_moments()[1])
            smoothing = round(min(max(0.135 * float(size) ** 1.45, 0.02), 1.0), 2)
        other = copy(self)
        other._rule = Chart(kind, self._rule.sensor, self.law, smoothing, two_sided)
        return other

    @property
    def smoothing(self) -> float | None:
        """An EWMA chart's lambda."""
        rule = self._rule
        return rule.smoothing if isinstance(rule, Chart) and rule.kind == "ewma" else None

    def at(self, odds: float | None = None, *, limit: float | None = None) -> Measures:
        """The measures at these `odds`, or at a chart's control `limit`."""
        if odds is not None:
            return self.choose(Goal("odds", odds)).measures
        lowest, _, highest = self._rule.span
        if limit is None or self._rule.in_log_odds:
            raise InputError("give the odds, or for a control chart its limit")
        if not lowest <= limit <= highest:
            raise InputError(f"the limit is {limit:g}, but must be from {lowest:g} to {highest:g}")
        return self._settled(measure(self._rule, limit, self.terms))

    def choose(self, goal: Goal) -> Choice:
        """The threshold that meets `goal`, or comes nearest to it."""
        choice = choose_threshold(self._rule, goal, self.terms, self._sketch())
        self._settled(choice.measures)
        return choice

    def curve(self, points: int | None = None) -> list[Measures]:
        """The measures at evenly spaced thresholds over the useful range, if they converge."""
        return self.sweep(points)

    def sweep(
        self,
        points: int | None = None,
        between: tuple[Goal, Goal] | None = None,
        through: Measures | None = None,
        progress: Callable[[Iterable[float]], Iterable[float]] = iter,
    ) -> list[Measures]:
        """A curve that is widened to take in `through`, or runs `between` two goals.

        `progress` wraps the loop over its thresholds, as `tqdm` does.
        """
        if points is None:
            points = 100 if not self._sketch() else 40 if isinstance(self.law, ConstantLaw) else 20
        if not 2 <= points <= MOST_POINTS:
            raise InputError(f"a curve has from 2 to {MOST_POINTS:,} points, not {points:,}")
        if between is None and not self._rule.in_log_odds:
            life = self._rule.mean_life * self.terms.period
            least = max(life / 1000, 3 * self.terms.period)
            between = Goal("budget", least), Goal("budget", 100 * life)
        quick = self._sketch() or self._rule
        if between:
            ends = [choose_threshold(quick, g, self.terms).measures.threshold for g in between]
        else:
            ends = [*useful_range(quick), *([through.threshold] if through else [])]
        thresholds = np.unique(np.linspace(min(ends), max(ends), points)).tolist()
        found = [measure(self._rule, threshold, self.terms) for threshold in progress(thresholds)]
        return [point for point in found if self._is_settled(point)] or [self._settled(found[0])]

    def plot(
        self, path: Path | str, x: str = "false_check_interval", y: str = "detection_delay"
    ) -> None:
        """Draw the curve on two measures, between its bounds, to a PNG or SVG file."""
        from millwatch.offline.output.plots import save_plot
        from millwatch.offline.soc.figures import Trace, curve_figure

        name = self._rule.kind if isinstance(self._rule, Chart) else "odds rule"
        trace = Trace(name, self.curve(), self.law, self.terms)
        save_plot(curve_figure([trace], x, y, timed=self.terms.period != 1), path)

    def steady_state(self, odds: float) -> SteadyState:
        """How the odds are distributed, in the long run, below this threshold."""
        return steady_state(self._rule, self.at(odds).threshold)

    def verify(self, odds: float, *, observations: float = 2e7, seed: int = 0) -> "Simulation":
        """Simulate the live detector at this threshold, for about this many observations."""
        from millwatch.offline.soc.simulation import simulate

        if self._evidence is None or not self._rule.in_log_odds:
            raise InputError(
                "only the odds rule on a sensor, or on a profile's scores, can be simulated: "
                "give from_profile a number as the fault"
            )
        delay = self.at(odds).detection_delay
        return simulate(self._evidence, self.law, math.log(odds), delay, observations, seed)

    def _sketch(self) -> Characteristic | None:
        """A rough version of a rule that is slow to solve."""
        rule = self._rule
        if not isinstance(rule, OddsRule | Chart):
            return None
        quick = isinstance(rule.sensor, Gaussian) and isinstance(rule.law, ConstantLaw)
        return None if quick else replace(rule, rough=True)

    def _is_settled(self, point: Measures) -> bool:
        asked_for = isinstance(self._rule, OddsRule) and self._rule.horizon is not None
        figures = point.false_alarms_per_failure + point.detection_delay
        return math.isfinite(figures) and (asked_for or (point.error or 0) <= LARGEST_ERROR)

    def _settled(self, point: Measures) -> Measures:
        if not self._is_settled(point):
            raise InputError(
                f"the result did not settle to within {LARGEST_ERROR:.0%} on the finest grid. One "
                "reading of this sensor says very little: pool several into one observation"
            )
        return point
