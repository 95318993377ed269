"""An invented pump, read hourly for 240 days, whose wear and failures are known."""

import numpy as np
import polars as pl

from millwatch.offline.text.units import DAY, iso_time

START = 1735689600.0  # 2025-01-01
# Each failure's day and cause, the signal that wears, and for how many days. One gives no sign.
FAILURES = [
    (100.5, "bearing", "vibration [mm/s]", 12),
    (150.5, "coupling", None, 0),
    (200.5, "seal leak", "pressure (bar)", 4),
]
DOWN = 1.5


def at(day):
    return START + day * DAY


def table(seed=0, failures=FAILURES):
    rng, day = np.random.default_rng(seed), np.arange(240 * 24) / 24
    speed = 80 + 8 * np.sin(2 * np.pi * day) + rng.normal(0, 3, len(day))
    signals = {"speed": speed}
    for name, gain, noise in [
        ("flow", 1.5, 1.0),
        ("pressure (bar)", 0.05, 0.03),
        ("vibration [mm/s]", 0.03, 0.1),
    ]:
        wear = sum(
            np.where(day < failed, np.maximum(1 + (day - failed) / days, 0), 0)
            for failed, _, signal, days in failures
            if signal == name
        )
        signals[name] = gain * speed + noise * (rng.normal(size=len(day)) + 20 * wear)
    running = np.all([(day < failed) | (day >= failed + DOWN) for failed, *_ in failures], axis=0)
    times = [iso_time(round(at(one))) for one in day]
    columns = {name: (values * running).round(3) for name, values in signals.items()}
    return pl.DataFrame({"machine": "P-101", "time": times, **columns})


def log(failures=FAILURES):
    rows = (f"P-101,{iso_time(at(d))},{iso_time(at(d + DOWN))},{c}\n" for d, c, *_ in failures)
    return "machine,failed,repaired,cause\n" + "".join(rows)
