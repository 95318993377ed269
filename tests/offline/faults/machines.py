"""Invented machines, each with faults of its own that come back at different strengths."""

import numpy as np
from scipy.signal import lfilter

from millwatch.detectors.readings import Block

KINDS = ("step", "process", "drift", "noise", "oscillation", "stuck")
START = 1.7e9


class Machine:
    """Signals in odd units, driven by a few slow hidden causes and by noise of their own."""

    def __init__(self, seed, signals=8):
        self.rng = rng = np.random.default_rng(seed)
        self.signals = tuple(f"s{number}" for number in range(signals))
        self.loadings = rng.normal(size=(max(1, signals // 4), signals))
        self.loadings *= rng.random(self.loadings.shape) < 0.6
        self.memory = rng.uniform(0.3, 0.97, len(self.loadings))
        self.noise = rng.uniform(0.2, 1, signals)
        self.spread = np.sqrt((self.loadings**2).sum(axis=0) + self.noise**2)
        self.scale, self.offset = 10 ** rng.uniform(-2, 3, signals), rng.normal(0, 50, signals)
        self.effects = {kind: self._effect(kind) for kind in KINDS}

    def _effect(self, kind):
        count = 1 if kind == "stuck" else self.rng.integers(1, 4)
        effect = np.zeros(len(self.signals))
        touched = self.rng.choice(len(effect), count, replace=False)
        effect[touched] = self.rng.choice([-1, 1], count) * self.rng.uniform(0.5, 1, count)
        return self.loadings[0] / self.spread if kind == "process" else effect

    def run(self, rows, fault=None, healthy=0):
        """`healthy` rows, a second apart, and then `rows` with the fault."""
        rng, total = self.rng, healthy + rows
        causes = [
            lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=total + 100))[100:]
            for memory in self.memory
        ]
        values = np.transpose(causes) @ self.loadings
        values += self.noise * rng.normal(size=values.shape)
        if fault == "stuck":
            stuck = self.effects[fault] != 0
            values[healthy:, stuck] = values[healthy, stuck]
        elif fault:
            time = np.arange(rows)[:, None]
            shape = {
                "drift": 0.5 + time / 40,
                "noise": rng.normal(size=(rows, len(self.signals))),
                "oscillation": np.sin(time / 3 + rng.uniform(0, 7)),
            }.get(fault, 1.0)
            values[healthy:] += rng.uniform(3, 8) * shape * self.effects[fault] * self.spread
        times = START + np.arange(total, dtype=float)
        return Block("machine", self.signals, times, (values + self.offset) * self.scale)
