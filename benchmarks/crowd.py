"""Whether intake goes on in a large fleet: during the first scrape after a kill, and while the fits
of thousands of new machines queue."""

import argparse
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

from benchmarks.rig import SIGNALS, Works, cpu_seconds, lossless_broker, scratch
from benchmarks.scrape import waits_during
from tests.daemons import Daemon
from tests.floods import flood

_TICKS_AT_ONCE = 10


def first_scrape(folder: Path, works: Works, machines: int, ticks: int) -> None:
    def scrape() -> None:
        began, cpu = time.monotonic(), cpu_seconds(process)
        text = daemon.http.get("/metrics").raise_for_status().text
        costs.append((time.monotonic() - began, cpu_seconds(process) - cpu))
        assert text.count(f"}} {ticks * len(SIGNALS)}\n") >= machines

    costs: list[tuple[float, float]] = []
    tables = f"[limits]\nmachines = {machines + 1}"  # with the one whose waits are timed
    with (
        lossless_broker(folder) as broker,
        Daemon(folder, broker, tables, profile=works.profile) as daemon,
    ):
        daemon.start()
        flood(broker.port, works.stream(machines, 0, ticks))
        last = f"m{machines - 1}"
        daemon.wait_for(lambda: daemon.machine(last).get("readings") == ticks * len(SIGNALS), 900)
        daemon.kill()
        process = psutil.Process(daemon.start().process.pid)
        first_waits = waits_during(daemon, scrape)
        daemon.http.get("/api/v1/machines", timeout=600)  # which restores them all
        later_waits = waits_during(daemon, scrape)
    (wall, cpu), (later_wall, later_cpu) = costs
    print(f"{machines:,} machines, killed with {ticks} rows each")
    print(f"first scrape: {wall:.1f} s, {cpu:.1f} s of CPU; a reading's wait: {first_waits}")
    print(f"a later one: {later_wall:.1f} s, {later_cpu:.1f} s of CPU; its wait: {later_waits}")
    print(f"the first costs {cpu / later_cpu:.2f} times the later", flush=True)


def queueing_fits(folder: Path, works: Works, machines: int, ticks: int) -> None:
    """The rows go a few ticks at a time, each lot once the one before has been committed."""

    def send() -> None:
        for first in range(0, ticks, _TICKS_AT_ONCE):
            flood(broker.port, works.stream(machines, first, _TICKS_AT_ONCE))
            sent = (first + _TICKS_AT_ONCE) * machines
            daemon.wait_for(lambda n=sent: health()["sources"][0]["messages"] >= n, 900)

    def health() -> dict:
        return daemon.get("/api/v1/daemon")

    with (
        lossless_broker(folder) as broker,
        Daemon(folder, broker).start() as daemon,
        ThreadPoolExecutor(1) as pool,
    ):
        sending, process = pool.submit(send), psutil.Process(daemon.process.pid)
        waits = waits_during(daemon, sending.result)
        sending.result()
        print(f"{machines:,} new machines, {ticks} rows each; a reading's wait: {waits}")
        megabytes = process.memory_info().rss / 1e6
        waiting = daemon.metric("millwatch_fits_waiting")
        print(f"all taken with {waiting:,.0f} fits waiting, in {megabytes:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--short", action="store_true", help="a fifth of the machines")
    parser.add_argument("--only", choices=("scrape", "fits"))
    options = parser.parse_args()
    share = 5 if options.short else 1
    with scratch() as folder:
        if options.only != "fits":
            first_scrape(folder / "scrape", Works(folder), 10_000 // share, 25)
        if options.only != "scrape":
            queueing_fits(folder / "fits", Works(folder), 5000 // share, 450)


if __name__ == "__main__":
    main()
