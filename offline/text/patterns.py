"""Patterns that take names out of a topic or a tag: `plant/{machine}/data`."""

import re

from millwatch.detectors.errors import InputError

_PLACEHOLDER = re.compile(r"\{([A-Za-z_]\w*)(\.\.\.)?\}")
# The name under which `+` and `#` collect the levels that they match.
WILDCARD = "+"


class Pattern:
    """Text with `{name}` for one level or part of one, and `{name...}` for one level or more.

    A name that stands twice gets both parts, joined by the separator.
    """

    def __init__(self, text: str, separator: str = "/") -> None:
        self.text, self._separator = text, separator
        self.names: list[str] = []
        self._levels = re.split(rf"{re.escape(separator)}(?![^{{]*\}})", text)
        # Each further open-ended part multiplies the time that a failing match takes.
        if text.count("...}") > 2:
            raise InputError(f'"{text}" has more than two parts that span levels')
        source = ""
        for index, level in enumerate(self._levels):
            joint = re.escape(separator) if index else ""
            if level == "#" and index == len(self._levels) - 1:
                self.names.append(WILDCARD)
                source += f"(?:{joint}(.*))?"
            else:
                source += joint + self._level_source(level)
        # A wildcard above the machine is a site or a line, and says nothing of the signal.
        above = self.names.index("machine") if "machine" in self.names else 0
        self.names[:above] = ["" if name == WILDCARD else name for name in self.names[:above]]
        self._regex = re.compile(source, re.DOTALL)

    def _level_source(self, level: str) -> str:
        inside = f"[^{re.escape(self._separator)}]"
        if level == "+":
            self.names.append(WILDCARD)
            return f"({inside}*)"
        if re.search(r"[{}+#\0]", _PLACEHOLDER.sub("", level)):
            raise InputError(
                f'"{self.text}" has a bad level, "{level}": write {{name}} for one level, '
                "{name...} for several, + alone in a level, and # alone in the last"
            )
        source, end = "", 0
        for found in _PLACEHOLDER.finditer(level):
            self.names.append(found[1])
            source += re.escape(level[end : found.start()]) + f"({'.' if found[2] else inside}+?)"
            end = found.end()
        return source + re.escape(level[end:])

    def match(self, text: str) -> dict[str, str] | None:
        """The text under each name, or None if the pattern does not fit."""
        found = self._regex.fullmatch(text)
        if found is None:
            return None
        names: dict[str, str] = {}
        for name, part in zip(self.names, found.groups(), strict=True):
            if name and part:
                names[name] = f"{names[name]}{self._separator}{part}" if name in names else part
        return names

    @property
    def filter(self) -> str:
        """The narrowest MQTT filter that takes in every matching topic."""
        levels: list[str] = []
        for level in self._levels:
            if "...}" in level:
                return "/".join([*levels, "#"])
            levels.append("+" if "{" in level else level)
        return "/".join(levels)

    @property
    def fixed_length(self) -> int:
        """How much is spelled out. Where two patterns fit a topic, the one with more is meant."""
        return len(re.sub(r"[+#]", "", _PLACEHOLDER.sub("", self.text)))

    @property
    def last_fixed_level(self) -> str | None:
        """The last level, where the pattern spells it out."""
        last = self._levels[-1]
        return None if last in ("+", "#") or "{" in last else last


def split_pattern(text: str) -> Pattern:
    """The pattern that takes a tag's name apart. Levels end at / if it has one, else at dots."""
    pattern = Pattern(text, "/" if "/" in text else ".")
    if not {"machine", "signal"} <= set(pattern.names):
        raise InputError(
            f'"{text}" must say where the machine and the signal are in a tag\'s name, '
            'as in "{machine}/{signal...}"'
        )
    return pattern
