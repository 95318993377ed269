"""What the configuration says of one machine."""

import math
from dataclasses import dataclass, replace
from typing import Self

from xxhash import xxh3_64_hexdigest

from millwatch.detectors.monitor import Settings
from millwatch.detectors.profile import Profile
from millwatch.offline.tuning import TuneOptions


class StoredProfile:
    """A profile, and the digest under which it is stored once for all that run it.

    It is kept as JSON, at a quarter of the size, until a machine runs it. `former` is the key
    that it had in an earlier version.
    """

    __slots__ = ("_held", "former", "key")

    def __init__(self, held: Profile | bytes, former: str | None = None) -> None:
        self._held, self.former = held, former
        self.key = xxh3_64_hexdigest(self.pack())

    @property
    def profile(self) -> Profile:
        if isinstance(self._held, bytes):
            self._held = Profile.model_validate_json(self._held)
        return self._held

    def pack(self) -> bytes:
        return self._held if isinstance(self._held, bytes) else pack_profile(self._held)


def pack_profile(profile: Profile) -> bytes:
    return profile.model_dump_json().encode()


@dataclass(frozen=True, slots=True)
class Teaching:
    """How a self-taught machine is tuned, and a digest by which to tell that this has changed."""

    options: TuneOptions
    key: str

    @classmethod
    def of(cls, options: TuneOptions) -> Self:
        terms = options.false_check_interval, options.law.model_dump_json()
        return cls(options, xxh3_64_hexdigest(repr(terms).encode()))

    def at(self, interval: float | None) -> "Teaching":
        """The same under a budget that someone has set, if anyone has."""
        if interval is None:
            return self
        options = replace(self.options, false_check_interval=interval)
        return Teaching(options, f"{self.key} at {interval!r}")


@dataclass(frozen=True, slots=True)
class Policy:
    """With no `profile`, the machine teaches itself. With no `silence`, its period decides."""

    profile: StoredProfile | None
    settings: Settings
    teaching: Teaching
    wait: float = 0.0
    silence: float | None = None
    family: str | None = None  # names where `profile` is from, and so outlasts a new tuning
    unserved: str | None = None  # for a person: it has a profile file, with nothing in it for it
    remind: float = math.inf  # seconds between reminders of a check with no verdict
    area: str | None = None
    line: str | None = None


def own_family(machine: str) -> str:
    """The family of a machine that is given no profile."""
    return f"machine {machine}"
