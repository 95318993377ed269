"""The methods that see a signal through a moving window: ISW, SW, SWAB and ISWAB.

SW and SWAB are from Keogh, Chu, Hart and Pazzani, Segmenting time series (2004). Their
`max_error` is the largest sum of squared residuals that a segment may have.
"""

import heapq
from itertools import pairwise

import numpy as np
from scipy.ndimage import minimum_filter1d

from millwatch.detectors import isw
from millwatch.detectors.compiled import kernel
from millwatch.detectors.isw_line import LINE, Line, extend, slope
from millwatch.detectors.isw_paper import PAPER_STATE, paper_step
from millwatch.detectors.readings import Floats
from millwatch.offline.segmentation.bottom_up import Edges, Records, polish, residuals
from millwatch.offline.segmentation.noise import despike, long_run_variance

_GRAIN = 5  # readings in ISWAB's first pieces; in SWAB's pairs, an outlier would stand alone
_RANKS = 2.0**24
_BUFFER = 5  # segments of the sliding window that SWAB holds


def online(times: Floats, values: Floats, confidence: float) -> Edges:
    """ISW as the daemon runs it."""
    return _online(times, values, isw.bound_for(confidence), np.zeros(1, isw.STATE))[0]


def paper(times: Floats, values: Floats, confidence: float) -> Edges:
    return _paper(times, values, confidence, np.zeros(1, PAPER_STATE))


def sw(times: Floats, values: Floats, max_error: float) -> Edges:
    return _sw(times, values, max_error, np.zeros(1, LINE))


def swab(times: Floats, values: Floats, max_error: float) -> Edges:
    feed = sw(times, values, max_error)
    return _slide(times, values, feed, np.full(len(feed), max_error), by_gain=False)


def iswab(times: Floats, values: Floats, confidence: float) -> Edges:
    """SWAB fed by ISW, with the bound on the noise that ISW has learned in place of an error."""
    bound = isw.bound_for(confidence)
    feed, variances = _online(times, values, bound, np.zeros(1, isw.STATE))
    despiked = despike(values)
    errors = residuals(times, despiked, feed)
    # The noise as learned lags behind a rise, which a segment's own residuals show at once.
    # Their autocorrelation is more often a missed cut, so it is believed only where it lasts.
    plain = np.add.reduceat(errors**2, feed[:-1]) / np.diff(feed)
    wide = [long_run_variance(errors[a:b], np.array([0, b - a])) for a, b in pairwise(feed)]
    variances[1:] = np.max([variances[1:], plain, minimum_filter1d(wide, 3)], axis=0)
    return _slide(times, despiked, feed, 2 * bound * variances, by_gain=True)


def _slide(times: Floats, values: Floats, feed: Edges, limits: Floats, by_gain: bool) -> Edges:
    """Merge a buffer bottom-up, let its oldest segments go, and refill it from `feed`."""
    edges = [0]
    while (first := edges[-1]) < len(times):
        oldest = int(feed.searchsorted(first, side="right"))
        newest = min(oldest + _BUFFER, len(feed) - 1)
        buffer = slice(first, feed[newest])
        limit = float(limits[oldest : oldest + 2].max())
        lines = np.zeros(max((feed[newest] - first) // (_GRAIN if by_gain else 2), 1), LINE)
        found = _merge(times[buffer], values[buffer], limit, by_gain, lines)
        if by_gain:
            found = polish(times[buffer], values[None, buffer], found, limit)
        # Letting go of a whole segment of the feed each time keeps the work linear.
        leaving = found.searchsorted(feed[oldest] - first)
        edges += (first + found[1 : leaving + 1]).tolist()
    return np.array(edges)


@kernel
def _online(times: Floats, values: Floats, bound: float, states: Records) -> tuple[Edges, Floats]:
    """The edges, and the noise's long-run variance as it was known at each."""
    edges, variances = np.zeros(len(times) + 1, np.int64), np.zeros(len(times) + 1)
    count = 1
    for row in range(len(times)):
        if isw.step(states[0], times[row], values[row], bound):
            edges[count] = edges[count - 1] + int(states[0]["finished"]["count"])
            variances[count] = isw.long_run_variance(states[0])
            count += 1
    edges[count], variances[count] = len(times), isw.long_run_variance(states[0])
    return edges[: count + 1], variances[: count + 1]


@kernel
def _paper(times: Floats, values: Floats, delta: float, states: Records) -> Edges:
    edges, count = np.zeros(len(times) + 1, np.int64), 1
    for row in range(len(times)):
        if paper_step(states[0], times[row], values[row], delta):
            edges[count], count = row, count + 1
    edges[count] = len(times)
    return edges[: count + 1]


@kernel
def _sw(times: Floats, values: Floats, max_error: float, lines: Records) -> Edges:
    edges, count, line = np.zeros(len(times) + 1, np.int64), 1, lines[0]
    for row in range(len(times)):
        extend(line, times[row], values[row])
        if line["error"] > max_error:
            edges[count], count, line["count"] = row, count + 1, 0.0
            extend(line, times[row], values[row])
    edges[count] = len(times)
    return edges[: count + 1]


@kernel
def _merge(times: Floats, values: Floats, limit: float, by_gain: bool, lines: Records) -> Edges:
    """From a few readings each, join the cheapest neighbours while they are within `limit`.

    The cost is the joined segment's error, or with `by_gain` what joining adds to it.
    """
    size, grain = len(lines), _GRAIN if by_gain else 2
    for row in range(len(times)):
        extend(lines[min(row // grain, size - 1)], times[row], values[row])
    following, preceding = np.arange(1, size + 2), np.arange(-1, size)
    costs = np.full(size, np.inf)
    heap = [(np.inf, 0)]
    for left in range(size - 1):
        costs[left] = _join_cost(lines[left], lines[left + 1], by_gain, False)
        heapq.heappush(heap, (_rank(costs[left], limit), left))
    while heap[0][0] <= _RANKS:
        rank, left = heapq.heappop(heap)
        if rank != _rank(costs[left], limit):  # stale: a neighbour has been joined since
            continue
        right = following[left]
        _join_cost(lines[left], lines[right], by_gain, True)
        costs[left] = costs[right] = np.inf
        following[left], preceding[following[right]] = following[right], left
        for changed in (preceding[left], left):
            if changed >= 0 and following[changed] < size:
                costs[changed] = _join_cost(
                    lines[changed], lines[following[changed]], by_gain, False
                )
                heapq.heappush(heap, (_rank(costs[changed], limit), changed))
    edges, count, left = np.zeros(size + 1, np.int64), 0, 0
    while left < size:
        edges[count], count, left = grain * left, count + 1, following[left]
    edges[count] = len(times)
    return edges[: count + 1]


@kernel
def _rank(cost: float, limit: float) -> float:
    """A cost in whole steps of the limit, so that equal costs stay equal in any unit."""
    return float(np.rint(cost / limit * _RANKS)) if cost > 0 else 0.0


@kernel
def _join_cost(left: Line, right: Line, by_gain: bool, join: bool) -> float:
    """What one line through both would cost. With `join`, `left` becomes that line."""
    share = right["count"] / (left["count"] + right["count"])
    weight = left["count"] * share
    later = right["start"] - left["start"] + right["mean_time"] - left["mean_time"]
    higher = right["origin"] - left["origin"] + right["mean_value"] - left["mean_value"]
    squares = left["time_squares"] + right["time_squares"] + weight * later * later
    products = left["products"] + right["products"] + weight * later * higher
    rise = products / squares if squares > 0 else 0.0
    added: float = weight * (higher - rise * later) ** 2
    added += left["time_squares"] * (slope(left) - rise) ** 2
    added += right["time_squares"] * (slope(right) - rise) ** 2
    error: float = left["error"] + right["error"] + added
    if join:
        left["count"] += right["count"]
        left["mean_time"] += later * share
        left["mean_value"] += higher * share
        left["time_squares"], left["products"], left["error"] = squares, products, error
    return added if by_gain else error
