"""The daemon beside two peers: CPU a message, rate and memory; then latency, and large fleets.

Every message has a time and 8 signals, and goes through Mosquitto. millwatch detects in full and
commits before it acknowledges. mqtt-exporter detects nothing and subscribes at QoS 0. A floor is
millwatch with its detection taken out. The peers read no Sparkplug, so they are always sent JSON.
In `learning`, each machine's first fit falls half way through the burst.
"""

import argparse
import os
import subprocess
import sys
import sysconfig
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path

import httpx
import numpy as np
import psutil
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.rig import (
    SIGNALS,
    SPARKPLUG,
    Cost,
    Works,
    cpu_seconds,
    lossless_broker,
    measure,
    scratch,
    total_readings,
)
from millwatch.detectors.fit_schedule import FIRST_FIT
from millwatch.offline.profiles.file import save_profiles
from millwatch.service.store import file
from tests.daemons import Daemon
from tests.floods import flood
from tests.servers import Mosquitto, free_port, wait_until

MACHINES, STEADY_RATE, WARM_TICKS = 100, 2000, 10
ROWS = ("json", "json-floor", "sparkplug", "sparkplug-floor", "20-in-flight", "learning")


@contextmanager
def peer(name: str, broker: Mosquitto):
    """Its process id, and a function that counts the messages that it has taken."""
    port = free_port()
    if name == "mqtt-exporter":
        command, counter = [Path(sysconfig.get_path("scripts"), name)], "mqtt_message"
    else:
        command = ["-m", "benchmarks.page_hinkley_peer", str(broker.port), str(port)]
        counter = "peer_messages"
    settings = {"MQTT_ADDRESS": "127.0.0.1", "MQTT_PORT": str(broker.port), "MQTT_TOPIC": "plant/#"}
    settings |= {"PROMETHEUS_ADDRESS": "127.0.0.1", "PROMETHEUS_PORT": str(port)}

    def taken() -> float | None:
        with suppress(httpx.TransportError):
            text = httpx.get(f"http://127.0.0.1:{port}/metrics", timeout=60, trust_env=False).text
            samples = (s for family in text_string_to_metric_families(text) for s in family.samples)
            return sum(sample.value for sample in samples if sample.name == f"{counter}_total")
        return None

    env = os.environ | settings | {"LOG_LEVEL": "ERROR"}
    with subprocess.Popen([sys.executable, *command], env=env) as process:
        try:
            wait_until(lambda: taken() is not None and "New client connected" in broker.log)
            time.sleep(1)  # it does not say when it has subscribed
            yield process.pid, taken
        finally:
            process.kill()


@contextmanager
def millwatch(folder: Path, broker: Mosquitto, **keys):
    with Daemon(folder, broker, **keys).start() as daemon:
        yield daemon.process.pid, lambda: total_readings(daemon) / len(SIGNALS)


@contextmanager
def learner(folder: Path, broker: Mosquitto):
    """Rows that wait for a fit count as readings too, so none is counted until the fits are in."""

    def taken() -> float | None:
        machines = daemon.get("/api/v1/machines")
        due = (m for m in machines if m["readings"] > FIRST_FIT * len(SIGNALS))
        fitted = all(machine["status"] == "watching" for machine in due)
        return total_readings(daemon) / len(SIGNALS) if fitted else None

    with Daemon(folder, broker).start() as daemon:
        yield daemon.process.pid, taken


@contextmanager
def floor(folder: Path, broker: Mosquitto, **keys):
    program = [sys.executable, "-m", "benchmarks.floor"]
    with Daemon(folder, broker, **keys).start(program=program) as daemon:
        yield daemon.process.pid, lambda: daemon.metric("millwatch_source_messages_total")


def run_phases(running, port: int, phases: list[tuple[list[bytes], float | None]]) -> list[Cost]:
    costs, sent = [], 0
    with running as (pid, taken):
        for stream, rate in phases:
            sent += len(stream)
            costs.append(measure(pid, port, stream, lambda all=sent: taken() == all, rate))
    return costs


def compare(folder: Path, works: Works, ticks: int, rows: Sequence[str]) -> float:
    """The peers, and the rows that are named. Returns millwatch's highest rate with JSON."""
    known = {"profile": works.profile}
    contenders = {
        "mqtt-exporter": lambda here, broker: peer("mqtt-exporter", broker),
        "aiomqtt and PageHinkley": lambda here, broker: peer("page-hinkley", broker),
        "json": partial(millwatch, **known),
        "json-floor": partial(floor, **known),
        "sparkplug": partial(millwatch, **known, source=SPARKPLUG),
        "sparkplug-floor": partial(floor, **known, source=SPARKPLUG),
        "20-in-flight": partial(millwatch, **known, source='protocol = "3.1.1"'),
        "learning": learner,
    }

    @cache
    def phases(stream, ticks: int) -> list[tuple[list[bytes], float | None]]:
        return [
            (stream(MACHINES, 0, WARM_TICKS), None),
            (stream(MACHINES, WARM_TICKS, ticks), None),
            (stream(MACHINES, WARM_TICKS + ticks, max(ticks // 5, 60)), STEADY_RATE),
        ]

    def run(name: str) -> list[Cost]:
        here, stock = folder / name, ("max_queued_messages 0", "persistence false")
        stream = works.sparkplug if name.startswith("sparkplug") else works.stream
        load = phases(stream, 2 * FIRST_FIT if name == "learning" else ticks)
        with Mosquitto(here, *stock) if name == "20-in-flight" else lossless_broker(here) as broker:
            return run_phases(contenders[name](here, broker), broker.port, load)[1:]

    def show(name: str, burst: Cost, steady: Cost) -> None:
        print(
            f"{name:26}{burst.microseconds:9.1f}{burst.microseconds / cheapest[0]:9.2f}"
            f"{burst.rate:10,.0f}{steady.microseconds:11.1f}"
            f"{steady.microseconds / cheapest[1]:9.2f}"
            f"{max(burst.megabytes, steady.megabytes):5.0f}"
        )

    print(f"{MACHINES} machines: a burst of {ticks * MACHINES:,}, then {STEADY_RATE:,} a second")
    print(
        f"{'':26}{'burst us':>9}{'of peer':>9}{'a second':>10}{'steady us':>11}{'of peer':>9}   MB"
    )
    results = {name: run(name) for name in contenders if name not in ROWS}
    cheapest = [
        min(cost.microseconds for cost in costs) for costs in zip(*results.values(), strict=True)
    ]
    for name in [*results, *rows]:
        results[name] = results.get(name) or run(name)
        show(name, *results[name])
    return results["json"][0].rate if "json" in results else 0.0


def latency(folder: Path, works: Works, rate: float, probes: int) -> None:
    """From the publication of a fault until the API shows its check, while the load runs."""
    healthy, pause = 40, 0.08
    rows = works.rows(probes, 0, healthy + 3)
    rows[healthy:, :, 1] += 2
    faults = works.packets(rows[healthy:], healthy, "probe")
    load = works.stream(MACHINES, 0, int(rate * (2 + 1.2 * pause * probes)) // MACHINES)
    delays = []
    with (
        lossless_broker(folder) as broker,
        Daemon(folder, broker, profile=works.profile).start() as daemon,
        ThreadPoolExecutor(1) as pool,
    ):
        flood(broker.port, works.packets(rows[:healthy], 0, "probe"))
        daemon.wait_for(lambda: total_readings(daemon) == rows[:healthy].size)
        loading, began = pool.submit(flood, broker.port, load, rate), time.monotonic() + 1
        for probe in range(probes):
            time.sleep(max(began + probe * pause - time.monotonic(), 0))
            if loading.done():
                break
            published = time.monotonic()
            flood(broker.port, faults[probe::probes])
            daemon.wait_for(lambda p=probe: daemon.get("/api/v1/checks", machine=f"probe{p}"))
            delays.append(1000 * (time.monotonic() - published))
    median, slow = np.percentile(delays, [50, 99])
    print(f"\nFrom publication to a visible check at {rate:,.0f} a second, {len(delays)} checks:")
    print(f"median {median:.0f} ms, 99th percentile {slow:.0f} ms")


def large_fleet(folder: Path, works: Works, machines: int, own: bool, ticks: int) -> None:
    """It is killed at the end, so that the restart has a journal to replay. The first
    scrape then wakes every machine. Both times count from the launch."""
    profile, settling = works.profile, ticks // 2
    if own:
        one, profile = works.tuned(), folder.with_suffix(".json")
        each = (one.changed(threshold=one.threshold + 1e-6 * n) for n in range(machines))
        save_profiles(profile, {f"m{n}": copy for n, copy in enumerate(each)})
    with lossless_broker(folder) as broker, Daemon(folder, broker, profile=profile) as daemon:
        daemon.start()
        for first, count in ((0, settling), (settling, ticks)):
            wanted = (first + count) * len(SIGNALS)
            cost = measure(
                daemon.process.pid,
                broker.port,
                works.stream(machines, first, count),
                lambda n=wanted: daemon.machine(f"m{machines - 1}").get("readings") == n,
            )
        before = documents(daemon)
        daemon.kill()
        began = time.monotonic()
        process = psutil.Process(daemon.start().process.pid)
        ready, ready_cpu = time.monotonic() - began, cpu_seconds(process)
        scrape = daemon.http.get("/metrics").raise_for_status().text
        scraped, megabytes = time.monotonic() - began, process.memory_info().rss / 1e6
        assert scrape.count("\nmillwatch_readings_total{") == machines
        assert documents(daemon) == before
        state = file.size(daemon.state_dir / file.FILE_NAME) / 1e6
    print(
        f"{machines:8,}  {'one each' if own else 'shared':9}{cost.microseconds:7.1f}"
        f"{cost.rate:10,.0f}{max(cost.megabytes, megabytes):7.0f}{state:10.0f}"
        f"{ready:9.1f}{ready_cpu:9.1f}{scraped:11.1f}"
    )


def documents(daemon: Daemon) -> list[dict]:
    """Every machine. A replayed row has the arrival of its batch, and the coverage and skew are
    unknown until the next round, so those are left out."""
    left_out = dict.fromkeys(("last_arrival", "coverage", "skew"))
    return [machine | left_out for machine in daemon.get("/api/v1/machines")]


def main() -> None:
    parts = ("peers", "latency", "fleets")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--short", action="store_true", help="smaller loads, for a quick look")
    parser.add_argument("--only", choices=parts, help="one part; latency needs the peers' run too")
    parser.add_argument("--rows", nargs="+", choices=ROWS, help="only these, beside the peers")
    options = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    options.only = "peers" if options.rows else options.only
    with scratch() as folder:
        works = Works(folder)
        if options.only != "fleets":
            rows = options.rows or (["json"] if options.only == "latency" else ROWS)
            rate = compare(folder, works, 200 if options.short else 600, rows)
        if options.only in (None, "latency"):
            latency(folder / "latency", works, rate / 2, 200 if options.short else 400)
        if options.only in (None, "fleets"):
            sizes, times = "us  a second     MB  state MB", "ready s  its CPU  scraped s"
            print(f"\nmachines  profile       {sizes}  {times}")
            for machines, own in ((1000, False), (10_000, False), (10_000, True)):
                ticks = 6 if options.short else max(25, 150_000 // machines)
                large_fleet(folder / f"fleet-{machines}-{own}", works, machines, own, ticks)


if __name__ == "__main__":
    main()
