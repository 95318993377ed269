"""Quoting what a sender said, in a log or an error."""

import numpy as np

from millwatch.offline.text.escaping import printable


def clipped(text: str, length: int = 80) -> str:
    """A sender's text, made fit for a log."""
    short = text if len(text) <= length else f"{text[:length]}..."
    return short if short.isprintable() else printable(short)


def shown(value: object) -> str:
    """A sender's value as a message quotes it."""
    if isinstance(value, dict):
        return "an object"
    if isinstance(value, list | np.ndarray):
        return f"a list of {len(value)}"
    if isinstance(value, str):
        return f'"{clipped(value)}"'
    return "null" if value is None else str(value).lower()
