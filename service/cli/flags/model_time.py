"""A flag's span of time, in the unit of a model."""

from detectors.errors import InputError
from offline.units import parse_duration


def model_time(flag: str, text: str, unit: str) -> float:
    from offline.maintenance.model import UNIT_SECONDS

    try:
        return float(text)
    except ValueError:
        try:
            return parse_duration(text) / UNIT_SECONDS[unit]
        except InputError:
            raise InputError(
                f"{flag}: {text!r} is neither a number of {unit}s nor a duration such as 90d"
            ) from None
