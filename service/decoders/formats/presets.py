"""The named formats. A new one is an entry here, and a reader if a mapping cannot describe it."""

from dataclasses import dataclass, field
from typing import Any

from millwatch.offline.records.vocabulary import MACHINE_TAGS
from millwatch.service.decoders.formats.delimited import DelimitedReader
from millwatch.service.decoders.formats.influx import POINTS, InfluxReader
from millwatch.service.decoders.formats.opcua import OpcUaReader
from millwatch.service.decoders.formats.senml import SenmlReader
from millwatch.service.decoders.formats.siemens import SiemensReader
from millwatch.service.decoders.formats.sparkplug.reader import NAMESPACE, SparkplugReader
from millwatch.service.decoders.formats.tag_lists import TagListReader
from millwatch.service.decoders.quality import OPC_UA
from millwatch.service.decoders.reader import Reader
from millwatch.service.decoders.settings import JsonMapping, ReaderSettings


@dataclass(frozen=True)
class Preset:
    """A reader, and the settings that it has unless the user gives others."""

    topic: tuple[str, ...] = ()
    machine: tuple[str, ...] = ()
    signal: tuple[str, ...] = ()
    split: str | None = None
    mapping: dict[str, Any] = field(default_factory=dict)
    reader: type[Reader] = TagListReader
    # How the default format knows it: by the topic, or by keys that a record has all of.
    topic_starts: tuple[str, ...] = ()
    marks: tuple[str, ...] = ()

    def under(self, settings: ReaderSettings) -> ReaderSettings:
        """The user's settings laid over the preset's."""
        own = settings.mapping.model_dump(exclude_unset=True) if settings.mapping else {}
        return settings.model_copy(
            update={
                "topic": settings.topic or self.topic,
                "machine": settings.machine or self.machine,
                "signal": settings.signal or self.signal,
                "split": self.split
                if settings.split is None and not settings.machine
                else settings.split,
                "mapping": JsonMapping(**self.mapping | own),
            }
        )


_TAGGED: dict[str, Any] = {
    "machine": ("{machine}", *(f"{{tags.{tag}}}" for tag in MACHINE_TAGS)),
    "signal": ("{name}.{key}", "{measurement}.{key}", "{key}"),
    "mapping": POINTS,
}

PRESETS = {
    "json": Preset(),
    "csv": Preset(reader=DelimitedReader),
    "senml": Preset(reader=SenmlReader),
    "influx": Preset(**_TAGGED, reader=InfluxReader),
    "sparkplug": Preset(
        topic=(f"{NAMESPACE}/#",),
        machine=("{machine}", "{device}", "{node}"),
        reader=SparkplugReader,
        topic_starts=(f"{NAMESPACE}/",),
    ),
    "tasmota": Preset(
        topic=("tele/{machine}/SENSOR",),
        mapping={
            "time": "Time",
            "units": {
                "*.Temperature": "TempUnit",
                "*.DewPoint": "TempUnit",
                "*Pressure": "PressureUnit",
            },
        },
    ),
    "zigbee2mqtt": Preset(
        topic=("zigbee2mqtt/{machine}",),
        mapping={"time": "last_seen", "ignore": ["elapsed", "update", "update_available"]},
    ),
    "shelly": Preset(
        topic=("{machine}/events/rpc",),
        machine=("{machine}", "{src}"),
        mapping={
            "where": {"method": ["NotifyStatus", "NotifyFullStatus"]},
            "fields": "params",
            "time": "params.ts",
            "ignore": [
                *("*.id", "*.source", "*.by_minute", "*.minute_ts", "*.timer_*"),
                *("sys", "wifi", "eth", "ble", "cloud", "mqtt", "ws"),
            ],
        },
        marks=("src method params",),
    ),
    "kepware": Preset(
        topic=("iotgateway",),
        signal=("{key}",),
        split="{channel}.{machine}.{signal...}",
        mapping={
            "records": ["values", ""],
            "value": "v",
            "time": ["t", "timestamp"],
            "quality": "q",
        },
        marks=("id v q t",),
    ),
    "opcua": Preset(
        topic=("opcua/json/data/#",),
        machine=("{machine}", "{PublisherId}"),
        signal=("{key}",),
        mapping={
            "where": {"MessageType": ["ua-data", "ua-keyframe", "ua-deltaframe"]},
            "records": ["Messages.Payload.*", "Payload.*"],
            "value": ["Value.Body", "Value.Value", "Value", "Body"],
            "time": ["SourceTimestamp", "ServerTimestamp", "Timestamp"],
            "quality": ["StatusCode", "Status"],
            "good": OPC_UA,
            "ignore": ["*.UaType", "*.UaTypeId"],
            "series": "DataSetWriterId",
        },
        reader=OpcUaReader,
        marks=(
            *("MessageId Messages", "MessageType Messages", "MessageType MetaData"),
            *("DataSetWriterId Payload", "DataSetWriterId MessageType"),
        ),
    ),
    "telegraf": Preset(
        **_TAGGED,
        topic=("telegraf/#",),
        reader=InfluxReader,
        marks=("name fields", "measurement fields"),
    ),
    "siemens": Preset(
        topic=("ie/m/j/simatic/v1/+/dp", "ie/d/j/simatic/v1/+/dp/r/#"),
        signal=("{key}",),
        mapping={
            "records": ["vals", "records.vals"],
            "value": "val",
            "time": "ts",
            "quality": "qc",
            "good": [2, 3],
        },
        reader=SiemensReader,
        topic_starts=("ie/m/j/simatic/", "ie/d/j/simatic/"),
    ),
    "umh": Preset(
        topic=(
            "umh/v1/{site...}/{machine}/_historian",
            "umh/v1/{site...}/{machine}/_historian/{signal...}",
        ),
        mapping={"time": "timestamp_ms"},
    ),
}

_MARKS = [(set(mark.split()), name) for name, preset in PRESETS.items() for mark in preset.marks]


def recognised(keys: tuple[str, ...]) -> str | None:
    """The format that a record with these keys is surely of, if any."""
    present = set(keys)
    return next((name for mark, name in _MARKS if mark <= present), None)
