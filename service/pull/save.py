"""Writing what is pulled to a file, which appears only once it is whole."""

import os
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import aclosing, closing
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import orjson

from millwatch.detectors.errors import InputError
from millwatch.offline.output.readings_file import Recorder
from millwatch.service.decoders import Decoded, Limits, Reason, build_decoder
from millwatch.service.pull.history import Span
from millwatch.service.pull.request import Request
from millwatch.service.transports.problems import Problem

# Each page is of a bounded size already, and no other machine waits while one is read.
_LIMITS = Limits(payload_bytes=1 << 30, payload_parts=1 << 30)
_WARNINGS_SHOWN = 10
_ADVICE = {
    Reason.NO_MACHINE: "nothing names the machine: give --machine a name or a {label}",
    "no_time": "a row has no time from the year 2000 to now: call the time's column time",
}


@dataclass
class Outcome:
    """`skipped` counts readings by reason, and `examples` has the first of each."""

    readings: int = 0
    skipped: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def skip(self, reason: str, example: str, count: int = 1) -> None:
        self.skipped[reason] += count
        self.examples.setdefault(reason, _ADVICE.get(reason, example))

    def remarks(self) -> list[str]:
        lines = [f"Skipped {n:,} as {why}: {self.examples[why]}" for why, n in self.skipped.items()]
        lines += [f"Warning: {warning}" for warning in self.warnings[:_WARNINGS_SHOWN]]
        if (more := len(self.warnings) - _WARNINGS_SHOWN) > 0:
            lines.append(f"and {more:,} more warnings")
        return lines


async def save(
    requests: Sequence[Request], span: Span, out: Path, show: Callable[[int, float | None], None]
) -> Outcome:
    """`show` is told the readings so far, and the share of the work that is over."""
    outcome, out = Outcome(), out.resolve()
    if out.suffix.lower() not in ("", ".csv", ".txt") or (out.exists() and not out.is_file()):
        raise InputError(f"{out.name}: the history is a plain CSV file, so end its name in .csv")
    with TemporaryDirectory(prefix=f".{out.name}.", dir=out.parent) as folder:
        draft = Path(folder, out.name)
        with closing(Recorder(draft, append=False)) as recorder:
            for request in requests:
                decoder, machine = build_decoder(request.decoder, _LIMITS), request.machine
                try:
                    async with aclosing(request.parts) as parts:
                        async for page, done, warning in parts:
                            outcome.warnings += [warning] if warning else []
                            if page:
                                decoded = decoder.decode_body(
                                    orjson.dumps(page), time.time(), machine
                                )
                                _write(decoded, span, recorder, outcome)
                            show(recorder.readings, done)
                except Problem as problem:
                    raise InputError(str(problem)) from None
        if not recorder.readings:
            empty = "no readings were found: check the query, --since and --until"
            raise InputError("\n".join([empty, *outcome.remarks()]))
        with draft.open("ab") as file:
            os.fsync(file.fileno())
        draft.replace(out)
    outcome.readings = recorder.readings
    return outcome


def _write(decoded: Decoded, span: Span, recorder: Recorder, outcome: Outcome) -> None:
    for skip in decoded.skips:
        said = f"{skip.signal or 'a row'}: {skip.detail}"
        if skip.reason is Reason.AMBIGUOUS:  # half of each series would pass for a whole one
            raise InputError(said.replace("the signal or machine setting", "--signal or --machine"))
        outcome.skip(skip.reason, said)
    rows = []
    for row, timed in zip(decoded.rows, decoded.timed, strict=True):
        if not timed:
            outcome.skip("no_time", "", len(row.values))
        elif span.holds(row.time):
            rows.append(row)
        else:
            outcome.skip("outside_span", "before --since or after --until", len(row.values))
    recorder.write(rows)
