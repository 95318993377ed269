"""The time and memory of `tune` and `replay` on long recordings: `python -m benchmarks.history`.

Each is the whole command, from start-up to exit. The peer is river's PageHinkley on the same
readings, already in memory. With `--first`, the first run has no compiled kernels to reuse.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does

import numpy as np
import polars as pl
from river import drift

from benchmarks import machines
from millwatch.offline.tuning import TuneOptions, tune

MILLWATCH = [sys.executable, "-m", "millwatch"]


def measure(*words: object) -> tuple[float, float, float]:
    """Seconds of CPU, peak megabytes, and the cores kept busy."""
    quiet = subprocess.DEVNULL
    env = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}  # an installed package has its bytecode
    command = [*MILLWATCH, *map(str, words)]
    start = time.monotonic()
    with subprocess.Popen(command, stdout=quiet, stderr=quiet, env=env) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"millwatch {words[0]} failed")
    seconds = usage.ru_utime + usage.ru_stime
    return seconds, usage.ru_maxrss / 1024, seconds / (time.monotonic() - start)


def write(path: Path, rows: int, fleet: int) -> None:
    history = machines.block(machines.mixed(np.random.default_rng(0), rows))
    times = pl.from_epoch(pl.Series("time", history.times.astype(int)))
    table = pl.DataFrame(history.values, schema=history.signals).insert_column(0, times)
    if fleet > 1:
        table = table.with_columns(machine=pl.format("m{}", pl.int_range(rows) * fleet // rows))
    table.write_csv(path, float_precision=4, datetime_format="%FT%TZ")


def peer_rate() -> float:
    detector, values = drift.PageHinkley(), np.random.default_rng(0).normal(size=300_000).tolist()
    start = time.process_time()
    for value in values:
        detector.update(value)
    return len(values) / (time.process_time() - start)


def first_fit() -> float:
    """The least seconds of CPU that a self-taught machine's first fit takes, of twenty."""
    history, took = machines.block(machines.mixed(np.random.default_rng(0), 300)), []
    for _ in range(20):
        start = time.process_time()
        tune(history, TuneOptions(provisional=True))
        took.append(time.process_time() - start)
    return min(took)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        file, profile = Path(scratch, "history.csv"), Path(scratch, "profile.json")
        if "--first" in sys.argv:
            os.environ["NUMBA_CACHE_DIR"] = scratch
        # The first also fills the compiler's cache.
        for rows, fleet in ((1000, 1), (1000, 1), (250_000, 1), (1_000_000, 1), (1_000_000, 4)):
            # A child's peak memory starts from its parent's, so the file is written in another.
            script = (
                f"from benchmarks.history import *; write(Path({str(file)!r}), {rows}, {fleet})"
            )
            subprocess.run([sys.executable, "-c", script], check=True)
            tuned = measure("tune", file, "--out", profile)
            replay = measure("replay", file, "--profile", profile, "--dismiss-checks")
            rate, waited = 8 * rows / replay[0], tuned[0] / tuned[2] / (replay[0] / replay[2])
            print(
                f"{rows:>9,} rows on {fleet}: tune {tuned[0]:.1f} s, {tuned[1]:.0f} MB, "
                f"{tuned[2]:.1f} cores, {waited:.1f} times the wait and "
                f"{tuned[0] / replay[0]:.1f} times the CPU of replay's "
                f"{replay[0]:.1f} s, {replay[1]:.0f} MB, {rate:,.0f} readings a second, "
                f"{rate / peer_rate():.2f} times PageHinkley's"
            )
    print(f"a first fit, to 300 rows of 8 signals: {first_fit():.3f} s")


if __name__ == "__main__":
    main()
