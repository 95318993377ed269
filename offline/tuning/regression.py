"""Choosing and fitting the terms from which each signal is expected."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from millwatch.detectors.baseline import QUICK_SPAN, SLOW_SPAN
from millwatch.detectors.profile import MAX_KNOTS, Channel, Sensor, Shape, Term
from millwatch.detectors.readings import Floats
from millwatch.offline.text.units import DAY
from millwatch.offline.tuning import robust
from millwatch.offline.tuning.observations import Mask, Observations
from millwatch.offline.tuning.selection import forward_selection

FOLDS = 6
DAILY_AFTER, _WEEKLY_AFTER = 5 * DAY, 28 * DAY  # of history, from which those rhythms are learned
_MOST_ROWS, _MOST_CELLS = 30_000, 8_000_000
_MOST_TERMS = 16
_FEWEST_CURVED = 200  # observations, for more than straight lines and for each knot of the spread
_MOST_CURVED = 12  # signals, beyond which only conditions get curves and lags
_KNOTS = (0.2, 0.5, 0.8)
_HARMONICS, _WEEKLY = 6, 23  # of the day; and of the week, so that the day's first three may vary
_RIDGE = 1e-4
_WILD = 3.0  # mean absolute residuals, beyond which a row counts for less
_BETTER = 0.85  # of the held-out residual, for a relation to be worth a channel
_POOLED = 0.3  # of each knot's spread is that of all rows


class Formula(NamedTuple):
    channel: Channel  # fitted to all of history
    folds: Floats  # its terms' weights and then its intercept, fitted to all but each fold
    least: float  # the least noise that the signal's resolution allows


class _Fit(NamedTuple):
    """In standard units."""

    chosen: list[int]
    weights: Floats  # for all of history, then for each fold; the constant's last
    expected: Floats  # of each row, while it was held out
    misses: Floats


class Regression:
    """Every term that might serve, on an even sample of the `healthy` observations.

    Without `relations`, it has only those that `from_conditions` needs.
    """

    def __init__(self, history: Observations, healthy: Mask, relations: bool = True) -> None:
        self.sensors, rows = history.sensors, np.flatnonzero(healthy)
        self.ends = [int(part[-1]) + 1 for part in np.array_split(rows, FOLDS)]
        self.ends[-1] = len(history)
        if len(rows) > (most := min(_MOST_ROWS, _MOST_CELLS // (6 * len(self.sensors)))):
            rows = rows[np.unique(robust.even_places(len(rows), most))]
        self._rows = rows
        self._terms, columns = zip(*_candidates(history, rows, relations), strict=True)
        table = np.array(columns)
        self._means, self._scales = table.mean(axis=1), table.std(axis=1)
        constant = self._scales <= 1e-12 * np.abs(self._means)
        self._scales[constant] = 1.0
        self._table = table = (table - self._means[:, None]) / self._scales[:, None]
        table[constant] = 0.0
        self._products = table @ table.T + _RIDGE * len(rows) * np.diag(~constant)
        length = min(len(rows) // 12, 64)
        self._sums = table[:, : len(rows) // length * length].reshape(len(table), -1, length).sum(2)
        self._sources = np.array([signal for _, signal, _ in self._terms])
        given = {-1, *history.with_role("condition", "state")}
        self._given = np.array([signal in given for _, signal, _ in self._terms])
        self._fresh = np.array(
            [~np.isnan(history.fresh(s)[rows]) for s in range(len(self.sensors))]
        )
        held = np.array([[sensor.by_exception] for sensor in self.sensors])
        self._new = ~np.isnan(history.rows[rows, 1:].T) | (held & self._fresh)

    def formulas(self, signal: int) -> list[Formula]:
        """From the conditions and the clock; then from the other signals too, if that is better.

        A condition gets only the second, which stands in for it while it is missing.
        """
        if self._new[signal].sum() < FOLDS:
            return []
        watched = self.sensors[signal].role == "watched"
        fits = [self._caused(signal) if watched else self._fit(signal, [])]
        if chosen := self._choose(signal, self._sources != signal):
            relation = self._fit(signal, chosen)
            better = robust.mean(relation.misses) < _BETTER * robust.mean(fits[0].misses)
            fits += [relation] if better else []
        return [self._formula(signal, fit) for fit in fits[not watched :]]

    def from_conditions(self, signal: int) -> Channel | None:
        if self._new[signal].sum() < FOLDS:
            return None
        return self._formula(signal, self._caused(signal)).channel

    def direction(self, history: Observations, faulty: Mask) -> Formula | None:
        """Fisher's direction between health and a known fault, if several signals moved."""
        watched = history.with_role("watched")
        columns = [self._column(signal) for signal in watched]
        means = np.array([np.nan_to_num(history.held(s)[faulty]).mean() for s in watched])
        shifts = (means - self._means[columns]) / self._scales[columns]
        shifts *= self._products.diagonal()[columns] > 0
        least = max(3 / math.sqrt(faulty.sum()), np.abs(shifts).max() / 4)
        moved = [
            int(c) for c in np.argsort(-np.abs(shifts))[:_MOST_TERMS] if abs(shifts[c]) > least
        ]
        if len(moved) < 2:
            return None
        used = np.array(columns)[moved]
        correlations = self._products[np.ix_(used, used)] / len(self._rows)
        gains = np.linalg.solve(0.9 * correlations + 0.1 * np.eye(len(used)), shifts[moved])
        first, *rest = np.argsort(-np.abs(gains))
        weights = np.append(-gains[rest] / gains[first], 0.0)
        misses = np.abs(self._table[used[first]] - weights[:-1] @ self._table[used[rest]])
        fit = _Fit(used[rest].tolist(), np.tile(weights, (FOLDS + 1, 1)), 0 * misses, misses)
        return self._formula(watched[moved[first]], fit)

    def _caused(self, signal: int) -> _Fit:
        chosen = self._choose(signal, self._given) if self._given.any() else []
        fits = [self._fit(signal, terms) for terms in ([[], chosen] if chosen else [[]])]
        return min(fits, key=lambda fit: robust.mean(fit.misses))

    def _column(self, signal: int) -> int:
        return int((self._sources == signal).argmax())

    def _choose(self, signal: int, allowed: Mask) -> list[int]:
        return forward_selection(
            self._products, self._column(signal), allowed, len(self._rows), _MOST_TERMS, self._sums
        )

    def _fit(self, signal: int, chosen: list[int]) -> _Fit:
        """Least squares, with wild rows counting for less, on those that have every reading."""
        target, sources = self._column(signal), self._sources[chosen]
        usable = self._new[signal]
        if chosen:
            whole = usable & self._fresh[sources[sources >= 0]].all(axis=0)
            usable = whole if np.count_nonzero(whole) > 4 * (len(chosen) + FOLDS) else usable
        # The terms, the constant and the target: so one product gives the moments too.
        table, rows = self._table.take([*chosen, target, target], axis=0), self._rows
        if np.count_nonzero(usable) < len(rows):
            table, rows = table.compress(usable, axis=1), rows[usable]
        table[-2] = 1.0
        terms, values = table[:-1], table[-1]
        ridge = np.zeros((len(terms), len(table)))
        ridge.flat[:: len(table) + 1] = [_RIDGE * len(rows)] * len(chosen) + [
            1e-6 * _RIDGE * len(rows)
        ]
        errors = np.abs(values - _solve(terms @ table.T + ridge) @ terms)
        weighted = terms / np.maximum(errors / (_WILD * robust.mean(errors) + 1e-12), 1.0)
        parts = [slice(*ends) for ends in pairwise([0, *rows.searchsorted(self.ends).tolist()])]
        left_out = np.array([0 * ridge] + [weighted[:, p] @ table[:, p].T for p in parts])
        weights = _solve(np.add.reduce(left_out) - left_out + ridge)
        expected = np.concatenate(
            [w.dot(terms[:, p]) for w, p in zip(weights[1:], parts, strict=True)]
        )
        return _Fit(chosen, weights, expected * bool(chosen), np.abs(values - expected))

    def _formula(self, signal: int, fit: _Fit) -> Formula:
        """From standard units to the signals' own."""
        target, chosen, sources = (
            self._column(signal),
            np.array(fit.chosen, int),
            self._sources[fit.chosen],
        )
        mean, scale = self._means[target], self._scales[target]
        weights = fit.weights[:, :-1] * scale / self._scales[chosen]
        intercepts = mean + scale * fit.weights[:, -1] - weights @ self._means[chosen]
        products, terms = self._products[chosen][:, chosen] / len(self._rows), []
        for place, (shape, source, at) in enumerate(self._terms[column] for column in fit.chosen):
            own = fit.weights[0, :-1] * (sources == source) * (0 <= source not in sources[:place])
            sway, weight = scale * math.sqrt(own @ products @ own), weights[0, place]
            terms.append(Term(shape=shape, signal=max(source, 0), at=at, weight=weight, sway=sway))
        step = scale * robust.resolution(self._table[target])
        least = max(0.3 * step, 1e-3 * self.sensors[signal].spread)
        knots, spreads = _spreads(mean + scale * fit.expected, scale * fit.misses, least)
        channel = Channel(
            signal=signal, intercept=intercepts[0], terms=tuple(terms), knots=knots, spreads=spreads
        )
        return Formula(channel, np.concatenate([weights, intercepts[:, None]], axis=1)[1:], least)


def _solve(equations: Floats) -> Floats:
    """The last column has their right sides."""
    if equations.shape[-1] == 2:  # most signals are expected from nothing, and this is far quicker
        return equations[..., 1] / equations[..., 0]
    return np.asarray(np.linalg.solve(equations[..., :-1], equations[..., -1:])[..., 0])


def _candidates(
    history: Observations, rows: Mask, relations: bool
) -> Iterator[tuple[tuple[Shape, int, float], Floats]]:
    """Each term's shape, signal and place, with its values. A signal's first is its plain value."""
    few = relations and len(history.with_role("watched", "condition")) <= _MOST_CURVED
    for signal, sensor in enumerate(history.sensors):
        whole = history.held(signal)
        whole = np.zeros(len(whole)) if math.isnan(whole[0]) else whole  # it has no reading
        values = whole[rows]
        if sensor.role == "state":
            yield from ((("equals", signal, v), 1.0 * (values == v)) for v in np.unique(values))
        elif sensor.role != "counter":
            yield ("value", signal, 0.0), values
        if _is_curved(sensor, few) and len(rows) > _FEWEST_CURVED:
            for knot in dict.fromkeys(robust.quantiles(values, _KNOTS)):
                yield ("above", signal, knot), np.maximum(values - knot, 0.0)
            yield ("quick", signal, 0.0), robust.moving_average(whole, QUICK_SPAN)[rows]
            yield ("slow", signal, 0.0), robust.moving_average(whole, SLOW_SPAN)[rows]
    times = history.times[rows]
    span = times[-1] - times[0]
    for cycles in range(1, 7 * _HARMONICS + 1):
        period = 7 * DAY / cycles
        seen = span > DAILY_AFTER if cycles % 7 == 0 else span > _WEEKLY_AFTER and cycles <= _WEEKLY
        if seen and period > 3 * history.period:
            angles = 2 * np.pi * (times / period % 1)
            yield ("sine", -1, period), np.sin(angles)
            yield ("cosine", -1, period), np.cos(angles)


def _is_curved(sensor: Sensor, few: bool) -> bool:
    return sensor.role == "condition" or (few and sensor.role == "watched")


def _spreads(
    expected: Floats, sizes: Floats, least: float
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Knots, and the residual's standard deviation where each is expected."""
    count = max(min(MAX_KNOTS, len(sizes) // _FEWEST_CURVED), 1)
    if count == 1:
        return (robust.mean(expected),), (max(1.25 * robust.mean(sizes), least),)
    edges = np.unique(robust.quantiles(expected, (i / count for i in range(1, count))))
    groups = np.unique(np.searchsorted(edges, expected), return_inverse=True)[1]
    knots, local = (np.bincount(groups, v) / np.bincount(groups) for v in (expected, sizes))
    spreads = 1.25 * ((1 - _POOLED) * local + _POOLED * sizes.mean())
    return tuple(knots.tolist()), tuple(np.maximum(spreads, least).tolist())
