"""A message's arrays as curves, each of which becomes a few signals."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from millwatch.detectors.errors import InputError
from millwatch.detectors.readings import Floats
from millwatch.offline.curves.fit import fit_curve, signal_names
from millwatch.service.decoders.decoded import Fault, Reason
from millwatch.service.decoders.settings import Curve
from millwatch.service.decoders.signals import LARGEST, Signal, are_plain
from millwatch.service.decoders.work_limit import TEXT, WorkLimit
from millwatch.service.transports.quoting import shown

_FIT = 100  # parts, for the work on one curve beside that on its points
_Place = tuple[str, float | None]  # a machine and a time


class _Array(NamedTuple):
    name: str
    points: Floats
    own_x: Floats | None  # where it came as pairs


class Arrays:
    """Those of one message, held until its end, since x may come after y."""

    def __init__(self, curves: Mapping[str, Curve], work_limit: WorkLimit) -> None:
        self._curves, self._work_limit = curves, work_limit
        self._held: dict[tuple[_Place, str], list[_Array]] = defaultdict(list)

    def hold(self, place: _Place, signal: Signal, raw: Any) -> Fault | None:
        """Say why some points are left out, or all of them."""
        if type(raw) is Fault:
            return raw
        if type(raw) not in (list, np.ndarray):
            return Fault(Reason.NOT_A_NUMBER, f"{shown(raw)} is not a list, as a curve must be")
        self._work_limit.spend(_FIT + len(raw))
        x = None
        if len(raw) and all(type(pair) is list and len(pair) == 2 for pair in raw):
            self._work_limit.spend(TEXT * len(raw))
            x = np.array([pair[0] if are_plain(pair[:1]) else np.nan for pair in raw], np.float64)
            raw = [pair[1] for pair in raw]
        points, fault = self._points(signal, raw)
        self._held[place, signal.array or ""].append(_Array(signal.name, points, x))
        return fault

    def _points(self, signal: Signal, raw: Any) -> tuple[Floats, Fault | None]:
        if signal.is_bare and (type(raw) is np.ndarray or {*map(type, raw)} <= {int, float}):
            points = np.asarray(raw, dtype=np.float64)
            missing = [each for each in signal.spelling.missing if type(each) is float]
            if np.all(np.abs(points) < LARGEST) and not (
                missing and np.isin(points, missing).any()
            ):
                return points, None
        self._work_limit.spend(TEXT * len(raw))
        read = [*map(signal.number, raw.tolist() if type(raw) is np.ndarray else raw)]
        faults = [each for each in read if isinstance(each, Fault)]
        points = np.array([np.nan if isinstance(each, Fault) else each for each in read])
        if not faults:
            return points, None
        detail = f"{len(faults)} of its {len(raw)} points: {faults[0].detail}"
        return points, Fault(faults[0].reason, detail)

    def signals(self) -> Iterator[tuple[_Place, str, dict[str, float] | Fault]]:
        """For each curve, its name, and its signals or why it has none."""
        for (place, key), arrays in self._held.items():
            if curve := self._curves.get(key):
                along = self._held.get((place, curve.x or ""), [])
                for index, (name, y, x) in enumerate(arrays):
                    if x is None and len(along) == len(arrays):
                        x = along[index].points
                    yield place, name, _signals(curve, name, x, y)


def _signals(curve: Curve, name: str, x: Floats | None, y: Floats) -> dict[str, float] | Fault:
    if x is None and not curve.x:
        x = np.arange(len(y), dtype=np.float64)
    if x is None or len(x) != len(y):
        detail = f"it needs a list {shown(curve.x)} of its own length and time, in the same message"
        return Fault(Reason.BAD_CURVE, detail)
    try:
        fit = fit_curve(x, y, curve.degree, curve.span)
    except InputError as error:
        return Fault(Reason.BAD_CURVE, str(error))
    if not are_plain(fit.signals):
        return Fault(Reason.OUT_OF_RANGE, "its terms are too large for a measurement")
    return dict(zip(signal_names(name, curve.degree), fit.signals, strict=True))
