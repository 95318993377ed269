"""Delays beside PageHinkley and ADWIN, at one false-check rate: `python -m benchmarks.peers`.

Each peer runs on every standardised signal. Its one sensitivity setting is searched until it raises
the budget's number of checks on the same history that millwatch is tuned on.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from river import base, drift

from benchmarks import machines
from benchmarks.machines import PERIOD, block
from millwatch.detectors.events import Check
from millwatch.detectors.monitor import Monitor, Settings
from millwatch.detectors.readings import Floats
from millwatch.offline.tuning import TuneOptions, tune

HISTORY, BUDGET, LEAD, HORIZON, TRIALS = 40_000, 2000, 300, 1500, 30

Detector = Callable[[Floats], Iterator[int]]  # the rows of its checks

# From a strictness between 0 and 1.
PEERS: dict[str, Callable[[float], base.DriftDetector]] = {
    "PageHinkley": lambda strict: drift.PageHinkley(threshold=10 ** (0.5 + 3 * strict)),
    "ADWIN": lambda strict: drift.ADWIN(delta=math.exp(-(10 ** (3.8 * strict - 1)))),
}
FAULTS: dict[str, Callable[[Floats], Floats]] = {
    "step of 2 sd": lambda values: values + 2,
    "step of 6 sd": lambda values: values + 6,
    "ramp, 1 sd in 200": lambda values: values + np.arange(len(values)) / 200,
    "noise times 3": lambda values: values * 3,
}


def peer(make: Callable[[float], base.DriftDetector], strict: float) -> Detector:
    def detect(values: Floats) -> Iterator[int]:
        detectors = [make(strict) for _ in values[0]]
        for row, readings in enumerate(values.tolist()):
            for detector, value in zip(detectors, readings, strict=True):
                detector.update(value)
            if any(detector.drift_detected for detector in detectors):
                yield row
                detectors = [make(strict) for _ in readings]

    return detect


def tuned_peer(make: Callable[[float], base.DriftDetector], history: Floats) -> Detector:
    low, high = 0.0, 1.0
    for _ in range(8):
        middle = (low + high) / 2
        too_many = len(list(peer(make, middle)(history))) > len(history) / BUDGET
        low, high = (middle, high) if too_many else (low, middle)
    return peer(make, high)


def millwatch(history: Floats) -> Detector:
    profile = tune(block(history), TuneOptions(BUDGET * PERIOD)).profile

    def detect(values: Floats) -> Iterator[int]:
        for event in Monitor("m", profile, Settings(dismiss=True)).read_block(block(values)):
            if isinstance(event, Check):
                yield round((event.time - machines.START) / PERIOD)

    return detect


def median_delay(detect: Detector, healthy: Floats, fault: Callable[[Floats], Floats]) -> float:
    delays = []
    for trial, start in enumerate(np.linspace(0, len(healthy) - LEAD - HORIZON, TRIALS, dtype=int)):
        values, signal = healthy[start : start + LEAD + HORIZON].copy(), trial % healthy.shape[1]
        values[LEAD:, signal] = fault(values[LEAD:, signal])
        delays.append(next((row - LEAD for row in detect(values) if row >= LEAD), math.inf))
    return float(np.median(delays))


def main() -> None:
    print(f"| machine | detector | false checks, got / asked | {' | '.join(FAULTS)} |")
    for kind in (machines.white, machines.mixed, machines.heavy_tailed, machines.daily):
        values = kind(np.random.default_rng(0), 2 * HISTORY)[:, :4]
        history, healthy = np.split((values - values.mean(axis=0)) / values.std(axis=0), 2)
        detectors = {name: tuned_peer(make, history) for name, make in PEERS.items()}
        for name, detect in {"millwatch": millwatch(history), **detectors}.items():
            ratio = len(list(detect(healthy))) * BUDGET / len(healthy)
            delays = (f"{median_delay(detect, healthy, fault):g}" for fault in FAULTS.values())
            print(f"| {kind.__name__} | {name} | {ratio:.2f} | {' | '.join(delays)} |", flush=True)


if __name__ == "__main__":
    main()
