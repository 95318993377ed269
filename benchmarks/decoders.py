"""CPU time to decode one message of 8 signals in each format, against flat JSON and a plain parse.

The peer is what a short script would do: `json.loads`, and `datetime.fromisoformat` for the time.
"""

import json
import random
import time
from collections.abc import Callable
from datetime import datetime
from statistics import median

from millwatch.offline.text.units import iso_time
from millwatch.service.decoders import DecoderSettings, build_decoder
from millwatch.service.decoders.formats.sparkplug.payload import payload_class

START = 1_773_388_800
MACHINES, MESSAGES, ROUNDS = 100, 2000, 15
SIGNALS = ("flow", "pressure", "current", "voltage", "speed", "torque", "vibration", "temperature")

Values = dict[str, float]
Message = tuple[str, bytes]
Decode = Callable[[str, bytes, float], object]


def flat(machine: str, second: int, values: Values) -> Message:
    return f"plant/{machine}/data", json.dumps({"time": iso_time(second), **values}).encode()


def flat_with_text(machine: str, second: int, values: Values) -> Message:
    document = {"time": iso_time(second), "operator": "night shift", **values}
    return f"plant/{machine}/data", json.dumps(document).encode()


def kepware(machine: str, second: int, values: Values) -> Message:
    tags = [
        {"id": f"Line1.{machine}.{name}", "v": value, "q": True, "t": second * 1000}
        for name, value in values.items()
    ]
    return "iotgateway", json.dumps({"timestamp": second * 1000, "values": tags}).encode()


def influx(machine: str, second: int, values: Values) -> Message:
    fields = ",".join(f"{name}={value}" for name, value in values.items())
    return "telegraf/edge", f"drive,machine={machine} {fields} {second}000000000".encode()


def sparkplug(machine: str, second: int, values: Values, kind: str = "DDATA") -> Message:
    payload = payload_class()(timestamp=second * 1000)
    for alias, (name, value) in enumerate(values.items()):
        named = {"name": name.encode(), "datatype": 9} if kind == "DBIRTH" else {}
        payload.metrics.add(alias=alias, timestamp=second * 1000, float_value=value, **named)
    return f"spBv1.0/plant/{kind}/edge/{machine}", payload.SerializeToString()


def mixed_sparkplug(machine: str, second: int, values: Values, kind: str = "DDATA") -> Message:
    """Half of the signals are 32-bit integers, and each metric says its type."""
    payload = payload_class()(timestamp=second * 1000)
    for alias, (name, value) in enumerate(values.items()):
        metric = payload.metrics.add(alias=alias, timestamp=second * 1000)
        if kind == "DBIRTH":
            metric.name = name.encode()
        if alias % 2:
            metric.datatype, metric.int_value = 3, round(value)
        else:
            metric.datatype, metric.float_value = 9, value
    return f"spBv1.0/plant/{kind}/edge/{machine}", payload.SerializeToString()


def messages(spell: Callable[[str, int, Values], Message]) -> list[Message]:
    dice = random.Random(0)
    return [
        spell(f"m{i % MACHINES}", START + i, {s: round(dice.gauss(50, 5), 3) for s in SIGNALS})
        for i in range(MESSAGES)
    ]


def microseconds(decode: Decode, batch: list[Message]) -> float:
    began = time.process_time()
    for topic, payload in batch:
        decode(topic, payload, START + MESSAGES)
    return (time.process_time() - began) / len(batch) * 1e6


def plain_parse(topic: str, payload: bytes, arrival: float) -> object:
    document = json.loads(payload)
    return topic.split("/")[1], datetime.fromisoformat(document.pop("time")).timestamp(), document


def main() -> None:
    cases: dict[str, tuple[Decode, list[Message]]] = {"json.loads": (plain_parse, messages(flat))}
    for title, spell, settings in (
        ("flat JSON", flat, {"topic": "plant/{machine}/data"}),
        ("flat JSON with text", flat_with_text, {"topic": "plant/{machine}/data"}),
        ("kepware", kepware, {"format": "kepware"}),
        ("influx", influx, {"format": "influx", "topic": "telegraf/#"}),
        ("sparkplug", sparkplug, {"format": "sparkplug"}),
        ("sparkplug, mixed", mixed_sparkplug, {"format": "sparkplug"}),
    ):
        decoder, batch = build_decoder(DecoderSettings.model_validate(settings)), messages(spell)
        if title.startswith("sparkplug"):
            for i in range(MACHINES):
                decoder.decode(*spell(f"m{i}", START, dict.fromkeys(SIGNALS, 0.0), "DBIRTH"), START)
        (row,) = decoder.decode(*batch[0], START).rows
        assert len(row.signals) == len(SIGNALS)
        cases[title] = decoder.decode, batch
    # The formats take turns, so that a slow spell of the computer falls on all alike.
    rounds = [{title: microseconds(*case) for title, case in cases.items()} for _ in range(ROUNDS)]
    for title in cases:
        ours, peer = (
            median(each[title] / each[other] for each in rounds)
            for other in ("flat JSON", "json.loads")
        )
        cost = min(each[title] for each in rounds)
        print(f"{title:20} {cost:6.1f} us {ours:5.1f} x flat JSON {peer:5.1f} x json.loads")


if __name__ == "__main__":
    main()
