"""The false checks and the delays that invented machines get: `python -m benchmarks.promise`."""

import sys
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks import machines
from benchmarks.machines import DAY, PERIOD, START, block
from millwatch.detectors import kinds
from millwatch.detectors.events import Check
from millwatch.detectors.monitor import Monitor, Settings
from millwatch.detectors.readings import Floats
from millwatch.offline.tuning import TuneOptions, tune


def checks(values: Floats, history: int, budget: float) -> list[Check]:
    """Tune on the first rows for one false check in `budget` rows, and replay the rest."""
    profile = tune(block(values[:history]), TuneOptions(budget * PERIOD)).profile
    monitor = Monitor("m", profile, Settings(dismiss=True))
    events = monitor.read_block(block(values[history:], history))
    return [event for event in events if isinstance(event, Check)]


def row_of(time: float) -> int:
    return round((time - START) / PERIOD)


def steady() -> None:
    print("Healthy machines: false checks got over those asked for, 3 machines together")
    cases = ((21 * DAY, DAY, 30), (3 * DAY, 7 * DAY, 5), (400, 7 * DAY, 5))
    print(f"  {'history / budget, in rows':26}", *(f"{h}/{b}".rjust(12) for h, b, _ in cases))
    for kind in machines.STEADY:
        ratios = [
            np.mean(
                [len(checks(kind(np.random.default_rng(s), h + b * due), h, b)) for s in range(3)]
            )
            / due
            for h, b, due in cases
        ]
        print(f"  {kind.__name__:26}", *(f"{ratio:12.2f}" for ratio in ratios))


def surprises() -> None:
    history, budget, due = 5000, 10_000, 2
    print("Healthy machines that leave their history: checks on each of 6, and the most allowed")
    for surprise in machines.SURPRISES:
        counts = []
        for seed in range(6):
            rng = np.random.default_rng(seed)
            values = machines.sluggish(rng, history + budget * due, (0, 0.6, 0.9)[seed % 3], 3)
            offsets, regimes = surprise(rng, budget * due)
            values[history:] += offsets
            counts.append(len(checks(values, history, budget)))
        print(f"  {surprise.__name__:26}", counts, 3 * due + regimes)
    for duty in machines.DUTIES:
        speed = np.append(np.ones(history), duty(np.arange(budget * due, dtype=float)))
        pumps = (machines.pump(np.random.default_rng(seed), speed) for seed in range(6))
        counts = [len(checks(values, history, budget)) for values in pumps]
        print(f"  {duty.__name__:26}", counts, 3 * due + 1)


def ramps() -> None:
    print("A ramp of 1 sd in 1,000 rows, budget 1 in 40,000: size when found, of 20")
    for memory in (0.5, 0.9, 0.98):
        sizes = []
        for seed in range(20):
            values = machines.sluggish(np.random.default_rng(seed), 16_000, memory, 3)
            values[10_000:, 0] += np.arange(6000) / 1000
            found = [c for c in checks(values, 10_000, 40_000) if c.signals[0].name == "s0"]
            sizes.append((row_of(found[0].time) - 10_000) / 1000 if found else np.inf)
        early = int(np.sum(np.array(sizes) < 4))
        print(f"  lag-1 correlation {memory:<8} median {np.median(sizes):.1f} sd; {early} before 4")


def steps() -> None:
    print("A step of 4 sd in one of 8 signals, budget 1 in 40,000: right signal and onset, of 80")
    for kind in (machines.white, machines.mixed):
        right, delays = 0, []
        for seed in range(80):
            values = kind(np.random.default_rng(seed), 3500)
            values[3200:, seed % 8] += 4 if seed // 8 % 2 else -4
            found = [c for c in checks(values, 3000, 40_000) if row_of(c.time) >= 3200]
            delays.append(row_of(found[0].time) - 3200 if found else np.inf)
            if found and found[0].signals[0].name == f"s{seed % 8}":
                right += abs(row_of(found[0].onset) - 3200) <= 5
        print(f"  {kind.__name__:26} {right}; median delay {np.median(delays):g} rows")


def wear() -> None:
    """With ISW switched off, its evidence has no weight."""
    history, budget, rows = 20_000, 2000, 60_000
    print("Wear of 1 sd in 10 budget intervals, of 20: named; median size; onset's error")
    for kind in (machines.white, machines.restless):
        found: dict[bool, list[tuple[float, float]]] = {True: [], False: []}
        for seed in range(20):
            values = kind(np.random.default_rng(seed), history + 5000 + rows + 20_000)[:, :3]
            worn = np.maximum(np.arange(len(values)) - history - 5000, 0) / (10 * budget)
            values[:, 0] += values[:, 0].std() * worn
            profile = tune(block(values[:history]), TuneOptions(budget * PERIOD)).profile
            for isw in found:
                off = (kinds.WEAR_UP, kinds.WEAR_DOWN) * (not isw)
                channels = [
                    replace(c, weights=[w * (k not in off) for k, w in enumerate(c.weights)])
                    for c in profile.channels
                ]
                monitor = Monitor("m", profile.changed(channels=channels), Settings(dismiss=True))
                found[isw] += [
                    (worn[row_of(event.time)], abs(row_of(event.onset) - history - 5000))
                    for event in monitor.read_block(block(values[history:], history))
                    if isinstance(event, Check)
                    and row_of(event.time) > history + 5000
                    and (event.signals[0].name, event.signals[0].direction) == ("s0", "up")
                    and event.signals[0].change == "drift"
                ][:1]
        for isw, results in found.items():
            size, error = np.median(results, axis=0) if results else (np.inf, np.inf)
            label = f"{kind.__name__}, ISW {'on' if isw else 'off'}"
            print(f"  {label:26} {len(results)}; {size:.1f} sd; {error:,.0f} rows")


PARTS: tuple[Callable[[], None], ...] = (steady, surprises, ramps, steps, wear)

if __name__ == "__main__":
    for part in PARTS:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
