"""What an observation says for each kind of fault, in nats: one small kernel for each.

Each is about a log likelihood ratio for an ideal residual. Tuning weighs it down as far as the
real one is not ideal. Evidence grows only slowly past the size that is looked for, since the far
tail of a real residual says more of the sensor than of the machine.
"""

import math
from typing import Any

from millwatch.detectors import kinds
from millwatch.detectors.compiled import kernel
from millwatch.detectors.residuals import POOLED_SPAN
from millwatch.detectors.wear import extent

STEP = 2.0  # the size looked for, in scores
LEVEL = 2.5  # in widths
WEAR = 4.0  # in the leeway of a segment's level
_LOUD = 3.2  # the mean size of scores whose spread is four times the usual
_JUMP, _TAIL = 1.5, 10.0  # jumps past this size thin out as this power, as a Student's t's do
_FULL = 1.5  # of the size looked for, up to which evidence grows in proportion
_FAR = 4.0  # the most that one signal adds to what is pooled
_FEWEST_POOLED = 3
NONE = -1e3  # rules a fault out


@kernel
def _softened(share: float) -> float:
    size = abs(share)
    return share if size <= _FULL else math.copysign(_FULL + math.log(size / _FULL) / 2, share)


@kernel
def surprise(score: float) -> tuple[float, float]:
    """For a step up and for one down, each of which biases the scores."""
    share = _softened(score / STEP)
    return STEP**2 * (share - 0.5), STEP**2 * (-share - 0.5)


@kernel
def jump(score: float) -> float:
    """For a step that shows only once, as it does in a signal that wanders."""
    return _TAIL * math.log(abs(score) / _JUMP) if abs(score) > _JUMP else NONE


@kernel
def level(widths: float) -> tuple[float, float]:
    share = _softened(widths / LEVEL)
    return LEVEL * (share - 0.5), LEVEL * (-share - 0.5)


@kernel
def wear(leeways: float) -> tuple[float, float]:
    share = min(max(leeways / WEAR, -_FULL), _FULL)
    return share - 0.5, -share - 0.5


@kernel
def noise(score: float) -> float:
    return 3 * (_softened(abs(score) / _LOUD) - 0.5)


@kernel
def stuck(repeated: bool, rarity: float) -> float:
    """`rarity` is minus the log of the chance that a healthy signal repeats its value."""
    return rarity if repeated and rarity > 0 else NONE


@kernel
def pooled_noise(mean_square: float, count: int) -> float:
    """The cube root makes a mean of squared scores nearly Normal (Wilson and Hilferty)."""
    variance = 2 / (9 * count)
    deviate = (mean_square ** (1 / 3) - 1 + variance) / math.sqrt(variance)
    return float(3 * (min(deviate, 2 * _FAR) - 1.5))


@kernel
def pooled_level(size: float) -> float:
    """For small shifts in many signals. `size` is that of them all, over the healthy size."""
    return min(size / 2, 2.0) - 1


@kernel
def _mattering(size: float, unit: float, sought: float, latest: Any, offset: float) -> float:
    """`size` in units, less as far as engineers have said that such a change does not matter.

    Evidence begins at half of the size `sought`, so that is where the least change is put.
    """
    if latest["way"] and (size * latest["way"] < 0 or offset * latest["way"] < 0):
        return 0.0
    return float(size / max(unit, 2 * latest["least"] / sought))


@kernel
def gather(setup: Any, models: Any, tracks: Any, wears: Any, residuals: Any, out: Any) -> None:
    """Write every recursion's evidence: each channel's in turn, then the pooled."""
    scores, shifts, count = 0.0, 0.0, 0
    for index in range(len(models)):
        model, track, latest, at = (
            models[index],
            tracks[index],
            residuals[index],
            index * kinds.KINDS,
        )
        heard = not math.isnan(latest["residual"])
        if not heard or latest["frozen"]:
            for kind in range(kinds.KINDS):
                out[at + kind]["evidence"] = math.nan
            if heard:
                out[at + kinds.STUCK]["evidence"] = stuck(model["pooled"], model["repeat"])
            continue
        offset, unit = track["drift"] + track["deviation"], track["unit"]
        score = _mattering(track["score"] * unit, unit, STEP, latest, offset)
        sudden = track["score"] if setup["spikes"] else track["jump"]
        sudden = _mattering(sudden * unit, unit, 2 * _JUMP, latest, offset)
        widths = _mattering(track["deviation"], track["width"], LEVEL, latest, offset)
        worn, leeway = extent(wears[index], track), model["wear_leeway"] + track["doubt"]
        leeways = _mattering(worn, leeway, WEAR, latest, worn)
        for kind, (up, down) in (
            (kinds.STEP_UP, surprise(score / setup["slack"])),
            (kinds.LEVEL_UP, level(widths)),
            (kinds.WEAR_UP, wear(leeways)),
        ):
            out[at + kind]["evidence"], out[at + kind + 1]["evidence"] = up, down
        out[at + kinds.JUMP]["evidence"] = jump(sudden)
        out[at + kinds.NOISE]["evidence"] = noise(score * track["loudness"])
        out[at + kinds.STUCK]["evidence"] = stuck(
            latest["repeated"] and model["pooled"], model["repeat"]
        )
        track["shift"] += (min(max(widths, -_FAR), _FAR) - track["shift"]) / POOLED_SPAN
        if model["pooled"]:
            scores += min(score**2, _FAR**2)
            shifts += min(track["shift"] ** 2, 9.0)
            count += 1
    at = len(models) * kinds.KINDS
    noisy = shifted = math.nan
    if count >= _FEWEST_POOLED:
        noisy = pooled_noise(scores / count, count)
        shifted = pooled_level(math.sqrt(shifts / count) / setup["pooled_level"] / setup["slack"])
    out[at + kinds.POOLED_NOISE]["evidence"] = noisy
    out[at + kinds.POOLED_LEVEL]["evidence"] = shifted
