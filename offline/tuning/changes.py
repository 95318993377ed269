"""How long a change of state takes, as history shows it."""

import math
from collections.abc import Iterable

import numpy as np

from detectors.readings import Floats
from offline.tuning import robust
from offline.tuning.observations import Mask, runs

LONGEST_CHANGE, _LONGEST_SETTLING = 120, 1000  # observations
_MOST_CHANGES = 500  # of one kind, that are averaged
_OFF_LEVEL = 3.5  # standard deviations
_HABIT = 3  # changes


def changing_time(values: Floats, labels: Floats, changes: Mask) -> tuple[int, int]:
    """Observations before and after a change in which a signal is off its state's level."""
    if not len(changes):
        return 0, 0
    unsettled, offsets = np.zeros(len(labels), bool), np.zeros(len(labels))
    moves = np.abs(values - np.append(values[:4], values[:-4]))
    moves[4:] *= labels[4:] == labels[:-4]
    for label in np.unique(labels):
        rows = labels == label
        own = values[rows]
        jitter = robust.jitter(own) if np.mean(np.diff(own) == 0) < 0.9 else 0.0
        offsets[rows] = np.abs(own - robust.median(own))
        away = offsets[rows] > _OFF_LEVEL * max(robust.deviation(own), jitter)
        unsettled[rows] = away | (moves[rows] > 6 * jitter)
    # By time and not by number, since a machine passes through brief states between its long ones.
    stays = np.sort(np.diff(changes, prepend=0, append=len(labels)))
    stay = stays[np.searchsorted(np.cumsum(stays), len(labels) / 4)]
    most = int(min(stay / 2, _LONGEST_SETTLING))
    reach = min(most, LONGEST_CHANGE)
    before = _durations(
        [np.s_[c - 1 : max(c - 1 - reach, 0) : -1] for c in changes], unsettled, offsets
    )
    after = _durations([np.s_[c : c + most] for c in changes], unsettled, offsets)
    # The last of a change hides in the noise, hence the margin.
    settling = max(int(np.quantile(after, 0.9) * 1.5), _shared_lag(values, labels, changes, most))
    return int(np.quantile(before, 0.9) * 1.25) + 1, min(settling, most) + 2


def time_alone(
    signals: Iterable[Floats], labels: Floats, changes: Mask, before: int, after: int
) -> int:
    """For how long a change of state may show in one signal only, if it moves several."""
    # States that the machine only passes through are part of one change.
    brief = np.diff(changes) <= min(after, LONGEST_CHANGE) / 2
    ends = changes[np.append(~brief, True)][-_MOST_CHANGES:]
    changes = changes[np.append(True, ~brief)][-_MOST_CHANGES:]
    old, new = labels[changes - 1].astype(int), labels[ends].astype(int)
    course = np.clip(changes[:, None] + np.arange(-before, after + 1), 0, len(labels) - 1)
    moving, moved = np.zeros(len(changes), int), np.zeros(course.shape, int)
    for values in signals:
        states = [values[labels == label] for label in range(int(labels.max()) + 1)]
        levels = np.array([robust.median(own) for own in states])
        least = _OFF_LEVEL * np.array([robust.deviation(own) for own in states])[old]
        steps = levels[new] - levels[old]
        along = (values[course] - levels[old, None]) * np.sign(steps)[:, None]
        differs = np.abs(steps) > least
        moving += differs
        moved += (along > least[:, None]) & differs[:, None]
    waits = np.sum(moved < 2, axis=1)[moving > 1]
    if not len(waits):
        return before + after
    return min(int(1.25 * np.quantile(waits, 0.9)), before + after)


def _durations(courses: list[slice], unsettled: Mask, offsets: Floats) -> Floats:
    """How long each course is unsettled. One that long stays as far off is a fault or a rare state,
    unless the machine has that habit."""
    lengths, flat = np.array([_lasts(unsettled[course]) for course in courses]), []
    for index in np.flatnonzero(lengths >= 16):
        first, second = np.array_split(offsets[courses[index]][: lengths[index]], 2)
        if robust.median(second) > 0.8 * robust.median(first):
            flat.append(index)
    if len(flat) < _HABIT:
        lengths[flat] = 0
    return lengths


def _shared_lag(values: Floats, labels: Floats, changes: Mask, most: int) -> int:
    """How long a signal is still on its way, on average over changes of one kind.

    The slow tail of a temperature shows only in that average.
    """
    longest, whole = 0, changes[np.diff(changes, append=len(values)) >= max(most, 8)]
    kinds = np.column_stack([labels[whole - 1], labels[whole]])
    for kind in np.unique(kinds, axis=0) if most >= 8 else ():
        starts = whole[(kinds == kind).all(axis=1)][:_MOST_CHANGES]
        if len(starts) >= 4:
            courses = values[starts[:, None] + np.arange(most)]
            lags = courses - courses[:, -most // 4 :].mean(axis=1, keepdims=True)
            mean, spread = lags.mean(axis=0), robust.median(lags.std(axis=0))
            arrived = mean * np.sign(mean[0]) <= spread * (0.5 + 2 / math.sqrt(len(starts)))
            longest = max(longest, int(np.argmax(arrived)))
    return longest


def _lasts(unsettled: Mask) -> int:
    """How long it is until a few observations in a row are settled: an overshoot passes through."""
    starts, ends = runs(np.append(~unsettled, np.ones(4, bool)))
    return int(starts[np.argmax(ends - starts >= 4)])
