"""What a fault does to a machine's signals, in a form that can be compared with another's.

Many faults leave the mean where it was. So each channel of the profile is measured in four ways,
and each measure counts only as far as it goes beyond what a healthy machine shows.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from millwatch.detectors.dry_run import residuals_of
from millwatch.detectors.events import Check
from millwatch.detectors.examples import LEAST_OBSERVATIONS, MAX_MEASURES, Pattern, Signature
from millwatch.detectors.profile import LAGS, Channel, Profile
from millwatch.detectors.readings import Block, Floats

WINDOW = 40
"""The observations, from a check on, that describe its fault."""

_LEAST_READINGS = 5  # for a spread
_HEALTHY_SPREAD = 1.4
_HEALTHY_QUIET = 0.5
_LEAST_STRENGTH = 0.5
_LARGEST = 1e6


def levels_before(check: Check) -> dict[str, float]:
    """Where the signals behind a check stood before it."""
    return {s.name: s.before for s in check.signals if s.change in ("level", "drift")}


def signature(
    block: Block, profile: Profile, before: Mapping[str, float] | None = None
) -> Signature | None:
    """Describe the first `WINDOW` observations of a block: None if they are too few or ordinary.

    A signal that wanders has no healthy level, so its shift counts only from its level in `before`.
    """
    if not len(block.times):
        return None
    ticks = np.round((block.times - block.times[0]) / profile.period)
    column = {name: index for index, name in enumerate(block.signals)}
    kept = (ticks >= 0) & (ticks < WINDOW)
    ticks, values = ticks[kept], np.full((kept.sum(), len(profile.sensors)), np.nan)
    for index, name in enumerate(profile.signals):
        if name in column:
            values[:, index] = block.values[kept, column[name]]
    values[~(np.abs(values) < 1e100)] = np.nan
    stretch = _Stretch(_by_tick(ticks, values), float(block.times[0]), profile, before or {})
    count = len(stretch.values)
    if count < LEAST_OBSERVATIONS or not (whole := stretch.pattern(slice(None))):
        return None
    halves = [stretch.pattern(slice(count // 2)), stretch.pattern(slice(count // 2, None))]
    return Signature(observations=count, patterns=(whole, *filter(None, halves)))


def _by_tick(ticks: Floats, values: Floats) -> Floats:
    """One row for each tick that has readings, with each signal's last."""
    merged = np.full((WINDOW, values.shape[1]), np.nan)
    rows, columns = np.nonzero(~np.isnan(values))
    merged[ticks[rows].astype(int), columns] = values[rows, columns]
    return np.compress(~np.isnan(merged).all(axis=1), merged, axis=0)


class _Stretch:
    """The residuals of a machine for as long as it stays in one state."""

    def __init__(
        self, values: Floats, start: float, profile: Profile, before: Mapping[str, float]
    ) -> None:
        self._profile, self._before = profile, before
        tried = [values]
        for signal in profile.with_role("state"):
            if len(known := values[~np.isnan(values[:, signal]), signal]):
                changes = np.flatnonzero(np.abs(values[:, signal] - known[0]) > 0)
                tried = [values[: changes.min(initial=len(values))]]
            elif profile.states:  # it is not among the rows, so the nearest state is taken
                column = np.arange(values.shape[1]) == signal
                tried = [np.where(column, state, values) for state in profile.states]
        self.values, times = tried[0], start + profile.period * np.arange(len(tried[0]))
        tapes = (
            residuals_of(profile.sensors, profile.period, profile.channels, np.c_[times, rows])
            for rows in tried
        )
        self._tape = min(tapes, key=lambda tape: np.nansum(np.log1p(np.abs(tape["residual"]))))

    def pattern(self, rows: slice) -> Pattern:
        """The strongest measures, or none if nothing stands out."""
        found: Pattern = {}
        for channel, news in zip(self._profile.channels, self._tape[rows].T, strict=True):
            news, sensor = news[~np.isnan(news["residual"])], self._profile.sensors[channel.signal]
            if not len(news):
                continue
            series, roles = news["residual"].astype(float), self._profile.with_role("watched")
            relation = "relation " * any(source in roles for source in channel.sources)
            centre = min(channel.levels, key=lambda level: abs(level - series.mean()))
            # Wander that is lost in the noise leaves the level as good as ever.
            if sum(channel.predictor) > 0.99 and _HEALTHY_SPREAD * channel.noise < 1:
                before = math.nan if channel.terms else self._before.get(sensor.name, math.nan)
                centre = (before - channel.intercept) / channel.spread
            sticks = sensor.repeat > 0 and not relation
            stuck = sticks and news["repeated"][1:].all() and sensor.repeat * len(news) > 1
            for aspect, excess in _measures(series, channel, centre, sticks, stuck):
                if excess:
                    found.setdefault(f"{sensor.name}:{relation}{aspect}", _compress(excess))
        strongest = sorted(found, key=lambda key: -abs(found[key]))[:MAX_MEASURES]
        if math.hypot(*found.values()) < _LEAST_STRENGTH:
            return {}
        return {key: float(f"{found[key]:.3g}") for key in strongest}


def _measures(
    series: Floats, healthy: Channel, centre: float, sticks: bool, stuck: bool
) -> Iterator[tuple[str, float]]:
    """By how many healthy deviations the level has moved, it swings, and it is noisy or quiet."""
    if not math.isnan(centre):
        shift = series.mean() - centre
        allowed = min(healthy.leeway, 1.5) + math.sqrt(min(healthy.memory / len(series), 1))
        yield "shift", math.copysign(max(abs(shift) - allowed, 0), shift)
    if len(series) < _LEAST_READINGS:
        return
    yield "swing", max(series.std() - _HEALTHY_SPREAD, 0)
    # The predictor's moving averages change too slowly to add to the errors' spread.
    lagged = np.append(np.zeros(LAGS), series - series[0])
    errors = np.convolve(lagged, np.append(1, np.negative(healthy.predictor[:LAGS])), "valid")
    noise = 0.0 if stuck else errors.std() / healthy.noise
    yield "noise", max(noise - _HEALTHY_SPREAD, 0)
    if sticks:
        yield "quiet", 2 * math.log(max(_HEALTHY_QUIET / max(noise, 0.03), 1))


def _compress(excess: float) -> float:
    """Linear when small and a square root when large, so that one signal cannot drown the rest."""
    return math.copysign(2 * (math.sqrt(1 + min(abs(excess), _LARGEST)) - 1), excess)
