"""The baseline: what each signal is expected to read, given the rest, and by how much it misses.

An input that is missing or outside its learned range does not stop a channel. It adds doubt, in
proportion to how much the channel leans on it.
"""

import math
from collections.abc import Sequence
from typing import Any, get_args

import numpy as np

from millwatch.detectors import clock, pace
from millwatch.detectors.compiled import kernel
from millwatch.detectors.profile import MAX_KNOTS, MAX_RESTS, Channel, Concern, Sensor, Shape

_SHAPES = get_args(Shape)
VALUE, ABOVE, EQUALS, QUICK, SLOW, SINE, COSINE = range(len(_SHAPES))
QUICK_SPAN, SLOW_SPAN = 3.0, 16.0  # of an input's moving averages, in observations
_EXTRAPOLATION = 0.5  # the share of what is expected beyond the learned range that may be wrong
_LARGEST = 1e12  # spreads
_SLOWEST = 255.0
NEGLIGIBLE = 1e-9  # what fades past this is zero, since arithmetic on subnormal numbers is slow

TERM = np.dtype(
    [("shape", "<i4"), ("signal", "<i4"), ("at", "<f8"), ("weight", "<f8"), ("sway", "<f8")]
)

# One channel's part of the profile. Its terms are those from `first` to before `last`.
FORMULA = np.dtype(
    [
        *((name, "<i4") for name in ("signal", "first", "last", "pieces")),
        ("intercept", "<f8"),
        ("knots", "<f8", (MAX_KNOTS,)),
        ("spreads", "<f8", (MAX_KNOTS,)),
    ]
)

# One signal of one machine.
INPUT = np.dtype(
    [
        ("value", "<f8"),  # its reading, or what stands in for one
        ("doubt", "<f8"),  # of that, in units of `spread`
        ("quick", "<f8"),
        ("slow", "<f8"),
        ("cold", "<f8"),  # the share of those averages that is a guess
        ("reading", "<f8"),  # the latest, and its time
        ("time", "<f8"),
        ("low", "<f8"),
        ("high", "<f8"),
        ("spread", "<f8"),
        ("least", "<f8"),
        ("stopped", "<f8", (2,)),
        ("rests", "<f8", (MAX_RESTS,)),
        *((name, "<f8") for name in ("expected", "unit", "level", "width")),  # see `bands`
        ("settle", "<i4"),
        ("settling", "<i4"),  # observations left
        ("channel", "<i2"),  # its narrowest; -1: it has none
        ("shown", "<i2"),
        ("way", "<i1"),
        ("slower", "<u1"),
        *((name, "?") for name in ("watched", "new", "missing", "repeated", "after_gap")),
        ("restarted", "?"),  # the machine has, since this was last judged
        ("frozen", "?"),  # it is stuck, and known to be
    ],
    align=True,
)

# What the baseline hands on, for one channel. Sizes are in the channel's spread.
RESIDUAL = np.dtype(
    [
        ("residual", "<f4"),  # NaN if there is no news
        ("doubt", "<f4"),
        ("least", "<f4"),  # the least change that matters
        ("way", "<i1"),  # the direction that does: 1, -1, or 0 for both
        ("slower", "<u1"),  # how many times less often its signal comes than in history
        *((name, "?") for name in ("repeated", "frozen", "after_gap")),
    ]
)


def tabulate_formulas(channels: Sequence[Channel]) -> tuple[Any, Any]:
    """Arrays of FORMULA and of TERM."""
    formulas, terms = np.zeros(len(channels), FORMULA), list[tuple[float, ...]]()
    for index, c in enumerate(channels):
        padding, first = (0.0,) * (MAX_KNOTS - len(c.knots)), len(terms)
        terms += [(_SHAPES.index(t.shape), t.signal, t.at, t.weight, t.sway) for t in c.terms]
        place = c.signal, first, len(terms), len(c.knots)
        formulas[index] = (*place, c.intercept, c.knots + padding, c.spreads + padding)
    return formulas, np.array(terms, TERM)


def new_inputs(sensors: Sequence[Sensor], channels: Sequence[Channel]) -> Any:
    inputs = np.zeros(len(sensors), INPUT)
    for field in ("low", "high", "spread", "settle"):
        inputs[field] = [getattr(sensor, field) for sensor in sensors]
    inputs["rests"] = [s.rests + (math.nan,) * (MAX_RESTS - len(s.rests)) for s in sensors]
    inputs["value"] = inputs["quick"] = inputs["slow"] = (inputs["low"] + inputs["high"]) / 2
    states = [sensor.role == "state" for sensor in sensors]  # a new one is learned, not doubted
    inputs["low"][states], inputs["high"][states] = -math.inf, math.inf
    inputs["reading"], inputs["time"], inputs["channel"] = math.nan, -math.inf, -1
    inputs["watched"] = [sensor.role == "watched" for sensor in sensors]
    for index in sorted(range(len(channels)), key=lambda index: -channels[index].spread):
        inputs["channel"][channels[index].signal] = index
        inputs["level"][channels[index].signal] = channels[index].levels[0]
    inputs["shown"], inputs["unit"], inputs["width"] = inputs["channel"], inputs["spread"], 1.0
    apply_concerns(inputs, [sensor.concern for sensor in sensors])
    return inputs


def apply_concerns(inputs: Any, concerns: Sequence[Concern]) -> None:
    inputs["way"] = [{"up": 1, "down": -1, None: 0}[c.direction] for c in concerns]
    inputs["least"] = [c.least_change or 0.0 for c in concerns]
    inputs["stopped"] = [c.stopped or (math.nan, math.nan) for c in concerns]


@kernel
def take(ticks: Any, signal: Any, given: Any) -> None:
    """Bring an input up to the open observation. A value sent by exception is always news."""
    value, time = signal["value"], ticks["time"]
    fresh = clock.is_fresh(ticks, signal)
    given["new"] = fresh and (signal["new"] or signal["by_exception"])
    if given["new"]:
        gap = math.inf if signal["by_exception"] else pace.GAP_INTERVALS * signal["pace"]
        slower = 1.0 if signal["by_exception"] else signal["pace"] / signal["interval"]
        given["slower"] = min(slower + 0.5, _SLOWEST)
        given["after_gap"] = not 0 <= time - given["time"] <= min(gap, _LARGEST)
        given["repeated"] = value == given["reading"]
        for rest in given["rests"]:
            given["repeated"] &= value != rest
        given["frozen"] &= given["repeated"]
        given["reading"], given["time"] = value, time
    given["missing"] = not fresh or given["frozen"] or given["settling"] > 0
    given["doubt"] = 1.0
    if not given["missing"]:
        given["value"] = value
        beyond = max(given["low"] - value, value - given["high"], 0.0)
        given["doubt"] = _EXTRAPOLATION * beyond / given["spread"]
    followed = value if fresh and not given["frozen"] else given["value"]
    if given["new"] and given["after_gap"]:
        given["quick"], given["slow"], given["cold"] = followed, followed, 1.0
    given["after_gap"] |= given["restarted"]
    given["restarted"] &= given["missing"] or not given["new"]
    given["cold"] *= (1 - 1 / SLOW_SPAN) * (given["cold"] > NEGLIGIBLE)
    given["quick"] += (followed - given["quick"]) / QUICK_SPAN
    given["slow"] += (followed - given["slow"]) / SLOW_SPAN


@kernel
def expect(formula: Any, terms: Any, inputs: Any, time: float) -> tuple[float, float, float]:
    """The expected value, its spread, and the doubt that its inputs add: in the signal's unit."""
    expected, doubt = formula["intercept"], 0.0
    for index in range(formula["first"], formula["last"]):
        term = terms[index]
        given, shape = inputs[term["signal"]], term["shape"]
        if shape == VALUE:
            part = given["value"]
        elif shape == ABOVE:
            part = max(given["value"] - term["at"], 0.0)
        elif shape == EQUALS:
            part = 1.0 * (given["value"] == term["at"])
        elif shape <= SLOW:
            part = given["quick"] if shape == QUICK else given["slow"]
            doubt += (term["weight"] * given["spread"] * given["cold"]) ** 2
        else:
            part = math.sin(2 * math.pi * (time / term["at"] % 1 + 0.25 * (shape == COSINE)))
        expected += term["weight"] * part
        doubt += (term["sway"] * given["doubt"]) ** 2
    knots, spreads = formula["knots"], formula["spreads"]
    spread = spreads[0]
    for piece in range(1, formula["pieces"]):
        if expected > knots[piece - 1]:
            share = min((expected - knots[piece - 1]) / (knots[piece] - knots[piece - 1]), 1.0)
            spread += share * (spreads[piece] - spreads[piece - 1])
    return expected, spread, math.sqrt(doubt)


@kernel
def compare(formulas: Any, terms: Any, inputs: Any, time: float, residuals: Any) -> None:
    """Write each channel's residual. A missing input is first expected from the others."""
    for given in inputs:
        if given["missing"] and given["channel"] >= 0:
            value, spread, doubt = expect(formulas[given["channel"]], terms, inputs, time)
            given["value"] = min(max(value, given["low"]), given["high"])
            given["doubt"] = min((spread + doubt) / given["spread"], 1.0)
        if given["missing"] and not given["settling"]:
            given["cold"] = max(given["cold"], given["doubt"])
    for index in range(len(formulas)):
        own, out = inputs[formulas[index]["signal"]], residuals[index]
        out["residual"] = math.nan
        if own["new"] and own["watched"] and own["settling"] == 0:
            value, spread, doubt = expect(formulas[index], terms, inputs, time)
            out["residual"] = min(max((own["reading"] - value) / spread, -_LARGEST), _LARGEST)
            out["doubt"] = min(doubt / spread, _LARGEST)
            out["least"], out["way"] = min(own["least"] / spread, _LARGEST), own["way"]
            out["repeated"], out["frozen"] = own["repeated"], own["frozen"]
            out["after_gap"], out["slower"] = own["after_gap"], own["slower"]
            if index == own["shown"]:
                own["expected"], own["unit"] = value, spread


@kernel
def widen(given: Any, span: float) -> None:
    """Let an input's range take in what healthy running shows, over `span` observations."""
    if given["doubt"] > 0 and not given["missing"]:
        given["low"] += min(given["value"] - given["low"], 0.0) / span
        given["high"] += max(given["value"] - given["high"], 0.0) / span
