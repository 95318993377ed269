"""What the configuration tells a monitor, beside its profile. Times are in seconds."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from millwatch.detectors.profile import Concern


@dataclass(frozen=True, slots=True)
class Settings:
    close_after: float | None = None  # back to normal, after which a check closes itself
    limits: Mapping[str, tuple[float | None, float | None]] = field(default_factory=dict)
    max_signals: int = 500
    age: float = 0.0  # running time that the machine has behind it when it is first seen
    dismiss: bool = False  # answer each check at once with `nothing`
    warn_before: float | None = 86_400.0  # wear reaches a limit
    # These add to what the profile says, by the names of signals.
    concerns: Mapping[str, Concern] = field(default_factory=dict)
    conditions: tuple[str, ...] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    idle: Mapping[str, tuple[float, ...]] = field(default_factory=dict)  # states that mean stopped
