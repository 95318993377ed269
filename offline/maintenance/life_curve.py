"""A machine's condition against time (section 2.2)."""

from dataclasses import dataclass

import numpy as np

from millwatch.detectors.readings import Floats

Point = tuple[float, float]

# A drawn curve ends early after this many corners.
_MAX_POINTS = 5000


@dataclass(frozen=True)
class LifeCurve:
    """Straight lines from new to failure. Each stage takes the mean time that a life spends in
    it, so the curve is as long as the mean life. `downtime` follows a failure."""

    ages: Floats
    conditions: Floats
    downtime: float

    def points(self) -> list[Point]:
        return list(zip(self.ages.tolist(), self.conditions.tolist(), strict=True))

    def follow(self, start: Point, end: float, after_failure: float) -> list[Point]:
        """The corners of the curve from `start` until `end`, through any failures."""
        points = [start]
        while points[-1][0] < end and len(points) < _MAX_POINTS:
            time, condition = points[-1]
            if condition == 0:
                points += [(time + self.downtime, 0.0), (time + self.downtime, after_failure)]
            else:
                born = time - float(np.interp(-condition, -self.conditions, self.ages))
                points += [(born + age, level) for age, level in self.points() if level < condition]
        before = [point for point in points if point[0] < end]
        if 0 < len(before) < len(points):
            times, conditions = zip(before[-1], points[len(before)], strict=True)
            before.append((end, float(np.interp(end, times, conditions))))
        return before or [start]
