"""ISW with the whole recording in hand.

Merging bottom-up gives a ladder of ever coarser segmentations, and two rules each pick a rung.
The first looks for breaks: the rung whose residuals are likeliest as autocorrelated noise, each
cut paying the bound. A smooth curve or a random walk has no breaks, yet one line fits it badly.
So the second looks for bends: the finest rung whose every cut is large beside the signal's whole
spread, and passes the bound on its residuals' long-run variance. The finer rung of the two wins,
and each of its segments is searched for hidden changes.
"""

import math
from typing import NamedTuple

import numpy as np

from millwatch.detectors.readings import Floats
from millwatch.offline.segmentation import noise
from millwatch.offline.segmentation.bottom_up import SHORTEST, Edges, ladder, residuals
from millwatch.offline.segmentation.hidden_changes import split_further

_PARAMETERS = 3  # of a segment: level, slope and where it ends
_EACH = 1.5  # added to the bound for each further signal that is cut jointly
_FINEST = 1e-12  # of the signal's variance; less is rounding


class _Cuts(NamedTuple):
    edges: Edges
    despiked: Floats  # with unit variance
    price: float  # the gain that a cut had to show


def cut(times: Floats, values: Floats, confidence: float) -> Edges:
    """Segments of one signal, with no reading missing."""
    return _cut(times, values, confidence).edges


def cut_jointly(times: Floats, values: Floats, confidence: float) -> Edges:
    """Segments that `values[signal, row]` share. Evidence too weak in each signal adds up."""
    weighted, errors = np.full(values.shape, np.nan), np.zeros(values.shape)
    own: list[Edges] = []
    for signal, column in enumerate(values):
        rows = np.flatnonzero(~np.isnan(column))
        if len(rows) and (alone := _cut(times[rows], column[rows], confidence)).price:
            weighted[signal, rows] = alone.despiked / math.sqrt(alone.price)
            errors[signal, rows] = residuals(times[rows], alone.despiked, alone.edges)
            own.append(np.append(rows[alone.edges[:-1]], len(times)))
    sizes = np.linalg.norm(errors, axis=1, keepdims=True)
    errors /= np.where(sizes > 0, sizes, 1.0)
    # Signals that share their noise count as one, that much louder. Each other one adds a little.
    shared = max(float(np.linalg.eigvalsh(errors @ errors.T)[-1]), 1.0)
    price = shared + max(len(own) - shared, 0) * _EACH / _bound(len(times), confidence)
    rungs = ladder(times, weighted, price / 16)
    joint = next(edges for edges, weakest in rungs if weakest > price)
    for edges in own:
        joint = np.union1d(joint, _unmatched(edges, joint))
    return joint


def _unmatched(own: Edges, joint: Edges) -> Edges:
    """A signal's own cuts, less those that a joint cut close by has placed better."""
    cuts, lengths = own[1:-1], np.diff(own)
    after = joint.searchsorted(cuts)
    distances = np.minimum(joint[after] - cuts, cuts - joint[after - 1])
    close = np.maximum(np.minimum(lengths[:-1], lengths[1:]) / 4, SHORTEST)
    return cuts.compress(distances >= close)


def _bound(rows: int, confidence: float) -> float:
    """The paper's ln(1 / delta), where each row takes its share of the risk."""
    return math.log(rows / (1 - confidence))


def _cut(times: Floats, values: Floats, confidence: float) -> _Cuts:
    if (repeats := noise.hold(values)) > 1:
        return _cut_held(times, values, confidence, repeats)
    despiked = noise.despike(values)
    if len(values) < 2 * SHORTEST or np.ptp(despiked) == 0:
        return _Cuts(np.array([0, len(values)]), despiked, 0.0)
    despiked = (despiked - despiked.mean()) / despiked.std()
    bound = _bound(len(values), confidence)
    floor = max(noise.resolution(despiked) ** 2 / 12, _FINEST)
    edges, price = _choose_rung(times, despiked, bound, floor)
    return _Cuts(split_further(times, despiked, edges, bound, floor), despiked, price)


def _cut_held(times: Floats, values: Floats, confidence: float, repeats: int) -> _Cuts:
    """Cut on one row of each hold, then move each cut back to the row where its value began."""
    thin = _cut(times[::repeats].copy(), values[::repeats].copy(), confidence)
    starts = np.append(0, np.flatnonzero(np.diff(values)) + 1)
    cuts = starts[np.searchsorted(starts, thin.edges[:-1] * repeats, side="right") - 1]
    despiked = np.repeat(thin.despiked, repeats)[: len(values)]
    return _Cuts(np.append(np.unique(cuts), len(values)), despiked, thin.price * repeats)


def _choose_rung(times: Floats, values: Floats, bound: float, floor: float) -> tuple[Edges, float]:
    rows = len(values)
    share = noise.evenness(values)
    visible = _PARAMETERS * math.log(rows)  # Schwarz's price, were all the spread noise
    least, breaks, bends = math.inf, None, None
    start = floor + float(np.median(np.diff(values, 2) ** 2))
    for edges, weakest in ladder(times, values[None], start):
        errors = residuals(times, values, edges)
        price = 2 * bound * max(noise.long_run_variance(errors, edges), floor) / share
        freedom = max(1 - _PARAMETERS * (len(edges) - 1) / (share * rows), 1 / rows)
        paid = 2 * bound * (len(edges) - 2) / freedom
        if (cost := noise.surprise(errors, edges, floor, share) + paid) < least:
            least, breaks = cost, (edges, price)
        if bends is None and weakest >= max(visible, price):
            bends = (edges, max(visible, price))
    assert breaks and bends  # the last rung, with no cut, passes both rules
    return breaks if len(breaks[0]) >= len(bends[0]) else bends
