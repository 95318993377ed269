"""CPU a message and memory of 1, 2 and 4 workers, beside the single daemon; how evenly two
workers share it; and takeover times.

python -m benchmarks.cluster [cost | shares | takeover]
"""

import signal
import sys
import time
from contextlib import ExitStack

import psutil

from benchmarks.rig import SIGNALS, SPARKPLUG, Works, cpu_seconds, lossless_broker, scratch
from tests.clusters import (
    Nats,
    Publisher,
    Worker,
    leader_of,
    start_together,
    three_servers,
    wait_for_even_shares,
)
from tests.daemons import Daemon, Plant, interleaved
from tests.floods import flood
from tests.servers import wait_until

MACHINES, WARM_TICKS = 4000, 5
# A name, ticks of the whole fleet, and messages a second.
LOADS = (("flat out", 30, None), ("2,000/s", 5, 2000))


def settle(processes) -> None:
    """Until the processes are all but idle. Asking after every machine would cost CPU."""
    before = -1.0
    while (now := sum(map(cpu_seconds, processes))) - before > 0.04 * len(processes):
        before = now
        time.sleep(0.5)


def digest(daemons, server, stream: list[bytes], rate: float | None, wanted: int) -> None:
    """Send the stream, and wait until each machine has so many readings."""
    flood(server.port, stream, rate)
    while daemons[0].machine(f"m{MACHINES - 1}").get("readings") != wanted:
        time.sleep(0.5)
    settle([psutil.Process(daemon.process.pid) for daemon in daemons])


def resident(process: psutil.Process) -> float:
    return process.memory_info().rss / 1e6


def cost(daemons, server, streams) -> tuple[list[float], str]:
    """Microseconds a message under each load, and the rest of the report."""
    processes = [psutil.Process(daemon.process.pid) for daemon in daemons]
    carrier, costs, carrying = psutil.Process(server.process.pid), [], []
    empty = [resident(process) for process in processes]
    wanted = 0
    for stream, rate in streams:
        first, carried = sum(map(cpu_seconds, processes)), cpu_seconds(carrier)
        wanted += len(SIGNALS) * len(stream) // MACHINES
        digest(daemons, server, stream, rate, wanted)
        costs.append(1e6 * (sum(map(cpu_seconds, processes)) - first) / len(stream))
        carrying.append(1e6 * (cpu_seconds(carrier) - carried) / len(stream))
    full = [resident(process) for process in processes]
    first = sum(map(cpu_seconds, processes))
    time.sleep(3)
    idle = (sum(map(cpu_seconds, processes)) - first) / 3
    counted = sum(daemon.metric("millwatch_readings_total") for daemon in daemons)
    if counted != wanted * MACHINES:
        raise RuntimeError("they fell idle without having taken every message")
    shares = ", ".join(
        f"{daemon.metric('millwatch_machines'):.0f} machines {before:.0f}+{after - before:.0f} MB"
        for daemon, before, after in zip(daemons, empty, full, strict=True)
    )
    servers = " and ".join(f"{each:.0f}" for each in carrying[1:])
    return costs[1:], f"server {servers} us; idle {idle:.1%} of a core\n    {shares}"


def costs() -> None:
    with scratch() as folder:
        plant, tick = Works(folder), WARM_TICKS
        streams = [(plant.stream(MACHINES, 0, WARM_TICKS), None)]
        for _, ticks, rate in LOADS:
            streams.append((plant.stream(MACHINES, tick, ticks), rate))
            tick += ticks
        keys = {"profile": plant.profile}
        with lossless_broker(folder) as broker, Daemon(folder / "one", broker, **keys) as daemon:
            single, rest = cost([daemon.start()], broker, streams)
        report("single daemon", single, single, rest)
        for count in (1, 2, 4):
            with ExitStack() as stack:
                nats = stack.enter_context(Nats(folder / f"nats-{count}"))
                workers = [Worker(folder / f"{count}-{n}", nats, **keys) for n in range(count)]
                start_together(*map(stack.enter_context, workers))
                spent, rest = cost(workers, nats, streams)
            report(f"{count} workers", spent, single, rest)


def report(name: str, spent: list[float], single: list[float], rest: str) -> None:
    figures = zip(LOADS, spent, single, strict=True)
    loads = "; ".join(f"{load} {us:.0f} us ({us / peer:.2f}x)" for (load, *_), us, peer in figures)
    print(f"{name}: {loads}; {rest}", flush=True)


def shares() -> None:
    with scratch() as folder:
        plant = Works(folder)
        for name, stream, source in (
            ("JSON", plant.stream, ""),
            ("Sparkplug", plant.sparkplug, SPARKPLUG),
        ):
            with ExitStack() as stack:
                nats, keys = stack.enter_context(Nats(folder / name)), {"profile": plant.profile}
                workers = [
                    Worker(folder / f"{name}-{n}", nats, source=source, **keys) for n in (1, 2)
                ]
                start_together(*map(stack.enter_context, workers))
                processes, tick = [psutil.Process(each.process.pid) for each in workers], 0
                for load, ticks, rate in ((None, WARM_TICKS, None), *LOADS):
                    sent, before = stream(MACHINES, tick, ticks), [*map(cpu_seconds, processes)]
                    tick += ticks
                    digest(workers, nats, sent, rate, len(SIGNALS) * tick)
                    spent = [cpu_seconds(p) - b for p, b in zip(processes, before, strict=True)]
                    if load:
                        each, most = 1e6 * sum(spent) / len(sent), max(spent) / sum(spent)
                        print(
                            f"{name}, {load}: {each:.0f} us, {most:.0%} on the busier", flush=True
                        )


def takeovers() -> None:
    """From the fault until every machine has taken a message that was sent after it."""
    with scratch() as folder, ExitStack() as stack:
        plant, names = Plant(folder, SIGNALS), [f"m{number}" for number in range(100)]
        servers = list(map(stack.enter_context, three_servers(folder)))
        workers = [Worker(folder / str(n), servers, profile=plant.profile) for n in range(3)]
        start_together(*map(stack.enter_context, workers))
        messages = interleaved(*(plant.messages(name, 1000) for name in names))
        publisher = Publisher(servers, messages, rate=500)
        publisher.start()

        def suffer(what: str, fault, witness: Worker) -> None:
            time.sleep(3)
            wait_for_even_shares(*workers)
            fault()
            began, wanted = time.monotonic(), (publisher.stored // len(names) + 2) * len(SIGNALS)

            def recovered() -> bool:
                time.sleep(0.1)
                answer = witness.http.get("/api/v1/machines")
                return answer.is_success and min(m["readings"] for m in answer.json()) >= wanted

            wait_until(recovered)
            print(f"{what}: {time.monotonic() - began:.1f} s", flush=True)

        victim, *others = sorted(workers, key=lambda worker: worker.identity)
        suffer("worker killed", victim.kill, others[0])
        victim.start()
        suffer("worker frozen", lambda: others[0].process.send_signal(signal.SIGSTOP), victim)
        others[0].process.send_signal(signal.SIGCONT)
        suffer("worker stopped", others[1].process.terminate, victim)
        others[1].process.wait()
        others[1].start()
        for stream in ("inbox", "state", "rows"):
            leader = leader_of(servers, stream)
            suffer(f"leader of the {stream} stream killed", leader.stop, victim)
            leader.start()


if __name__ == "__main__":
    for part in sys.argv[1:] or ("cost", "shares", "takeover"):
        {"cost": costs, "shares": shares, "takeover": takeovers}[part]()
