"""What is asked of a database, and what it gives."""

from collections.abc import AsyncGenerator
from typing import NamedTuple

from millwatch.service.transports.servers.records import Page


class Span(NamedTuple):
    """Both ends are inside it. With no `since`, it goes as far back as the database does."""

    since: float | None
    until: float

    def holds(self, time: float) -> bool:
        return (self.since or 0) <= time <= self.until


class Part(NamedTuple):
    """`done` is the share of the work that is over, where that is known. `warning` tells of
    something that was left out."""

    page: Page
    done: float | None = None
    warning: str | None = None


Parts = AsyncGenerator[Part]
