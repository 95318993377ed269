"""The invented pump, its independently solved values, and variations on it."""

import json
import tomllib
from pathlib import Path

from millwatch.offline.maintenance.model_file import parse_model

PUMP = Path(__file__).with_name("pump.toml")
REFERENCE = [
    json.loads(line) for line in PUMP.with_name("pump-reference.jsonl").read_text().splitlines()
]


def pump_tables():
    return tomllib.loads(PUMP.read_text())


def pump(**changes):
    return parse_model(pump_tables() | changes, "pump.toml")


def unmaintained(durations, **changes):
    fields = {"stage_durations": durations, "inspection_rates": [0] * len(durations), "repair": []}
    return pump(**fields | changes)
