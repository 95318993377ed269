"""The file reader's CPU time against `pandas.read_csv`, and `replay`'s memory as a file grows.

`--memory` adds the second part, which writes 0.9 GB of temporary files and takes some minutes.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import polars as pl

from millwatch.offline.files import read_recording

START = 1_773_388_800
SIGNALS = [f"signal_{number}" for number in range(8)]
ISO = "%Y-%m-%dT%H:%M:%SZ"
ROUNDS = 5
MILLWATCH = [sys.executable, "-m", "millwatch"]


def pump(first: int, rows: int) -> pl.DataFrame:
    noise = np.random.default_rng(first).normal(100, 3, (rows, len(SIGNALS))).round(3)
    times = pl.from_epoch(pl.Series("time", START + np.arange(first, first + rows)))
    return pl.DataFrame(noise, schema=SIGNALS).insert_column(0, times)


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def compare(name: str, path: Path, **told: Any) -> None:
    """pandas is told the file's spelling, and the reader is told nothing."""
    ours, peers = [], []
    for _ in range(ROUNDS):
        ours.append(cpu_seconds(lambda: read_recording(path).whole()))
        peers.append(cpu_seconds(partial(pd.read_csv, path, parse_dates=["time"], **told)))
    print(f"{name:<44}{min(ours):6.2f} s{min(peers):8.2f} s{min(ours) / min(peers):7.2f}")


def speed(path: Path) -> None:
    print(f"{'a million rows':<44}{'reader':>8}{'pandas':>10}{'ratio':>7}")
    frame = pump(0, 1_000_000)
    frame.write_csv(path, datetime_format=ISO)
    compare("clean, 8 signals", path)
    german = "%d.%m.%Y %H:%M:%S"
    frame.write_csv(path, datetime_format=german, separator=";", decimal_comma=True)
    compare(
        "semicolons, decimal commas, dd.mm.yyyy", path, sep=";", decimal=",", date_format=german
    )
    long = frame.head(125_000).unpivot(index="time", variable_name="tag")
    long.with_columns(quality=192).write_csv(path, datetime_format=ISO)
    compare("long, grouped by tag, with quality codes", path)


def peak_megabytes(*words: object) -> float:
    command = [*MILLWATCH, *map(str, words)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(command)}")
    return usage.ru_maxrss / 1024


def memory(path: Path) -> None:
    profile = path.with_name("profile.json")
    pump(0, 5_000).write_csv(path, datetime_format=ISO)
    peak_megabytes("tune", path, "--false-checks", "1/30d", "--out", profile)
    replay = ("replay", path, "--profile", profile, "--json", "--dismiss-checks")
    peak_megabytes(*replay)  # compiles the detectors
    with path.open("wb") as file:
        for first in range(0, 10_000_000, 100_000):
            pump(first, 100_000).write_csv(file, datetime_format=ISO, include_header=not first)
            if (rows := first + 100_000) in (1_000_000, 10_000_000):
                file.flush()
                print(f"replay of {rows:>10,} rows: {peak_megabytes(*replay):.0f} MB at most")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--memory", action="store_true")
    with_memory = parser.parse_args().memory
    with tempfile.TemporaryDirectory() as folder:
        # First, since a child's peak memory counts that of this process when it was started.
        if with_memory:
            memory(Path(folder, "pump.csv"))
        speed(Path(folder, "pump.csv"))


if __name__ == "__main__":
    main()
