"""The interval sliding window (ISW): online segmentation of one signal into straight lines.

Alberg and Ben-Yair grow a segment until its error passes a Hoeffding bound. Here the bound is put
on the sum of the latest residuals about the line, which has the signal's own unit, so the cuts
are the same in any unit. Residuals are clipped, which bounds them as Hoeffding's inequality asks
and keeps a wild reading from cutting. The inequality's maximal form covers every trailing window
at once: a sum of variance `v` a reading, less an allowance `k` a reading, ever passes
`bound * v / (2 * k)` with probability at most `exp(-bound)`. Autocorrelation widens `v`, which
makes the sum slow, so a jump that is far beyond the noise and lasts five readings also cuts.

`state["line"]` is the current segment. `state["finished"]` is the one that `step` or `finish` has
just ended, and holds only until the next step. Read both with the functions of `isw_line`.
"""

import math
from typing import Any

import numpy as np

from millwatch.detectors.compiled import kernel
from millwatch.detectors.errors import InputError
from millwatch.detectors.isw_line import (
    LARGEST,
    LINE,
    Line,
    copy_line,
    extend,
    level_at,
    leverage,
    residual,
    retract,
    slope,
    spread,
    sturdy_line,
)

CONFIDENCE = 0.99
_SPAN = 1000  # the confidence is that this many steady readings pass with no cut

_RECENT = 12  # readings kept, to place a cut exactly
_SHORTEST = 5  # a shorter excursion is an outlier, not a segment
_BRIEF = 20  # a segment of fewer readings widens the noise's variance...
_BACK_OFF = 1.5  # ...by this factor
_CLIP = 3.0  # standard deviations
_ALLOWANCE = 0.5  # standard deviations
_MEMORY = 256.0  # readings over which the noise is learned
_MOST_INFLATION = 40.0  # wander slower than this many readings is followed with segments

STATE = np.dtype(
    [
        ("line", LINE),
        ("finished", LINE),  # between cuts: the line as it was before the excursion
        ("excursion", LINE),  # the readings since `sum` left zero
        ("times", "<f8", (_RECENT,)),
        ("values", "<f8", (_RECENT,)),
        ("clipped", "<f8", (_RECENT,)),
        ("seen", "<i8"),
        ("sum", "<f8"),  # of residuals less the allowance, in standard deviations
        ("run", "<i8"),  # far readings in a row, signed by their side
        ("variance", "<f8"),  # of the residuals
        ("roughness", "<f8"),  # half the variance of their differences
        ("settled_variance", "<f8"),  # the same two, a few readings ago
        ("settled_roughness", "<f8"),
        ("previous", "<f8"),  # residual
        ("changes", "<i8"),  # readings that differed from the one before
        ("smallest", "<f8"),  # of those changes
        ("quantum", "<f8"),  # the sensor's resolution
    ]
)

State = Any  # one record of STATE; all zeros is a signal not yet seen


def bound_for(confidence: float) -> float:
    """The `bound` that `step` takes: the paper's ln(1 / delta), for one reading's share of risk."""
    if not 0 < confidence < 1:
        raise InputError(f"confidence is {confidence}: give a number between 0 and 1, such as 0.99")
    return math.log(_SPAN / (1 - confidence))


BOUND = bound_for(CONFIDENCE)


@kernel
def step(state: State, time: float, value: float, bound: float) -> bool:
    """Take a reading, and say whether a segment has just finished. A NaN changes nothing."""
    if not (abs(value) < LARGEST and abs(time) < LARGEST):
        return False
    line = state["line"]
    if state["seen"]:
        time = max(time, line["end"])
        change = abs(value - state["values"][_slot(state, 1)])
        if change > 0:
            state["smallest"] = min(change, state["smallest"]) if state["changes"] else change
            state["changes"] += 1
            # A constant's first few changes may be spikes or steps, far above its resolution.
            state["quantum"] = state["smallest"] * (1.0 if state["changes"] > _SHORTEST else 1e-3)
    slot = state["seen"] % _RECENT
    state["times"][slot] = time
    state["values"][slot] = state["clipped"][slot] = value
    state["seen"] += 1
    if state["seen"] <= _RECENT:
        extend(line, time, value)
        if state["seen"] == _RECENT:
            _start_line(state, state["seen"])
        return False

    noise = _noise(state)
    if noise == 0:
        extend(line, time, value)
        return False
    unit = noise * math.sqrt(leverage(line, time))
    distance = residual(line, time, value) / unit
    score = min(max(distance, -_CLIP), _CLIP)
    _follow_jump(state, distance, noise, bound)
    _follow_excursion(state, score, noise)
    if state["run"] == 0:
        _learn_noise(state, score * noise)
    # A jump is an outlier or the next segment, so the line takes its own prediction instead.
    expected = level_at(line, time)
    clipped = value if score == distance else expected + score * unit
    state["clipped"][slot] = expected if state["run"] else clipped
    extend(line, time, state["clipped"][slot])
    extend(state["excursion"], time, clipped)

    if abs(state["run"]) >= _SHORTEST:
        _cut(state, abs(state["run"]))
        return True
    limit = bound * _inflation(state) / (2 * _ALLOWANCE)
    if abs(state["sum"]) > limit and state["excursion"]["count"] >= _SHORTEST:
        _cut(state, _best_cut(state))
        return True
    return False


@kernel
def finish(state: State) -> bool:
    """End the current segment, as at a long gap, and start afresh. False if there was none."""
    copy_line(state["line"], state["finished"])
    state["line"]["count"] = state["variance"] = state["roughness"] = 0.0
    state["seen"], state["changes"], state["quantum"] = 0, 0, 0.0
    return bool(state["finished"]["count"] > 0)


@kernel
def time_to_limit(state: State, time: float, low: float, high: float) -> float:
    """How long after `time` the current line leaves the range from `low` to `high`.

    Zero if it is outside already. Infinite if it is not approaching: the slope leads to no limit,
    or could be noise. Pass an infinity for a side with no limit.
    """
    return line_to_limit(state["line"], state["roughness"], time, low, high)


@kernel
def line_to_limit(line: Line, roughness: float, time: float, low: float, high: float) -> float:
    """`time_to_limit` for any line, given half the variance of its residuals' differences."""
    if line["count"] == 0:
        return math.inf
    level, rise, variance = level_at(line, time), slope(line), spread(line) ** 2
    if not low <= level <= high:
        return 0.0
    if roughness > 0:
        variance *= max(2 * variance / roughness - 1, 1.0)
    if line["count"] < _RECENT or rise * rise * line["time_squares"] <= 2 * BOUND * variance:
        return math.inf
    return ((high if rise > 0 else low) - level) / rise


@kernel
def long_run_variance(state: State) -> float:
    """The variance that a sum of residuals gains from each reading, as learned so far."""
    return _noise(state) ** 2 * _inflation(state)


@kernel
def _slot(state: State, age: int) -> int:
    """Where a recent reading is kept; the newest has age 1."""
    slot: int = (state["seen"] - age) % _RECENT
    return slot


@kernel
def _noise(state: State) -> float:
    return math.sqrt(max(state["settled_variance"], state["quantum"] ** 2 / 12))


@kernel
def _correlation(state: State) -> float:
    """Between one residual and the next."""
    variance = state["settled_variance"]
    roughness = max(state["settled_roughness"], state["quantum"] ** 2 / 12)
    kept: float = 1 - roughness / variance if variance > roughness else 0.0
    return kept


@kernel
def _inflation(state: State) -> float:
    """How much faster a sum of residuals spreads than if they were independent and well known."""
    kept = _correlation(state)
    doubt: float = 1 + 2 * _RECENT / state["seen"]
    return min((1 + kept) / max(1 - kept, 1e-9) * doubt, _MOST_INFLATION)


@kernel
def _follow_jump(state: State, distance: float, noise: float, bound: float) -> None:
    """Count the readings in a row that lie too far from the last ordinary one, on one side."""
    kept = correlation = _correlation(state)
    for _ in range(abs(state["run"])):
        kept *= correlation
    jump = distance * noise - kept * state["previous"]
    variance = max(noise * noise * (1 - kept * kept), state["quantum"] ** 2 / 12)
    needed = bound if jump * state["run"] > 0 else 2 * bound  # staying away takes less
    side = 0 if jump * jump < needed * variance else 1 if jump > 0 else -1
    state["run"] = state["run"] + side if state["run"] * side > 0 else side


@kernel
def _follow_excursion(state: State, score: float, noise: float) -> None:
    """Add to the sum. Whenever it is back at zero, the line so far is taken as sound."""
    allowance = max(_ALLOWANCE, 0.5 * state["quantum"] / noise)
    total = state["sum"] + score
    if total * state["sum"] <= 0 or abs(total) <= allowance:
        total = score
        copy_line(state["line"], state["finished"])
        state["excursion"]["count"] = 0.0
    state["sum"] = math.copysign(max(abs(total) - allowance, 0.0), total)
    # A change must not pass for noise while it is being weighed, so what is learned waits a little.
    if int(state["excursion"]["count"]) % _RECENT == 0:
        state["settled_variance"] = state["variance"]
        state["settled_roughness"] = state["roughness"]


@kernel
def _learn_noise(state: State, error: float) -> None:
    weight = 1 / min(state["seen"], _MEMORY)
    state["variance"] += weight * (error * error - state["variance"])
    state["roughness"] += weight * ((error - state["previous"]) ** 2 / 2 - state["roughness"])
    state["previous"] = error


@kernel
def _best_cut(state: State) -> int:
    """How many readings the new segment takes: the trailing window that lies furthest off."""
    before, excursion = state["finished"], state["excursion"]
    length = int(excursion["count"])
    middle = excursion["start"] + excursion["mean_time"]
    offset = residual(before, middle, excursion["origin"] + excursion["mean_value"])
    reach = _CLIP * _noise(state)
    best, most, total = length, offset * offset * length, 0.0
    for age in range(1, min(length - 1, _RECENT - 1) + 1):
        slot = _slot(state, age)
        error = residual(before, state["times"][slot], state["values"][slot])
        total += min(max(error, -reach), reach)
        if age >= _SHORTEST - 1 and total * total / age > most:
            best, most = age, total * total / age
    return best


@kernel
def _cut(state: State, length: int) -> None:
    """Move the last `length` readings to a new segment."""
    # Cuts in quick succession mean that the noise is wider than it was taken to be.
    widening = _BACK_OFF if state["line"]["count"] - length < _BRIEF else 1.0
    state["variance"] = state["settled_variance"] = _noise(state) ** 2 * widening
    state["roughness"] = state["settled_roughness"] = state["settled_roughness"] * widening
    if length >= _RECENT:
        copy_line(state["excursion"], state["line"])
        state["sum"], state["run"] = 0.0, 0
        return
    finished, times = state["finished"], state["times"]
    copy_line(state["line"], finished)
    for age in range(1, length + 1):
        slot = _slot(state, age)
        retract(finished, times[slot], state["clipped"][slot], times[_slot(state, age + 1)])
    _start_line(state, length)


@kernel
def _start_line(state: State, length: int) -> None:
    """Fit the line to the last `length` readings, so that a wild one does not tilt it."""
    times, values = state["times"], state["values"]
    anchor, rise, variance = sturdy_line(times, values, state["seen"] - length, state["seen"])
    if variance > 4 * state["variance"]:
        state["variance"] = state["roughness"] = variance
    state["settled_variance"], state["settled_roughness"] = state["variance"], state["roughness"]
    reach = _CLIP * _noise(state)
    state["line"]["count"] = 0.0
    for age in range(length, 0, -1):
        c = _slot(state, age)
        expected = values[anchor] + rise * (times[c] - times[anchor])
        state["clipped"][c] = min(max(values[c], expected - reach), expected + reach)
        extend(state["line"], times[c], state["clipped"][c])
    state["sum"], state["run"], state["previous"] = 0.0, 0, 0.0
