"""The time and memory of `tune` and `replay` on long recordings: `python -m benchmarks.history`.

Each is the whole command, from start-up to exit. The peer is river's PageHinkley on the same
readings, already in memory.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from river import drift

from benchmarks import machines

MILLWATCH = [sys.executable, str(Path(__file__).parent.parent / "millwatch.py")]


def measure(*words: object) -> tuple[float, float]:
    """Seconds of CPU, and peak megabytes."""
    quiet = subprocess.DEVNULL
    env = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}  # an installed package has its bytecode
    command = [*MILLWATCH, *map(str, words)]
    with subprocess.Popen(command, stdout=quiet, stderr=quiet, env=env) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"millwatch {words[0]} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def write(path: Path, rows: int) -> None:
    history = machines.block(machines.mixed(np.random.default_rng(0), rows))
    times = pl.from_epoch(pl.Series("time", history.times.astype(int)))
    table = pl.DataFrame(history.values, schema=history.signals).insert_column(0, times)
    table.write_csv(path, float_precision=4, datetime_format="%FT%TZ")


def peer_rate() -> float:
    detector, values = drift.PageHinkley(), np.random.default_rng(0).normal(size=300_000).tolist()
    start = time.process_time()
    for value in values:
        detector.update(value)
    return len(values) / (time.process_time() - start)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        file, profile = Path(scratch, "history.csv"), Path(scratch, "profile.json")
        for rows in (1000, 250_000, 1_000_000):  # the first also fills the compiler's cache
            # A child's peak memory starts from its parent's, so the file is written in another.
            script = f"from benchmarks.history import *; write(Path({str(file)!r}), {rows})"
            subprocess.run([sys.executable, "-c", script], check=True)
            tune = measure("tune", file, "--out", profile)
            replay = measure("replay", file, "--profile", profile, "--dismiss-checks")
            rate = 8 * rows / replay[0]
            print(
                f"{rows:>9,} rows of 8 signals: tune {tune[0]:.1f} s, {tune[1]:.0f} MB; replay "
                f"{replay[0]:.1f} s, {replay[1]:.0f} MB, {rate:,.0f} readings a second, "
                f"{rate / peer_rate():.2f} times PageHinkley's"
            )


if __name__ == "__main__":
    main()
