"""Twenty minutes of steady load, covering months of reading time: do memory and state level off?

A hundred machines report every five minutes of their own time, and half of them teach themselves.
Faults come and go. Some checks close themselves and the rest get verdicts, machines are made to
learn again or are forgotten, history expires, and the metrics are scraped throughout.
"""

import argparse
import sqlite3
import sys
import time
from contextlib import closing

import numpy as np
import psutil

from benchmarks.rig import SIGNALS, Works, lossless_broker, scratch
from millwatch.offline.text.units import DAY
from millwatch.service.store.file import FILE_NAME
from tests.daemons import Daemon
from tests.floods import flood

MACHINES, TICKS, PERIOD, RATE, SAMPLES = 100, 200, 300.0, 10_000, 10
LEAST_DAYS = 90
LEVEL = 1.1  # the last two samples over the two before, at most
TABLES = """
[[machine]]
match = ["*0", "*2", "*4", "*6", "*8"]
profile = "{profile}"
[[machine]]
match = ["*0", "*1", "*2"]
close_after = "2h"
"""


class Soak:
    """`done` counts each thing that the soak is meant to exercise."""

    def __init__(self, works: Works, daemon: Daemon) -> None:
        self.works, self.daemon, self.dice = works, daemon, np.random.default_rng(1)
        self.tick, self.done = 0, dict.fromkeys(("nothing", "fault", "relearn", "forget"), 0)

    def send(self) -> None:
        """Some hours of the plant, in which one machine fails."""
        rows = self.works.rows(MACHINES, self.tick, TICKS)
        failing, signal = self.dice.integers(MACHINES), self.dice.integers(4)
        rows[TICKS // 2 :, failing, signal] += 1
        flood(self.daemon.broker.port, self.works.packets(rows, self.tick), RATE)
        self.tick += TICKS
        self.daemon.wait_for(
            lambda: self.daemon.metric("millwatch_source_messages_total") == self.sent
        )
        for check in self.daemon.get("/api/v1/checks", state="open"):
            verdict = {"found": "nothing"}
            if check["machine"] == f"m{failing}":
                verdict = {"found": "fault", "cause": f"high {SIGNALS[signal]}"}
            if check["machine"][-1] not in "012":
                self._post(f"checks/{check['id']}/verdict", verdict, verdict["found"])
        if self.tick % (5 * TICKS) == 0:
            pupil = 2 * self.dice.integers(MACHINES // 2) + 1
            action = "forget" if self.tick % (10 * TICKS) else "relearn"
            self._post(f"machines/m{pupil}/{action}", None, action)

    @property
    def sent(self) -> int:
        return self.tick * MACHINES

    def sample(self) -> tuple[float, float, float]:
        """Megabytes resident, of the state, and of the pages that are in use in it."""
        path = (self.daemon.state_dir / FILE_NAME).as_uri()
        with closing(sqlite3.connect(f"{path}?mode=ro", uri=True)) as state:
            pages, free, size = (
                state.execute(f"PRAGMA {name}").fetchone()[0]
                for name in ("page_count", "freelist_count", "page_size")
            )
        memory = psutil.Process(self.daemon.process.pid).memory_info().rss
        total = self.daemon.metric("millwatch_state_bytes")
        return memory / 1e6, total / 1e6, (pages - free) * size / 1e6

    def count_the_rest(self) -> None:
        daemon, done = self.daemon, self.done
        done["recovered"] = int(daemon.metric("millwatch_checks_closed_total", outcome="recovered"))
        closed = done["recovered"] + done["nothing"] + done["fault"]
        done["checks expired"] = max(closed - len(daemon.checks()), 0)
        machines = daemon.get("/api/v1/machines")
        watched = sum(m["status"] == "watching" and int(m["name"][-1]) % 2 for m in machines)
        done["self-taught and watched"] = watched

    def _post(self, path: str, body: dict | None, what: str) -> None:
        self.daemon.post(f"/api/v1/{path}", body).raise_for_status()
        self.done[what] += 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--short", action="store_true", help="two minutes, too few to level off")
    short = parser.parse_args().short
    seconds, samples = 120 if short else 1200, []
    with scratch() as folder, lossless_broker(folder) as broker:
        works = Works(folder, PERIOD)
        tables = TABLES.format(profile=works.profile.as_posix())
        with Daemon(folder, broker, tables, retention=f"{seconds // 10}s").start() as daemon:
            soak, began = Soak(works, daemon), time.monotonic()
            print("minutes  days of readings    messages  memory MB  state MB  in use  checks kept")
            while len(samples) < SAMPLES:
                soak.send()
                elapsed, days = time.monotonic() - began, soak.tick * PERIOD / DAY
                if elapsed > seconds * (len(samples) + 1) / SAMPLES:
                    samples.append(soak.sample())
                    sizes = "{:11.0f}{:10.1f}{:8.1f}".format(*samples[-1])
                    print(
                        f"{elapsed / 60:7.1f}{days:18.1f}{soak.sent:12,}{sizes}"
                        f"{len(daemon.checks()):13,}",
                        flush=True,
                    )
            soak.count_the_rest()
            daemon.stop()
    growth = np.mean(samples[-2:], axis=0) / np.mean(samples[-4:-2], axis=0)
    print(", ".join(f"{what}: {count:,}" for what, count in soak.done.items()))
    ratios = "memory {:.3f}, state {:.3f}, in use {:.3f}".format(*growth)
    print(f"The last fifth over the one before: {ratios}")
    exercised = all(soak.done.values())
    sys.exit(not short and not (exercised and days >= LEAST_DAYS and max(growth) <= LEVEL))


if __name__ == "__main__":
    main()
