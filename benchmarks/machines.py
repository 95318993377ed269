"""Invented machines, healthy and faulty, on which the promise is measured.

Each kind is a function of a random generator and a number of rows, one a minute.
"""

from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

from millwatch.detectors.readings import Block, Floats

PERIOD = 60.0
DAY = 1440
START = 1_767_571_200.0

Kind = Callable[[np.random.Generator, int], Floats]


def block(values: Floats, first_row: int = 0, machine: str = "m") -> Block:
    names = tuple(f"s{column}" for column in range(values.shape[1]))
    return Block(machine, names, START + PERIOD * (first_row + np.arange(len(values))), values)


def sluggish(rng: np.random.Generator, rows: int, memory: float, signals: int = 1) -> Floats:
    """Autoregressive signals with a standard deviation of one."""
    shocks = rng.normal(size=(rows + 1000, signals)) * np.sqrt(1 - memory**2)
    return np.asarray(lfilter([1], [1, -memory], shocks, axis=0)[1000:])


def white(rng: np.random.Generator, rows: int) -> Floats:
    return rng.normal(size=(rows, 8))


def mixed(rng: np.random.Generator, rows: int) -> Floats:
    """Eight signals, from white to slow, four of which follow one load."""
    values = np.hstack([sluggish(rng, rows, m) for m in (0, 0, 0.5, 0.5, 0.8, 0.9, 0.9, 0.95)])
    values[:, ::2] = 0.6 * values[:, ::2] + 0.8 * sluggish(rng, rows, 0.9)
    return values


def restless(rng: np.random.Generator, rows: int) -> Floats:
    """Noise on every time scale, as real sensors have, and a load that all six signals feel."""
    slow = sum(0.35 * sluggish(rng, rows, 1 - 1 / span, 7) for span in (4, 30, 250, 2000))
    values = sluggish(rng, rows, 0, 7) + slow
    return np.asarray(values[:, :6] + 2 * np.asarray(slow)[:, 6:])


def heavy_tailed(rng: np.random.Generator, rows: int) -> Floats:
    shocks = rng.standard_t(3, size=(rows, 3))
    shocks[:, 0] = lfilter([1], [1, -0.8], shocks[:, 0])
    return shocks


def quantised(rng: np.random.Generator, rows: int) -> Floats:
    values = np.hstack([0.5 * sluggish(rng, rows, 0.97), 0.3 * sluggish(rng, rows, 0, 2)])
    return np.round(values + np.array([20.2, 5.1, 7.5]))


def gusty(rng: np.random.Generator, rows: int) -> Floats:
    """Noise whose size comes and goes, and a skewed signal."""
    values = rng.normal(size=(rows, 3)) * np.exp(0.3 * sluggish(rng, rows, 0.98, 3))
    values[:, 2] = np.exp(0.6 * sluggish(rng, rows, 0.6)[:, 0])
    return values


def cyclic(rng: np.random.Generator, rows: int) -> Floats:
    """A press with a cycle of 20 rows."""
    phase = np.arange(rows) % 20
    shapes = np.column_stack([np.sin(np.pi * phase / 10), phase / 10, phase < 6])
    return 8 * shapes + rng.normal(size=(rows, 3))


def daily(rng: np.random.Generator, rows: int) -> Floats:
    ambient = np.sin(2 * np.pi * np.arange(rows) / DAY + rng.uniform(0, 6))[:, None]
    return np.asarray(ambient * [10, 4, 0] + sluggish(rng, rows, 0.7, 3))


def stop_start(rng: np.random.Generator, rows: int) -> Floats:
    """Runs and stops for hours at a time. Speed follows in a few rows, heat in an hour."""
    lengths = rng.integers(100, 400, rows // 100 + 2) * np.resize([2, 1], rows // 100 + 2)
    on = np.repeat(np.resize([1.0, 0.0], len(lengths)), lengths)[:rows]
    speed, heat = (1 + lfilter([1 - m], [1, -m], on - 1) for m in (0.6, 0.98))
    noise = sluggish(rng, rows, 0.3, 3)
    return np.column_stack([50 * speed, 20 * speed, 15 * heat]) + noise * (0.3 + 0.7 * on[:, None])


def recipes(rng: np.random.Generator, rows: int) -> Floats:
    levels = np.array([[0, 0, 0], [12, -8, 0], [25, 10, 9]])
    chosen = np.repeat(rng.integers(0, 3, rows // 250 + 1), 250)[:rows]
    return np.asarray(levels[chosen] + sluggish(rng, rows, 0.5, 3))


def pump(rng: np.random.Generator, speed: Floats) -> Floats:
    """Flow, pressure, current, vibration and a lagging temperature, by the affinity laws."""
    speed = speed * (1 + 0.01 * sluggish(rng, len(speed), 0.98)[:, 0])
    heat = speed[0] ** 2 + lfilter([0.04], [1, -0.96], speed**2 - speed[0] ** 2)
    levels = np.column_stack([120 * speed, 6 * speed**2, 30 * speed**3, 2 * speed, 35 * heat])
    return np.asarray(levels + rng.normal(size=levels.shape) * [0.8, 0.04, 0.3, 0.15, 0.15])


STEADY: tuple[Kind, ...] = (
    white,
    mixed,
    restless,
    heavy_tailed,
    quantised,
    gusty,
    cyclic,
    daily,
    stop_start,
    recipes,
)

# What a healthy machine does after its history, and never did in it: an offset for three of its
# signals, in their standard deviations, and the number of new regimes in that.
Surprise = Callable[[np.random.Generator, int], tuple[Floats, int]]


def wanders(rng: np.random.Generator, rows: int) -> tuple[Floats, int]:
    return np.cumsum(rng.normal(size=(rows, 3)), axis=0) * [0.1, 0.03, 0], 1


def warms_up(rng: np.random.Generator, rows: int) -> tuple[Floats, int]:
    return -np.expm1(-np.arange(rows) / 2000)[:, None] * np.array([20, 8, 0]), 1


def warms_up_quickly(rng: np.random.Generator, rows: int) -> tuple[Floats, int]:
    return -np.expm1(-np.arange(rows) / 150)[:, None] * np.array([20, 8, 0]), 1


def follows_the_day(rng: np.random.Generator, rows: int) -> tuple[Floats, int]:
    return np.sin(2 * np.pi * np.arange(rows) / DAY)[:, None] * np.array([6, 3, 0]), 1


def moves_on(rng: np.random.Generator, rows: int) -> tuple[Floats, int]:
    levels = np.array([[0, 0, 0], [8, -5, 0], [-6, 4, 10], [15, 0, 3]])
    return levels[np.arange(rows) * 4 // rows].astype(float), 3


def starts_stopping(rng: np.random.Generator, rows: int) -> tuple[Floats, int]:
    stopped = lfilter([0.4], [1, -0.6], (np.arange(rows) % 700 > 500).astype(float))
    return stopped[:, None] * np.array([-40, -20, -10]), 1


def hiccups(rng: np.random.Generator, rows: int) -> tuple[Floats, int]:
    return (np.arange(rows) % 300 > 292)[:, None] * np.array([7.0, 0, 0]), 1


def shakes_by_day(rng: np.random.Generator, rows: int) -> tuple[Floats, int]:
    by_day = np.arange(rows) % DAY > 2 * DAY / 3
    return by_day[:, None] * rng.normal(0, 3, size=(rows, 3)), 1


def starts_cold(rng: np.random.Generator, rows: int) -> tuple[Floats, int]:
    return np.exp(-((np.arange(rows) + DAY / 2) % DAY) / 150)[:, None] * np.array([-15, 0, 0]), 1


SURPRISES: tuple[Surprise, ...] = (
    wanders,
    warms_up,
    warms_up_quickly,
    follows_the_day,
    moves_on,
    starts_stopping,
    hiccups,
    shakes_by_day,
    starts_cold,
)

# A pump's speed, which history only showed at 1, by row.
Duty = Callable[[Floats], Floats]


def another_speed(rows: Floats) -> Floats:
    return np.where(rows % 1100 > 600, 0.7, 1.0)


def short_stops(rows: Floats) -> Floats:
    return np.where(rows % 500 > 480, 0.0, 1.0)


def long_stops(rows: Floats) -> Floats:
    return np.where(rows % 1000 > 600, 0.0, 1.0)


def slow_weekends(rows: Floats) -> Floats:
    return np.asarray(1 - 0.3 * lfilter([0.1], [1, -0.9], rows / DAY % 7 > 5))


DUTIES: tuple[Duty, ...] = (another_speed, short_stops, long_stops, slow_weekends)
