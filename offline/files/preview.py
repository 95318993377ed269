"""What a recording holds, for `millwatch preview`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from millwatch.detectors.readings import Block, Floats
from millwatch.offline.files.recording import Recording

_ROWS_FOR_A_STEP = 1_000


@dataclass
class Overview:
    """One machine's rows, and each signal's count of readings, range and first value."""

    signals: tuple[str, ...]
    start: float
    end: float
    rows: int
    steps: Floats
    counts: Floats
    first: Floats
    low: Floats
    high: Floats

    @property
    def usual_step(self) -> float | None:
        return float(np.median(self.steps)) if len(self.steps) else None

    def add(self, block: Block) -> None:
        values, read = block.values, ~np.isnan(block.values)
        if len(self.steps) < _ROWS_FOR_A_STEP:
            steps = np.diff(block.times[:_ROWS_FOR_A_STEP], prepend=self.end)
            self.steps = np.concatenate([self.steps, steps[steps > 0]])
        self.end, self.rows = block.times[-1], self.rows + len(block.times)
        self.counts += read.sum(axis=0)
        first = values[read.argmax(axis=0), np.arange(len(self.signals))]
        self.first = np.where(np.isnan(self.first), first, self.first)
        self.low = np.fmin(self.low, np.fmin.reduce(values))
        self.high = np.fmax(self.high, np.fmax.reduce(values))


def overviews(recording: Recording) -> dict[str, Overview]:
    found: dict[str, Overview] = {}
    for block in recording.blocks():
        if block.machine not in found:
            start, unknown = block.times[0], np.full(len(block.signals), np.nan)
            counts = np.zeros(len(block.signals))
            found[block.machine] = Overview(
                block.signals, start, start, 0, np.empty(0), counts, unknown, unknown, unknown
            )
        found[block.machine].add(block)
    return found


def reading_lines(recording: Recording) -> Iterator[bytes]:
    """JSON Lines, one for each reading, many at a time. Times are spelled as by `iso_time`."""
    for block in recording.blocks():
        rows, columns = np.nonzero(~np.isnan(block.values))
        moments = pl.Series(np.round(block.times * 1e6).astype(np.int64)).cast(pl.Datetime("us"))
        lines = pl.select(
            type=pl.lit("reading"),
            machine=pl.lit(block.machine),
            signal=pl.Series(block.signals)[columns],
            time=moments.dt.to_string("%Y-%m-%dT%H:%M:%S%.fZ")[rows],
            value=pl.Series(block.values[rows, columns]),
        )
        if len(rows):
            yield lines.write_ndjson().encode()
