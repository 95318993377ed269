"""When a self-taught machine has its profile fitted, and when that takes effect.

Progress is counted in the readings of the machine's busiest signal, and only while it is thought
healthy. Everything falls on such counts, so that how long a fit takes changes nothing.
"""

from dataclasses import dataclass, field

from millwatch.detectors.events import Ready

FIRST_FIT = 300
LAST_FIT = 19_200  # each fit has four times the readings of the one before
_GRACE = 300  # readings that go on under the old profile while a later one is fitted
_MOST_EXCLUDED = 100


@dataclass(slots=True)
class FitSchedule:
    learned: int = 0  # readings
    next_fit: int | None = FIRST_FIT  # None: the schedule is over
    takes_effect: int | None = None  # set while a fit is awaited
    spoiled: bool = False  # a check came after Ready, so the fit may have seen its cause
    exclude: list[tuple[float, float]] = field(default_factory=list)

    @property
    def next_stop(self) -> int | None:
        return self.next_fit if self.takes_effect is None else self.takes_effect

    def ready(self, has_profile: bool) -> Ready:
        last = has_profile and self.learned >= LAST_FIT
        self.takes_effect = self.learned + (_GRACE if has_profile else 0)
        self.next_fit, self.spoiled = (
            None if last else min(4 * self.learned, self.learned + LAST_FIT),
            False,
        )
        return Ready(tuple(self.exclude), last)

    def welcome(self, learned: int) -> None:
        """A signal has appeared that the profile lacks: fit again as soon as that loses nothing."""
        if self.next_fit is None:  # the lessons are gone, so as many must be gathered anew
            self.next_fit = learned + LAST_FIT
        else:
            self.next_fit = min(self.next_fit, max(learned, self.takes_effect or 0) + FIRST_FIT)

    def failed(self) -> None:
        """No first profile could be fitted: try again soon, then less and less often."""
        self.next_fit = self.learned + max(FIRST_FIT, self.learned // 2)

    def leave_out(self, start: float, end: float) -> None:
        self.exclude.append((start, end))
        if len(self.exclude) > _MOST_EXCLUDED:
            self.exclude[:2] = [(self.exclude[0][0], self.exclude[1][1])]
