"""A version 1 profile as one of version 2.

Its channels were weighted sums of signals, with a behaviour for each state. The sum becomes a
formula, a declared state a term of it, and a learned state a known level. Where the old monitor
waited for a change of state or a brief upset to pass, evidence is weighed down to take as long.
"""

import math
from typing import Any

from pydantic_core import to_json
from xxhash import xxh3_64_hexdigest

from millwatch.detectors import kinds

_SMALL, _LARGE, _NOISE, _STUCK, _DRIFT = 0, 2, 4, 5, 6  # places in a behaviour's trust
_UNSEEN = 1e99  # the noise of a channel that had no reading in a state
_HISTORY = 5000  # observations, which version 1 did not record
_KEPT = ("period", "spacing", "stopped", "spikes", "law", "threshold", "promise", "curve")


def upgrade_profile(old: dict[str, Any]) -> dict[str, Any]:
    try:
        channels = [_channel(old, index) for index in range(len(old["channels"]))]
        return {name: old[name] for name in (*_KEPT, "scores", "examples") if name in old} | {
            "observations": _HISTORY,
            "sensors": [_sensor(old, index) for index in range(len(old["sensors"]))],
            "channels": channels,
            "states": [b["state"] for b in old["baselines"] if b.get("state") is not None],
            "slack": 1.2,
            "pooled_weights": (0.0,) * kinds.POOLED_KINDS,
            "upgraded_from": xxh3_64_hexdigest(to_json(old)),
        }
    except (
        LookupError,
        StopIteration,
        RuntimeError,
        TypeError,
        ArithmeticError,
        AttributeError,
    ) as error:
        raise ValueError(f"it is not a whole profile of version 1: {error!r}") from None


def waiting_weights(observations: float, size: float, reach: float) -> list[float]:
    """For each kind, the weight at which a deviation of `size` scores takes that long to count."""
    share = 1.5 + math.log(max(size / 3, 1.0)) / 2
    weights = [min(0.6 * reach / (4 * share * observations), 1.0)] * kinds.KINDS
    weights[kinds.JUMP] = min(0.07 * reach / math.log(size + 2), 1.0)  # a far larger one counts
    weights[kinds.STUCK] = 1.0
    return weights


def _behaviours(old: dict[str, Any], channel: int) -> list[dict[str, Any]]:
    every = [b["behaviours"][channel] | {"state": b.get("state")} for b in old["baselines"]]
    return [behaviour for behaviour in every if behaviour["noise"] < _UNSEEN] or every


def _sensor(old: dict[str, Any], signal: int) -> dict[str, Any]:
    sensor = {k: v for k, v in old["sensors"][signal].items() if k not in ("brief", "jump", "way")}
    own = [i for i, channel in enumerate(old["channels"]) if channel["signals"] == [signal]]
    if not own:
        return sensor | {"low": -1e100, "high": 1e100}
    states = _behaviours(old, own[0])
    low = min(b["centre"] - 4 * b["leeway"] for b in states)
    high = max(b["centre"] + 4 * b["leeway"] for b in states)
    sticky = [b for b in states if b["longest_repeat"]]
    return sensor | {
        "low": low,
        "high": high,
        "spread": max((high - low) / 8, 1e-100),
        "rests": [b["centre"] for b in states if not b["longest_repeat"]][:3],
        "repeat": min((b["trust"][_STUCK] / b["longest_repeat"] for b in sticky), default=0.0),
    }


def _channel(old: dict[str, Any], index: int) -> dict[str, Any]:
    states, (signal, *others) = _behaviours(old, index), old["channels"][index]["signals"]
    first, widest = states[0], max(states, key=lambda behaviour: behaviour["noise"])
    spread = max(behaviour["spread"] for behaviour in states)
    offsets = [behaviour["centre"] - first["centre"] for behaviour in states]
    terms = [
        {"signal": other, "weight": -gain, "sway": abs(gain) * _sensor(old, other)["spread"]}
        for other, gain in zip(others, old["channels"][index]["gains"][1:], strict=True)
    ]
    declared = [i for i, sensor in enumerate(old["sensors"]) if sensor["role"] == "state"]
    terms += [
        {"shape": "equals", "signal": declared[0], "at": behaviour["state"], "weight": offset}
        for behaviour, offset in zip(states, offsets, strict=True)
        if declared and offset
    ]
    predictor, memory = list(widest["weights"]), max(b["memory"] for b in states)
    if widest["memory"] > 8:  # version 1 gave the rest to a slower average
        predictor[-1] += 1 - sum(predictor)
    leeway = max(b["leeway"] * (3 if b["wanders"] else 1) for b in states) / spread
    tail = max(widest["above"][-1], widest["below"][-1], 3.5) / 3.5
    return {
        "signal": signal,
        "intercept": first["centre"],
        "terms": terms,
        "spreads": [spread],
        "levels": [0.0] if declared else [offset / spread for offset in offsets][:8],
        "predictor": predictor,
        "noise": widest["noise"] * tail / spread,
        "memory": memory,
        "leeway": leeway,
        "wear_leeway": leeway,
        "weights": _weights(old, index, states, (max(offsets) - min(offsets)) / widest["noise"]),
    }


def _swing(old: dict[str, Any], signal: int) -> float:
    """How far a change of state may move a signal, and so a relation meanwhile, in its noise."""
    own = next(i for i, channel in enumerate(old["channels"]) if channel["signals"] == [signal])
    centres = [behaviour["centre"] for behaviour in _behaviours(old, own)]
    span = max(centres) - min(centres + [0.0] * bool(old["stopped"]))
    return float(span / max(behaviour["noise"] for behaviour in _behaviours(old, own)))


def _weights(old: dict[str, Any], index: int, states: list[dict[str, Any]], gap: float) -> Any:
    trust = [min(b["trust"][kind] for b in states) for kind in range(8)]
    slow = 2 / max(*(b["memory"] for b in states), 16)
    steps = [min(trust[_SMALL + way], trust[_LARGE + way]) for way in (0, 1)]
    levels = [slow * trust[_DRIFT + way] for way in (0, 1)]
    weights = [*steps, min(steps) / 2, *levels, *levels, trust[_NOISE] / 2, 1.0]
    sensors = [old["sensors"][signal] for signal in old["channels"][index]["signals"]]
    # A value that is held is now weighed at each observation, and not only when it is new.
    held = max((b["longest_repeat"] for b in states if b["holds"]), default=1) or 5
    held = max(held, *(3 * s["interval"] / old["period"] * s["by_exception"] for s in sensors))
    weights = [w if k in (kinds.JUMP, kinds.STUCK) else w / held for k, w in enumerate(weights)]
    wait = max(2 * sensor["brief"] for sensor in sensors)
    gap = max(gap, 3 * max(sensor["jump"] for sensor in sensors) / states[0]["noise"])
    if old["stopped"] or (len(old["baselines"]) > 1 and (gap > 1 or len(sensors) > 1)):
        gap = max(gap, *(_swing(old, signal) for signal in old["channels"][index]["signals"]))
        learned = old["baselines"][0].get("state") is None
        wait = max(wait, old["transition"] + 1 + learned * max(s["settle"] for s in sensors))
    if not wait:
        return weights
    reach = old["threshold"] - old["curve"]["thresholds"][0] + math.log(8 * len(old["channels"]))
    return list(map(min, weights, waiting_weights(wait, gap, max(reach, 3.0))))
