"""A check in JSON, as `replay` prints it and the API serves it."""

from dataclasses import asdict
from typing import Any

from millwatch.detectors.events import Check, Suspect
from millwatch.offline.faults import Hint
from millwatch.offline.output.sentences import describe, sentence, summary
from millwatch.offline.text.units import iso_time


def check_json(check: Check, hint: Hint | None = None) -> dict[str, Any]:
    return {
        "type": "check",
        "id": check.id,
        "machine": check.machine,
        "time": iso_time(check.time),
        "onset": iso_time(check.onset),
        "probability": check.probability,
        "severity": check.severity,
        "size": check.size,
        "signals": [_suspect_json(suspect) for suspect in check.signals],
        "updates": [
            {"time": iso_time(update.time), "signal": _suspect_json(update.signal)}
            for update in check.updates
        ],
        "sentence": sentence(check),
        "summary": summary(check),
        "likely_fault": hint and asdict(hint),
    }


def _suspect_json(suspect: Suspect) -> dict[str, Any]:
    kept = (
        "name",
        "direction",
        "change",
        "before",
        "after",
        "expected",
        "rate",
        "size",
        "limit",
        "unit",
    )
    return {key: getattr(suspect, key) for key in kept} | {"summary": describe(suspect)}
