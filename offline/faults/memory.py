"""Examples of faults with their causes, and the hint that they give for a new check."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from millwatch.detectors.errors import InputError
from millwatch.detectors.examples import (
    MAX_CAUSE_LENGTH,
    MAX_CAUSES,
    MAX_OF_A_CAUSE,
    Example,
    Examples,
    Pattern,
    Signature,
)
from millwatch.offline.faults.signatures import WINDOW

# Likeness is the cosine between two patterns, so a fault is like itself at another strength.
_ALIKE = 0.6
_UNLIKE = 0.3
_LEAST_GAP = 0.05  # about as near as two occurrences of one fault come
_ENOUGH_OBSERVATIONS = WINDOW // 2
_MAX_RIVALS = 4
_SHRINKAGE = 0.5
_TIMES = {1: "once", 2: "twice"}


@dataclass(frozen=True, slots=True)
class Hint:
    """The earlier fault that a check resembles. `cause` is None if it is like none of them."""

    cause: str | None
    sentence: str


class FaultMemory(BaseModel):
    """The latest examples of the latest causes, oldest first."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    version: Literal[1] = 1
    examples: Examples = ()

    @property
    def causes(self) -> list[str]:
        """The latest first."""
        return list(dict.fromkeys(example.cause for example in reversed(self.examples)))

    def learn(self, cause: str, signature: Signature) -> "FaultMemory":
        """A memory with one more example. Case and spacing do not tell causes apart, and an
        example that is learned again takes its new cause."""
        cause = " ".join(cause.split())
        if not 0 < len(cause) <= MAX_CAUSE_LENGTH:
            raise InputError(f"a cause must have 1 to {MAX_CAUSE_LENGTH} characters")
        others = [known for known in self.causes if known.casefold() != cause.casefold()]
        cause = next((known for known in self.causes if known not in others), cause)
        old = [example for example in self.examples if example.signature != signature]
        same = [example for example in old if example.cause == cause][-(MAX_OF_A_CAUSE - 1) :]
        rest = [example for example in old if example.cause in others[: MAX_CAUSES - 1]]
        return FaultMemory(examples=(*rest, *same, Example(cause=cause, signature=signature)))

    def hint(self, signature: Signature) -> Hint | None:
        """None when there is too little to go on, or the answer is not clear.

        Where several causes are alike, the nearest is named only if the next is twice as far, and
        the maximum-separation rule, which weighs how each cause's examples vary, agrees.
        """
        known: dict[str, list[Signature]] = {}
        for example in self.examples:
            known.setdefault(example.cause, []).append(example.signature)
        studied = [
            cause
            for cause, examples in known.items()
            if sum(example.observations for example in examples) >= _ENOUGH_OBSERVATIONS
        ]
        if not studied:
            return None
        new = signature.patterns[0]
        likeness = {
            cause: max(_cosine(new, one.patterns[0]) for one in examples)
            for cause, examples in known.items()
        }
        if max(likeness.values()) < _UNLIKE:
            # A fault that has settled down shows only a part of what it showed at first.
            shown = max(_share_shown(new, one.signature.patterns[0]) for one in self.examples)
            sure = shown < 0.5 and signature.observations >= _ENOUGH_OBSERVATIONS
            return Hint(None, "like none of the earlier faults") if sure else None
        ranked = sorted(known, key=lambda cause: -likeness[cause])[:_MAX_RIVALS]
        alike = [cause for cause in ranked if likeness[cause] >= _ALIKE]
        if not alike or alike[0] not in studied:
            return None
        if alike[1:]:
            gap, rival_gap = (1 + _LEAST_GAP - likeness[cause] for cause in alike[:2])
            if rival_gap < 2 * gap or _allocate(signature, [known[cause] for cause in alike]) != 0:
                return None
        count = len(known[alike[0]])
        return Hint(
            alike[0], f'like "{alike[0]}", seen {_TIMES.get(count, f"{count} times")} before'
        )


def _cosine(one: Pattern, other: Pattern) -> float:
    shared = sum(value * other.get(key, 0.0) for key, value in one.items())
    return shared / (math.hypot(*one.values()) * math.hypot(*other.values()) or 1)


def _share_shown(new: Pattern, old: Pattern) -> float:
    """The share of a new pattern that an old one has too, in the same direction."""
    shown = sum(np.clip(value * old.get(key, 0.0), 0, value**2) for key, value in new.items())
    return float(shown) / (math.hypot(*new.values()) ** 2 or 1)


def _allocate(new: Signature, rivals: list[list[Signature]]) -> int | None:
    """The maximum-separation rule, with each pattern at unit length as an observation."""
    # scipy is slow to import, and seldom needed.
    from millwatch.offline.faults.separation import Populations

    groups = [[pattern for one in group for pattern in one.patterns] for group in [*rivals, [new]]]
    patterns = [pattern for group in groups for pattern in group]
    keys = sorted({key for pattern in patterns for key in pattern})
    rows = np.array([[pattern.get(key, 0.0) for key in keys] for pattern in patterns])
    rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-9)
    # The same points in the space that they span, which has far fewer dimensions.
    rows = np.linalg.qr(rows.T).R.T
    *samples, added = np.split(rows, np.cumsum([len(group) for group in groups[:-1]]))
    try:
        return Populations(samples, _SHRINKAGE).maximum_separation(added)
    except InputError:  # the examples do not vary at all
        return None
