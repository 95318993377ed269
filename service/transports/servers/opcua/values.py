"""From a DataValue to a sample."""

from datetime import datetime
from typing import Any

from asyncua import ua

from millwatch.offline.records.epochs import YEAR_2000
from millwatch.service.transports.messages import MOST_COMPONENTS
from millwatch.service.transports.servers.opcua.browse import Variable
from millwatch.service.transports.servers.records import Sample, from_float32, plain

_LONGEST_TEXT = 256


def seconds(moment: datetime | None) -> float | None:
    """None for a clock that was never set."""
    return time if moment and (time := moment.timestamp()) >= YEAR_2000 else None


def sample_of(variable: Variable, data: Any) -> Sample:
    """Only a status whose top two bits are clear is good. The rest may be Uncertain or Bad."""
    time = seconds(data.SourceTimestamp) or seconds(data.ServerTimestamp)
    code = data.StatusCode.value if data.StatusCode else 0
    if code >> 30:
        return Sample(
            variable.machine, variable.signal, time, 0, ua.StatusCode(code >> 16 << 16).name
        )
    variant = data.Value
    value = variant and _plain(variant.Value, variant.VariantType == ua.VariantType.Float)
    return Sample(variable.machine, variable.signal, time, value)


def _plain(value: Any, single: bool) -> object:
    if isinstance(value, float):
        return plain(from_float32(value) if single else float(value))
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, list):
        few = len(value) <= MOST_COMPONENTS
        return [_plain(each, single) for each in value] if few else f"a list of {len(value)}"
    text = value.Text if isinstance(value, ua.LocalizedText) else value
    if isinstance(text, str):
        return text[:_LONGEST_TEXT].encode(errors="replace").decode()
    return f"a {type(value).__name__}"
