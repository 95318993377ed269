"""Segments as a table for people, or as JSON Lines for scripts."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from millwatch.offline.output.text_table import text_table
from millwatch.offline.segmentation.comparison import Outcome
from millwatch.offline.segmentation.segments import Range, Segmented
from millwatch.offline.text.escaping import printable
from millwatch.offline.text.phrases import counted
from millwatch.offline.text.units import iso_time, spell_duration, spell_number

_HOUR = 3600


@dataclass(frozen=True, slots=True)
class Listing:
    """`named` and `timed` say whether the recording has machine names and times to show."""

    as_json: bool
    named: bool
    timed: bool

    def title(self, machine: str, signal: str) -> str:
        return printable(f"{machine}: {signal}" if self.named else signal)

    def segments(self, result: Segmented, limits: Range | None) -> str:
        if self.as_json:
            return "\n".join(map(json.dumps, self._records(result, limits)))
        times = ("start", "end") if self.timed else ()
        slope = "slope/hour" if self.timed else "slope/row"
        header = "rows", *times, "from", "to", slope, "spread"
        rows = [
            (
                f"{piece.start_row}-{piece.end_row}",
                *((iso_time(piece.start), iso_time(piece.end)) if self.timed else ()),
                f"{piece.level:.6g}",
                f"{piece.end_level:.6g}",
                f"{piece.slope * (_HOUR if self.timed else 1):+.3g}",
                f"{piece.spread:.4g}",
            )
            for piece in result.pieces
        ]
        count = counted(len(result.pieces), "segment")
        title = self.title(result.machine, result.signal)
        outlook = f"  {self.outlook(result, limits)}\n" if limits else ""
        return f"{title}: {count}\n{text_table(header, rows, '  ')}\n{outlook}"

    def outlook(self, result: Segmented, limits: Range) -> str:
        """When the last segment reaches a limit, in words."""
        time, last, (low, high) = result.time_to_limit(limits), result.pieces[-1], limits
        if time == math.inf:
            return "not approaching a limit"
        if time == 0:
            return f"past the limit of {high if last.end_level >= high else low:g}"
        wait = spell_duration(time) if self.timed else f"{spell_number(time)} rows"
        return f"reaches the limit of {high if last.slope > 0 else low:g} in {wait}"

    def comparison(self, machine: str, signal: str, outcomes: Sequence[Outcome]) -> str:
        if self.as_json:
            head = {"machine": machine, "signal": signal}
            return "\n".join(
                json.dumps(
                    head | {"method": m.name, "setting": m.setting, "segments": n, "error": e}
                )
                for m, n, e in outcomes
            )
        header = "method", "setting", "segments", "rms error"
        rows = [(m.name, f"{m.setting:g}", f"{n:,}", f"{error:.4g}") for m, n, error in outcomes]
        return f"{self.title(machine, signal)}\n{text_table(header, rows, '  ')}\n"

    def _records(self, result: Segmented, limits: Range | None) -> list[dict[str, Any]]:
        head: dict[str, Any] = {"machine": result.machine, "signal": result.signal}
        records = [
            head
            | piece._asdict()
            | {
                "start": iso_time(piece.start) if self.timed else None,
                "end": iso_time(piece.end) if self.timed else None,
            }
            for piece in result.pieces
        ]
        if limits:
            time = result.time_to_limit(limits)
            records[-1]["time_to_limit"] = time if time < math.inf else None
        return records
