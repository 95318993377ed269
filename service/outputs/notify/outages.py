"""One notice for a source that stays in trouble, since its machines cannot say so."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Literal

from millwatch.service.fleet.changes import Notice
from millwatch.service.schema.health import SourceView
from millwatch.service.transports.problems import Kind

GRACE = 60.0  # a broker's restart is not news

Standing = Literal["down", "impaired", "forgotten", "qos_0", "up"]
# These are no passing trouble, so they are told at once.
_CERTAIN: Mapping[str | None, Standing] = {
    Kind.SESSION_FORGOTTEN: "forgotten",
    Kind.QOS_0: "qos_0",
}


class Outages:
    """`told` has the kind of the latest notice, for each source that was not "up" in it."""

    def __init__(self, told: Mapping[str, str]) -> None:
        self._told = dict(told)
        self._down_since: dict[str, float] = {}
        self._troubled_since: dict[str, float] = {}

    def review(self, views: Iterable[SourceView], steady: float, now: float) -> Iterator[Notice]:
        """`steady` is the time on a clock that never steps."""
        views = list(views)
        self._down_since = {v.name: self._down_since.get(v.name, steady) for v in views if not v.up}
        self._troubled_since = {
            view.name: self._troubled_since.get(view.name, steady)
            for view in views
            if not view.up or (view.reason and view.reason not in _CERTAIN)
        }
        for view in views:
            standing = self._standing(view, steady)
            if standing and standing != self._told.get(view.name, "up"):
                self._told[view.name] = standing
                yield Notice(standing, view.name, now)

    def _standing(self, view: SourceView, steady: float) -> Standing | None:
        """None while it is too soon to say."""
        if not view.up:
            return "down" if steady - self._down_since[view.name] >= GRACE else None
        if view.name in self._troubled_since:
            return "impaired" if steady - self._troubled_since[view.name] >= GRACE else None
        return _CERTAIN.get(view.reason, "up")
