"""Which machine and signal a value belongs to."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from millwatch.offline.text.patterns import split_pattern
from millwatch.service.decoders.memo import Memo
from millwatch.service.decoders.settings import ReaderSettings
from millwatch.service.settings.paths import Scopes, Template, joined

# Stands for the key while a template is filled. No decoded text holds half a surrogate pair.
_ANY_KEY = "\ud800"


class Route(NamedTuple):
    """What a topic says."""

    topic: str
    # The text under each placeholder of its pattern.
    names: Mapping[str, str]
    # The machine, where the topic or the settings alone decide it.
    machine: str | None
    # What stands before the names of a payload's members; often nothing.
    prefix: str
    # The signal of a value that comes with no name.
    lone_signal: str
    # The machine of values that name none.
    default_machine: str | None = None


class Naming:
    """The `machine`, `signal` and `split` settings."""

    def __init__(self, settings: ReaderSettings, longest: int) -> None:
        self._machine, self._signal = Template(settings.machine), Template(settings.signal)
        # The members that a name is made from are not signals themselves.
        self.paths = self._machine.paths | self._signal.paths
        self.is_plain = not (settings.signal or settings.split or self.paths - {"machine"})
        self._longest = longest
        self._parts: Memo[str, dict[str, str] | None] | None = None
        if settings.split:
            pattern = split_pattern(settings.split)
            self._parts = Memo(lambda tag: pattern.match(tag) if len(tag) <= 4 * longest else None)

    def machine(self, route: Route, scopes: Scopes, usual: str | None = None) -> str | None:
        """A record's machine. `usual` is what a member with a usual name for that says."""
        if route.machine or not self._machine.texts:
            return route.machine or usual or route.default_machine
        return self._machine.fill((route.names, *scopes)) or route.default_machine

    def names(
        self, route: Route, scopes: Scopes, machine: str | None, key: str
    ) -> tuple[str | None, str]:
        """The machine and the signal of the value at `key`, which is empty if it has no name."""
        if self._signal.texts == ("{key}",):
            signal = key
        elif self._signal.texts:
            signal = self._signal.fill(({"key": key}, route.names, *scopes)) or ""
        else:
            signal = joined(route.prefix, key) if key else route.lone_signal
        if self._parts is not None and not route.machine and (parts := self._parts[signal]):
            return parts["machine"], parts["signal"]
        return machine, signal

    def keeps_keys(self, route: Route) -> bool:
        """Whether `names` gives back the machine and any key that is not empty, as they are."""
        return not (self._signal.texts or route.prefix or self._parts is not None)

    def signals(self, route: Route, scopes: Scopes, keys: Sequence[str]) -> tuple[str, ...] | None:
        """The signals of a record's values, if they can be named together and share its machine."""
        if (self._parts is not None and not route.machine) or "" in keys:
            return None
        _, name = self.names(route, scopes, None, _ANY_KEY)
        if name == _ANY_KEY:
            return tuple(keys)
        around = name.split(_ANY_KEY)
        return tuple([key.join(around) for key in keys]) if len(name) <= self._longest else None
