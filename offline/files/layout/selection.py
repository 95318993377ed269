"""Which signals the user wants, under what names, and of which machine where tags tell that."""

import re
from collections.abc import Iterable, Sequence

from millwatch.offline.files import limits
from millwatch.offline.files.cells.kinds import clean_name
from millwatch.offline.files.notes import Notes
from millwatch.offline.files.options import ReadOptions
from millwatch.offline.text.globs import glob_regex
from millwatch.offline.text.patterns import split_pattern
from millwatch.offline.text.phrases import listed, quoted


class Selection:
    """A pattern may give a signal's name as in the file, as split from its tag, or as renamed."""

    def __init__(self, options: ReadOptions) -> None:
        self._split = split_pattern(options.split) if options.split else None
        self._rename = {clean_name(old): clean_name(new) for old, new in options.rename.items()}
        self._machine = clean_name(options.machine) if options.machine else None
        self._include = _patterns(options.include)
        self._exclude = _patterns(options.exclude)
        self._text = _patterns(options.text_signal)
        self._hex = _patterns(options.hex)

    def parts(self, written: str) -> tuple[str, str]:
        """The machine and the signal in a tag. With no machine in it, the first is empty."""
        fits = self._split and len(written) <= 4 * limits.NAME_LENGTH and self._split.match(written)
        return (fits["machine"], fits["signal"]) if fits else ("", written)

    def name_for(self, written: str) -> str | None:
        """The name that a signal goes by, or None if it is not wanted."""
        if self._split and not self.parts(written)[0]:
            return None
        if self._include and not self._among(self._include.values(), written):
            return None
        return None if self._among(self._exclude.values(), written) else self._names(written)[-1]

    def machine_for(self, written: str) -> str | None:
        """The name that a machine goes by, or None if another was asked for."""
        name = self._rename.get(written, written)
        return name if self._machine in (None, written, name) else None

    def takes_words(self, written: str) -> bool:
        return self._among(self._text.values(), written)

    def is_hex(self, written: str) -> bool:
        return self._among(self._hex.values(), written)

    def spells_out(self, written: str) -> bool:
        """Whether --include names it in full, which makes a signal even of a row counter."""
        return written in self._include

    def check(self, written: list[str], notes: Notes) -> None:
        """Refuse a flag that names nothing in the file, which is most likely a slip."""
        if self._split:
            self._check_split(self._split.text, written, notes)
        flags = {"--include": self._include, "--exclude": self._exclude, "--hex": self._hex}
        for flag, patterns in flags.items():
            for text, pattern in patterns.items():
                if any(self._among([pattern], name) for name in written):
                    continue
                problem = _matches_none(flag, text, written)
                if flag == "--include":
                    notes.lacks(f"{flag} {text}", problem)
                else:
                    notes.warn(flag, problem)

    def check_renames(self, written: list[str], machines: list[str], notes: Notes) -> None:
        known = {*machines, *(name for tag in written for name in self._names(tag)[:2])}
        for old in self._rename:
            if old not in known:
                nor = f", nor of its machines: {listed(machines, 20)}" if machines else ""
                notes.lacks(f"--rename {old}", _matches_none("--rename", old, written) + nor)

    def _check_split(self, split: str, written: list[str], notes: Notes) -> None:
        notes.decisions["--split"] = f"machines named by {quoted(split)}"
        if misfits := [tag for tag in written if not self.parts(tag)[0]]:
            if len(misfits) == len(written):
                raise notes.error(
                    f"--split {quoted(split)} fits none of its tags: {listed(written, 20)}"
                )
            notes.warn("--split", f"--split does not fit, and so leaves out, {listed(misfits)}")

    def _names(self, written: str) -> tuple[str, str, str]:
        signal = self.parts(written)[1]
        return written, signal, self._rename.get(written) or self._rename.get(signal, signal)

    def _among(self, patterns: Iterable[re.Pattern[str]], written: str) -> bool:
        return any(pattern.fullmatch(name) for pattern in patterns for name in self._names(written))


def likely_split(tags: Sequence[str]) -> str | None:
    """A pattern for tags in which several numbered machines each have the same several signals."""
    for separator in "/.":
        levels = [tag.split(separator) for tag in tags]
        depth = min(map(len, levels))
        at = next((i for i in range(depth - 1) if len({parts[i] for parts in levels}) > 1), None)
        if at is None or not all(re.search(r"\d", parts[at]) for parts in levels):
            continue
        machines, signals = {p[at] for p in levels}, {tuple(p[at + 1 :]) for p in levels}
        if len(signals) > 1 and len(machines) * len(signals) == len(tags):
            return separator.join([*levels[0][:at], "{machine}", "{signal...}"])
    return None


def _matches_none(flag: str, text: str, written: list[str]) -> str:
    return f"{flag} {quoted(text)} matches none of its signals: {listed(written, 20)}"


def _patterns(texts: Iterable[str]) -> dict[str, re.Pattern[str]]:
    return {text: glob_regex([text]) for text in map(clean_name, texts)}
