"""Tuning and replaying invented machines, in rows."""

import numpy as np

from benchmarks.machines import PERIOD, START, block
from millwatch.detectors.events import Check
from millwatch.detectors.monitor import Monitor, Settings
from millwatch.offline.tuning import TuneOptions, tune

RARE = 1e6  # a budget, in rows, at which chance plays no part in a test


def rng(seed=0):
    return np.random.default_rng(seed)


def tuned(values, budget=RARE, **options):
    return tune(block(values), TuneOptions(budget * PERIOD, **options))


def checks_in(events):
    return [event for event in events if isinstance(event, Check)]


def watch(values, history, budget=RARE, **options):
    """The checks after the first rows, each dismissed at once."""
    monitor = Monitor(
        "m", tuned(values[:history], budget, **options).profile, Settings(dismiss=True)
    )
    return checks_in(monitor.read_block(block(values[history:], history)))


def row(time):
    return round((time - START) / PERIOD)


def time_of(row):
    return START + row * PERIOD


def first(check):
    suspect = check.signals[0]
    return suspect.name, suspect.change, suspect.direction
