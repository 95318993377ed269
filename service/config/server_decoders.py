"""The decoder settings that read a server's values, which come as JSON records.

So `rename`, `scale`, the limits and all else that applies to a broker's messages apply to these.
"""

from millwatch.service.decoders import DecoderSettings
from millwatch.service.decoders.settings import JsonMapping, Scale
from millwatch.service.transports.servers.intake import topic_of
from millwatch.service.transports.servers.modbus.settings import ModbusSettings
from millwatch.service.transports.servers.settings import ServerSettings

# The keys of a source that say what becomes of a signal, and not where it is in a payload.
SIGNAL_KEYS = ("include", "exclude", "rename", "scale", "missing", "hex", "words", "text_signal")
_MAPPING = JsonMapping(
    fields=("values",), time=("time",), quality=("quality",), good=("good",), units={"*": "units"}
)


def for_records(settings: DecoderSettings, topic: str) -> DecoderSettings:
    keys = {"topic": (topic,), "format": "json", "mapping": _MAPPING, "machine": ("{machine}",)}
    return settings.model_copy(update=keys)


def server_decoder(table: ServerSettings, given: DecoderSettings, index: int) -> DecoderSettings:
    """The settings that read the messages of a connection's table."""
    if isinstance(table, ModbusSettings):
        own = {name: Scale(factor=r.scale) for name, r in table.registers.items() if r.scale != 1}
        given = given.model_copy(update={"scale": own | given.scale})
    return for_records(given, topic_of(table, index))
