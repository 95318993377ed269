"""How large a baseline's errors are, and how large the rare ones."""

import math

import numpy as np

from detectors.profile import TAIL_SCORES
from detectors.readings import Floats
from offline.tuning import robust

_SHARES = np.array([math.erfc(score / math.sqrt(2)) / 2 for score in TAIL_SCORES])
_FREEDOMS = np.array([3, 3.5, 4, 5, 6, 8, 11, 16, 25, 50, 200])
_AS_LIKELY = 0.2  # nats: with more, a short history would hide large steps behind its tail
_MOST = 5000  # errors that the shape is fitted to


def error_size(errors: Floats) -> float:
    """The standard deviation, with the largest hundredth of the errors cut down to the rest."""
    if not len(errors):
        return 0.0
    squares = errors**2
    return math.sqrt(np.minimum(squares, robust.quantiles(squares, [0.99])).mean() / 0.982)


def fit_tails(errors: Floats, quantised: bool) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The errors above and below zero that are as rare as each of TAIL_SCORES.

    History speaks for itself as far as it goes. Beyond that, the tail is a Student's t, a little
    heavier than the likeliest. A quantised signal has no such shape: its tail goes on straight.
    """
    shape = np.array(TAIL_SCORES) if quantised or len(errors) < 20 else _student(errors[-_MOST:])
    return _tail(errors, shape), _tail(-errors, shape)


def _student(errors: Floats) -> Floats:
    from scipy.special import stdtrit  # slow to import, and watching with a profile never needs it

    squares, freedoms, variances = errors**2, _FREEDOMS[:, None], np.ones((len(_FREEDOMS), 1))
    for _ in range(6):
        weights = (freedoms + 1) / (freedoms + squares / variances)
        variances = np.maximum((weights * squares).sum(axis=1) / weights.sum(axis=1), 1e-6)[:, None]
    heights = [math.lgamma((v + 1) / 2) - math.lgamma(v / 2) - math.log(v) / 2 for v in _FREEDOMS]
    losses = (freedoms + 1) / 2 * np.log1p(squares / variances / freedoms) + np.log(variances) / 2
    likelihoods = len(errors) * np.array(heights) - losses.sum(axis=1)
    heaviest = int(np.argmax(likelihoods > likelihoods.max() - _AS_LIKELY))
    return np.asarray(-stdtrit(_FREEDOMS[heaviest], _SHARES) * math.sqrt(variances[heaviest, 0]))


def _tail(errors: Floats, shape: Floats) -> tuple[float, ...]:
    counts = _SHARES * len(errors)
    seen = robust.quantiles(errors, 1 - _SHARES[counts >= 3])
    tail: list[float] = []
    for index, score in enumerate(TAIL_SCORES):
        size = shape[index]
        if index < len(seen):
            counted = seen[index] - 1 / (score * math.sqrt(counts[index]))  # less its error
            size = counted if counts[index] >= 30 else max(counted, size)
        elif len(seen) > 1:
            step = (tail[len(seen) - 1] - tail[0]) / (len(seen) - 1)
            size = tail[-1] + max(step, shape[index] - shape[index - 1])
        tail.append(float(max(size, tail[-1] + 0.5 if tail else score)))
    return tuple(tail)
