"""What is known of a metric before any scrape."""

from collections.abc import Callable
from typing import Any, NamedTuple


class Family(NamedTuple):
    """A metric. `read` gives a number or None, or with `label` a number for each of its values."""

    name: str
    help: str
    read: Callable[[Any], Any]
    label: str | None = None

    @property
    def header(self) -> str:
        kind = "counter" if self.name.endswith("_total") else "gauge"
        return f"# HELP millwatch_{self.name} {self.help}\n# TYPE millwatch_{self.name} {kind}\n"
