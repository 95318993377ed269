"""Finding the stretches of history that look like faults, to leave them out."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from millwatch.detectors.readings import Floats
from millwatch.offline.tuning import robust
from millwatch.offline.tuning.observations import Mask, Observations, runs

_WIDTHS = (4, 16, 64, 256)  # readings in a block
_FEWEST_BLOCKS = 16
_STANDS_OUT = 6.0  # standard deviations of the blocks
_HABIT = 6  # what one signal does more often than this, or for this share of the time, is normal
_MOST_SHARE = 0.25
_SAME_FAULT = 64  # readings between two stretches, below which they are one


def faulty_stretches(history: Observations) -> Iterator[tuple[int, int, str]]:
    """First and past-the-last observations, with the reason. They may overlap."""
    for signal in history.with_role("watched"):
        rows = (~np.isnan(column := history.column(signal))).nonzero()[0]
        if len(rows) < _FEWEST_BLOCKS * _WIDTHS[0]:
            continue
        values = robust.without_spikes(column[rows])
        for how, odd in (
            ("moved", _moved(values) | _ends_in_a_step(values)),
            ("was noisy", _noisy(values)),
            ("stuck", _stuck(values)),
        ):
            if not np.count_nonzero(odd):
                continue
            for start, end in zip(*runs(~odd), strict=True):
                odd[start:end] = 0 < start < end < min(start + _SAME_FAULT, len(odd))
            starts, ends = runs(odd)
            lasting = len(starts) == 1 and odd[-1]
            rare = lasting or odd.mean() <= _MOST_SHARE
            if rare and not is_habit(len(starts), len(values)):
                for start, end in zip(starts, ends, strict=True):
                    margin = (end - start) // 8  # its ends are the hardest part to see
                    start, end = max(start - margin, 0), min(end + margin, len(rows))
                    yield rows[start], rows[end - 1] + 1, f"{history.sensors[signal].name} {how}"


def is_habit(times: int, readings: int) -> bool:
    return times > _HABIT + readings // 50_000


def _share_repeated(values: Floats) -> float:
    return int(np.count_nonzero(values[1:] == values[:-1])) / (len(values) - 1)


def _blocks(values: Floats, widths: tuple[int, ...] = _WIDTHS) -> Iterator[tuple[int, Floats]]:
    """The mean of each block, narrowest first. The last block overlaps the one before."""
    for width in widths:
        if len(values) >= _FEWEST_BLOCKS * width:
            whole = len(values) // width * width
            blocks = np.concatenate([values[:whole], values[-width:]]).reshape(-1, width)
            yield width, blocks @ np.full(width, 1 / width)


def _stretches(sizes: Floats, chance: float, least: float, width: int) -> Iterator[tuple[int, int]]:
    """Runs of blocks that stand out, each with the lesser ones and one more on either side."""
    flagged = sizes > max(_STANDS_OUT * chance, least)
    if np.count_nonzero(flagged):
        starts, ends = runs(sizes > max(2 * chance, least / 3))
        for run in np.unique(np.searchsorted(ends, np.flatnonzero(flagged), side="right")):
            yield max(int(starts[run]) - 1, 0) * width, (int(ends[run]) + 1) * width


def _moved(values: Floats) -> Mask:
    odd = np.zeros(len(values), bool)
    step = 1.5 * robust.jitter(values) if _share_repeated(values) < 0.9 else 0.0
    least = 2 * max(robust.deviation(values), step)
    for width, means in _blocks(values):
        if means.max() - means.min() <= least:
            continue
        usual = robust.core(means)
        middle, chance = robust.median_and_deviation(usual)
        if (sizes := np.abs(means - middle)).max() <= max(least, _STANDS_OUT * chance):
            continue
        # The fewer independent readings there are, the less they say of how far the level may go.
        chance *= 1 + 4 * (robust.memory(usual) / len(usual)) ** 0.5
        for start, end in _stretches(sizes, chance, least, width):
            # A fault begins or ends quickly. What comes and goes smoothly is wander.
            own: Any = means[start // width : end // width]
            reach = 2 if len(own) > 2 else 1
            quickest = np.abs(own[reach:] - own[:-reach]).max(initial=0)
            long = len(own) >= 16 or width == _WIDTHS[0]
            odd[start:end] |= (
                long
                and not odd[start:end].any()
                and quickest > 0.5 * sizes[start // width : end // width].max()
            )
    return odd


def _ends_in_a_step(values: Floats) -> Mask:
    """A fault that fills the last tenth or more: too much of history for the rest to stand out."""
    count, sums = len(values), (values - values[0]).cumsum()
    splits = np.arange(int(0.6 * count), int(0.9 * count))
    before, after = sums[splits - 1], count - splits
    steps = (sums[-1] - before) / after - before / splits
    best = (steps**2 * splits * after).argmax()
    at, step = int(splits[best]), steps[best]
    sudden = robust.mean(values[at : at + 4] - values[at - 4 : at]) * step > step**2 / 2
    return (np.arange(count) >= at) & (sudden and abs(step) > 4 * robust.std(values[:at]) > 0)


def _noisy(values: Floats) -> Mask:
    odd = np.zeros(len(values), bool)
    if _share_repeated(values) < 0.3:
        steps = robust.steps(values)  # a quick but smooth movement is not noise
        changes = np.abs(np.concatenate([[0.0], robust.steps(steps), steps[-1:]]))
        for width, means in _blocks(np.minimum(changes, 8 * robust.median(changes)), _WIDTHS[1:]):
            usual, chance = robust.median_and_deviation(means)
            for start, end in _stretches(means - usual, chance, 0.8 * usual, width):
                odd[start:end] |= not odd[start:end].any()
    return odd


def _stuck(values: Floats) -> Mask:
    odd = np.zeros(len(values), bool)
    repeats = np.concatenate([[False], values[1:] == values[:-1]])
    if np.count_nonzero(repeats) < 20:
        return odd
    starts, ends = runs(repeats)
    long = ends - starts >= 20
    if repeats.sum() - (ends - starts)[long].sum() < 0.1 * (~repeats).sum():
        for start, end in zip(starts[long], ends[long], strict=True):
            odd[start:end] = True
    return odd
