"""Names with `*` for any text. Nothing else is special, since tag names are full of brackets."""

import re
from collections.abc import Iterable


def glob_regex(globs: Iterable[str]) -> re.Pattern[str]:
    """Use its `fullmatch`. Atomic groups keep a glob with many stars quick."""
    choices = []
    for glob in globs:
        first, *rest = map(re.escape, glob.split("*"))
        middle = "".join(f"(?>.*?{piece})" for piece in rest[:-1])
        choices.append(f"{first}{middle}.*{rest[-1]}" if rest else first)
    return re.compile("|".join(choices) or "(?!)", re.DOTALL)
