"""Measured, expected and band over time, as arrays that keep their peaks when made coarser."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
import orjson

VALUE, EXPECTED, BAND, LEAST, MOST = range(5)  # a point's lines
_UNJUDGED = 1e-9  # the weight of a value that has nothing expected, beside those that have


@lru_cache(256)
def point_type(signals: int) -> np.dtype[Any]:
    """`count` observations, from the time `first` to the time `last`."""
    times = [("first", "<f8"), ("last", "<f8"), ("count", "<f8")]
    return np.dtype([*times, ("lines", "<f4", (signals, 5))])


@lru_cache(256)
def observation_type(signals: int, number: str = "<f4") -> np.dtype[Any]:
    return np.dtype([("time", "<f8"), ("lines", number, (signals, 3))])


def as_points(observations: Any) -> Any:
    lines = observations["lines"]
    points = np.empty(len(lines), point_type(lines.shape[1]))
    points["first"] = points["last"] = observations["time"]
    points["count"], points["lines"] = 1, lines.take((VALUE, EXPECTED, BAND, VALUE, VALUE), axis=2)
    return points


def merged(points: Any, keys: Any) -> Any:
    """One point for each run of equal keys.

    The three means are over the same observations. Otherwise a machine that stood still for part
    of the time would seem to have read less than was expected of it.
    """
    starts = np.flatnonzero(np.concatenate(((True,), keys[1:] != keys[:-1])))
    if len(starts) >= len(points):
        return points
    # By line, signal and time, so that each step runs along the long axis.
    lines, counts = points["lines"].T.astype(float, order="C"), points["count"]
    result = np.empty(len(starts), points.dtype)
    result["first"] = np.minimum.reduceat(points["first"], starts)
    result["last"] = np.maximum.reduceat(points["last"], starts)
    result["count"] = np.add.reduceat(counts, starts)
    known, out = np.isfinite(lines[:LEAST]), result["lines"].T
    weights = known * np.where(known[EXPECTED], counts, _UNJUDGED * counts)
    sums = np.add.reduceat(np.where(known, lines[:LEAST], 0) * weights, starts, axis=2)
    with np.errstate(invalid="ignore"):
        out[:LEAST] = sums / np.add.reduceat(weights, starts, axis=2)
    out[LEAST] = np.fmin.reduceat(lines[LEAST], starts, axis=1)
    out[MOST] = np.fmax.reduceat(lines[MOST], starts, axis=1)
    return result


def middles(points: Any) -> Any:
    return (points["first"] + points["last"]) / 2


def between(points: Any, since: float, until: float) -> Any:
    return points[(points["last"] >= since) & (points["first"] <= until)]


def thinned(points: Any, most: int) -> Any:
    """In the order of time, which a clock that was set back has disturbed, and `most` at most."""
    points = points[np.argsort(middles(points), kind="stable")]
    keys = middles(points)
    if len(points) > most and (span := keys[-1] - keys[0]):
        keys = np.minimum((keys - keys[0]) * (most / span), most - 1).astype(int)
    return merged(points, keys)


class Series(NamedTuple):
    """Points, and the signals of their lines."""

    names: Sequence[str]
    points: Any

    def of(self, names: Sequence[str]) -> Any:
        """The points with the lines of these signals, which are NaN for one that it lacks."""
        if list(names) == list(self.names):
            return self.points
        place = {name: index for index, name in enumerate(self.names)}
        shared = [index for index, name in enumerate(names) if name in place]
        points = np.empty(len(self.points), point_type(len(names)))
        for field in ("first", "last", "count"):
            points[field] = self.points[field]
        points["lines"] = np.nan
        points["lines"][:, shared] = self.points["lines"][:, [place[names[i]] for i in shared]]
        return points

    def pack(self) -> bytes:
        """A line of JSON, and then the array. `points` may be observations, which are smaller."""
        kind = "observations" if "time" in self.points.dtype.names else "points"
        return orjson.dumps((kind, self.names)) + b"\n" + bytes(self.points.tobytes())

    @classmethod
    def unpack(cls, data: bytes) -> Self:
        start = data.index(b"\n") + 1
        kind, names = orjson.loads(data[:start])
        if kind == "points":
            return cls(names, np.frombuffer(data, point_type(len(names)), offset=start))
        return cls(
            names, as_points(np.frombuffer(data, observation_type(len(names)), offset=start))
        )


def joined(parts: Iterable[Any], signals: int) -> Any:
    return np.frombuffer(b"".join(part.tobytes() for part in parts), point_type(signals))
