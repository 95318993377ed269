"""When the wear began that led to each logged failure.

A baseline is fitted to the first half of each life, which runs from a repair to the next failure.
Each channel's residual over the whole life, and its noise, is then fitted with a level that from
some moment on steps, rises steadily or rises ever faster. The onset is the moment that fits best.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from millwatch.detectors.dry_run import residuals_of
from millwatch.detectors.errors import InputError
from millwatch.detectors.readings import Block, Floats
from millwatch.offline.tuning import robust
from millwatch.offline.tuning.downtime import Downtime
from millwatch.offline.tuning.healthy import described, find_healthy, steady_running
from millwatch.offline.tuning.observations import Mask, observe_history
from millwatch.offline.tuning.options import TuneOptions
from millwatch.offline.tuning.regression import Regression

_BLOCKS, _FEWEST_BLOCKS = 400, 12  # into which a life is cut
_POWERS = (0, 1, 2)
_LEAST_WEAR = 2.0  # spreads of the residual, at the failure
_STANDS_OUT = 5.0  # standard deviations of the blocks before the onset
_EARLIEST = 0.2  # of a life: what comes before shows its healthy level
_KEPT = (
    100  # observations, or half of a short life, that are learned from even if it wore all along
)
_MARGIN = 0.25  # of the wear's length, since its beginning hides in the noise
_UNSEEN = 0.05  # of a life, left out before a failure that no wear foretold


class RunUp(NamedTuple):
    """What to leave out before a failure, from `start`. `onset` is None if no wear shows."""

    failure: Downtime
    start: float
    onset: float | None = None
    signals: tuple[str, ...] = ()  # that wore, the most first

    @property
    def wear(self) -> tuple[float, float] | None:
        """The period to take as a known fault."""
        end = math.nextafter(self.failure.start, 0)
        return None if self.onset is None else (max(self.onset, self.start), end)


def find_run_ups(
    history: Block, downtimes: Sequence[Downtime], options: TuneOptions
) -> list[RunUp]:
    """One for each failure that has readings in its life."""
    lives, born = [], float(history.times[0])
    for failure in (downtime for downtime in downtimes if not downtime.planned):
        if born < failure.start:
            lives.append((born, failure))
        born = max(born, failure.end)
    last = float(history.times[-1])
    # One that comes well after the history's end says nothing of it.
    lives = [(b, f) for b, f in lives if f.start - last < (last - b) / 2]
    if not lives:
        return []
    try:
        times, residuals, names = _residuals(history, lives, downtimes, options)
    except InputError:  # too little to learn from: tuning will tell of it, if it matters
        times, residuals, names = np.zeros(0), np.zeros((0, 0)), []
    run_ups = []
    for born, failure in lives:
        rows = slice(*times.searchsorted([born, failure.start]))
        if found := _onset(residuals[rows], names):
            row, earlier, signals = found
            life = times[rows].tolist()
            run_ups.append(RunUp(failure, life[earlier], life[row], signals))
        else:
            run_ups.append(RunUp(failure, failure.start - _UNSEEN * (failure.start - born)))
    return run_ups


def _residuals(
    history: Block,
    lives: Sequence[tuple[float, Downtime]],
    downtimes: Sequence[Downtime],
    options: TuneOptions,
) -> tuple[Floats, Floats, list[str]]:
    """The times of steady running, each channel's residual then, and its signal."""
    options = replace(options, downtime=tuple((down.start, down.end) for down in downtimes))
    running = steady_running(observe_history(history, options), options)
    late = [((born + failure.start) / 2, failure.start) for born, failure in lives]
    young = running.running & ~running.history.within(late)
    found = find_healthy(running._replace(running=young), options, running.running)
    kept = described(found.history, found.healthy)
    regression = Regression(kept, found.healthy)
    channels = [f.channel for s in kept.with_role("watched") for f in regression.formulas(s)]
    if not channels:
        raise InputError("nothing is watched")
    tape = residuals_of(kept.sensors, kept.period, channels, kept.rows)
    names = [kept.sensors[channel.signal].name for channel in channels]
    return kept.times[running.running], tape["residual"][running.running], names


def _onset(residuals: Floats, names: Sequence[str]) -> tuple[int, int, tuple[str, ...]] | None:
    """The row at which wear began, that less a margin, and the signals that wore."""
    width = math.ceil(max(len(residuals) / _BLOCKS, math.sqrt(len(residuals)) / 4))
    if not width or (count := len(residuals) // width) < _FEWEST_BLOCKS:
        return None
    spare, starts = len(residuals) - count * width, np.arange(int(_EARLIEST * count), count)
    ages = (np.arange(count) + 1.0 - starts[:, None]).clip(0) / (count - starts[:, None])
    shapes = np.array([(ages > 0) * ages**power for power in _POWERS])  # each ends at 1
    evidence, worn = np.zeros(len(starts)), set()
    sizes: dict[str, list[float]] = {name: [] for name in names}
    for name, column in zip(names, residuals[spare:].T, strict=True):
        for means, known in _blocks(column, width):
            values, own = means - means.mean(), shapes if known.all() else shapes[..., known]
            products = own @ values
            squares = np.einsum("psb,psb->ps", own, own) - own.sum(axis=2) ** 2 / len(values)
            slopes = products / np.maximum(squares, 1e-9)
            explained = slopes * products / (values @ values)
            best = np.unravel_index(explained.argmax(), explained.shape)
            chance = robust.deviation(values[: max(known[: starts[best[1]]].sum(), 3)])
            sizes[name].append(math.log1p(slopes[best] ** 2))
            if abs(slopes[best]) > max(_LEAST_WEAR, _STANDS_OUT * chance):
                evidence -= np.log(np.maximum(1 - explained.max(axis=0), 1e-9))
                worn.add(name)
    if not worn:
        return None
    row = spare + int(starts[evidence.argmax()]) * width
    margin = int(_MARGIN * (len(residuals) - row)) + width
    kept = max(int(_EARLIEST * len(residuals)), min(len(residuals) // 2, _KEPT))
    # One signal's wear leaks into its neighbours' relations, but shows in all of its own channels.
    signals = sorted(worn, key=lambda name: (-np.mean(sizes[name]), name))
    return row, max(row - margin, kept), tuple(signals)


def _blocks(residuals: Floats, width: int) -> Iterator[tuple[Floats, Mask]]:
    """The level of each block that has readings, and then its noise, with which blocks those are.
    Noise that doubles counts as much as the least wear."""
    rows = np.flatnonzero(np.isfinite(residuals))
    values, heard = (
        residuals[rows].astype(float),
        np.bincount(rows // width, None, len(residuals) // width),
    )
    if (known := heard > 0).sum() < _FEWEST_BLOCKS:
        return
    jumps = np.abs(np.diff(values, prepend=values[0]))
    usual = jumps[: len(jumps) // 2].mean()
    for series in values, jumps * (_LEAST_WEAR / usual if usual > 0 else 0):
        means = np.bincount(rows // width, series, len(heard))[known] / heard[known]
        if np.ptp(means) > 0:
            yield means, known
