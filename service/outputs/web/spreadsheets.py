"""Checks and the shift report as CSV, from the API's JSON. Users' text stays text."""

import csv
import io
from collections.abc import Iterable, Iterator
from datetime import datetime, tzinfo
from typing import Any

from millwatch.offline.text.escaping import csv_text

CHECK_COLUMNS = (
    *("id", "machine", "time", "onset", "probability", "signals", "sentence", "likely_fault"),
    *("state", "outcome", "cause", "note", "raised_at", "acknowledged_at", "closed_at"),
    *("severity", "area", "line", "answered_by"),
)
_REPORT_COLUMNS = (
    *("kind", "machine", "area", "line", "from", "until", "timezone", "severity", "what"),
    *("state", "cause", "note", "user", "steps", "id"),
)
_ANSWERS = ("nothing", "fault", "planned")


def csv_lines(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(
        [csv_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    return text.getvalue()


def check_cells(check: dict[str, Any]) -> list[object]:
    fields = check | {
        "signals": ", ".join(f"{each['name']} {each['direction']}" for each in check["signals"]),
        "likely_fault": check["likely_fault"] and check["likely_fault"]["cause"],
        "answered_by": _answered_by(check),
    }
    return [fields[column] for column in CHECK_COLUMNS]


def state_of(check: dict[str, Any]) -> str:
    planned = check.get("planned_at") and check["state"] == "acknowledged"
    return str(check["outcome"] or ("planned" if planned else check["state"]))


def _answered_by(check: dict[str, Any]) -> str | None:
    return next((act["user"] for act in reversed(check["acts"]) if act["step"] in _ANSWERS), None)


def report_csv(report: dict[str, Any], zone: tzinfo | None) -> str:
    """With no `zone`, times are in this computer's."""
    rows = ([row.get(column) for column in _REPORT_COLUMNS] for row in report_rows(report, zone))
    return csv_lines([_REPORT_COLUMNS, *rows])


def report_rows(report: dict[str, Any], zone: tzinfo | None) -> Iterator[dict[str, Any]]:
    def local(iso: str | None, form: str = "%Y-%m-%d %H:%M:%S") -> str:
        """Without an offset, which a spreadsheet would not read as a time."""
        return format(datetime.fromisoformat(iso).astimezone(zone), form) if iso else ""

    def times(start: str | None, end: str | None) -> dict[str, str]:
        return {"from": local(start), "until": local(end), "timezone": local(start, "%Z")}

    def step(act: dict[str, Any]) -> str:
        by = f" by {act['user']}" if act["user"] else ""
        return f"{local(act['at'])} {act['step']}{by}"

    for kind, key in ("carried over", "carried"), ("check", "checks"):
        for check in report[key]:
            yield (
                check
                | times(check["time"], check["closed_at"])
                | {
                    "kind": kind,
                    "what": check["summary"],
                    "state": state_of(check),
                    "user": _answered_by(check),
                    "steps": "; ".join(map(step, check["acts"])),
                }
            )
    for pause in report["pauses"]:
        named = {"kind": "pause", "machine": ", ".join(pause["match"]), "what": pause["reason"]}
        yield pause | times(pause["start"], pause["end"]) | named
    for machine in report["unwatched"]:
        yield times(report["made_at"], None) | {
            "kind": "not fully watched",
            "machine": machine["name"],
            "area": machine["area"],
            "line": machine["line"],
            "what": machine["problem"],
            "state": machine["standing"],
        }
