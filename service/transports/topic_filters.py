"""Topic filters: which are allowed, what they match, and how to hear each message once."""

import re
from collections.abc import Callable, Iterable
from itertools import zip_longest

from millwatch.detectors.errors import InputError


def check_filter(text: str) -> None:
    levels = text.split("/")
    if levels[0] in ("$share", "$queue"):
        raise InputError(
            f'"{text}" is a shared subscription, which would scatter one machine\'s readings '
            "over several daemons: subscribe to the topic itself, or run a cluster"
        )
    misplaced = any(level not in ("+", "#") and set(level) & set("+#") for level in levels)
    if misplaced or "#" in levels[:-1] or "\0" in text or not 0 < len(text.encode()) < 2**16:
        raise InputError(
            f"{text!r} is not a topic filter: + and # each fill a whole level, and # comes last"
        )


def matcher(filters: Iterable[str]) -> Callable[[str], object]:
    """A function that is truthy for the topics that any of the filters match."""
    return re.compile("|".join(map(_expression, filters)) or "(?!)", re.DOTALL).fullmatch


def _expression(text: str) -> str:
    levels = text.split("/")
    hidden = r"(?!\$)" if levels[0] in ("+", "#") else ""
    fixed = "/".join("[^/]*" if word == "+" else re.escape(word) for word in levels if word != "#")
    return hidden + fixed + (".*" if text == "#" else "(?:/.*)?" if levels[-1] == "#" else "")


def disjoint(filters: Iterable[str]) -> tuple[str, ...]:
    """Filters that match all that these do, with no topic matched twice.

    A broker may send one copy for each matching filter. Copies with no time of their own could
    not be told from new readings, so filters that overlap are replaced by one that covers both.
    """
    kept: list[str] = []
    for text in filters:
        while other := next((known for known in kept if _cover(text, known)), None):
            kept.remove(other)
            text = _cover(text, other) or text
        kept.append(text)
    return tuple(kept)


def _cover(first: str, second: str) -> str | None:
    """The narrowest filter that covers both, or None if they share no topic."""
    if first.startswith("$") != second.startswith("$"):
        return None
    levels: list[str] = []
    for one, other in zip_longest(first.split("/"), second.split("/")):
        if "#" in (one, other):
            return "/".join([*levels, "#"])
        if None in (one, other) or (one != other and "+" not in (one, other)):
            return None
        levels.append(one if one == other else "+")
    return "/".join(levels)
