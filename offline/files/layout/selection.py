"""Which signals the user wants, and under what names."""

import re
from collections.abc import Iterable

from offline.files.account import Account
from offline.files.cells import clean_name
from offline.files.options import ReadOptions
from offline.globs import glob_regex
from offline.phrases import listed, quoted


class Selection:
    """A pattern may give a signal's name as in the file, or as renamed."""

    def __init__(self, options: ReadOptions) -> None:
        self._rename = {clean_name(old): clean_name(new) for old, new in options.rename.items()}
        self._include = _patterns(options.include)
        self._exclude = _patterns(options.exclude)
        self._text = _patterns(options.text_signal)

    def name_for(self, written: str) -> str | None:
        """The name that a signal goes by, or None if it is not wanted."""
        if self._include and not self._among(self._include.values(), written):
            return None
        return (
            None
            if self._among(self._exclude.values(), written)
            else self._rename.get(written, written)
        )

    def takes_words(self, written: str) -> bool:
        return self._among(self._text.values(), written)

    def spells_out(self, written: str) -> bool:
        """Whether --include names it in full, which makes a signal even of a row counter."""
        return written in self._include

    def check(self, written: list[str], account: Account) -> None:
        """Refuse a flag that names nothing in the file, which is most likely a slip."""
        unmatched = [("--rename", old) for old in self._rename if old not in written]
        for flag, patterns in (("--include", self._include), ("--exclude", self._exclude)):
            unmatched += [
                (flag, text)
                for text, pattern in patterns.items()
                if not any(self._among([pattern], name) for name in written)
            ]
        for flag, text in unmatched:
            problem = f"{flag} {quoted(text)} matches none of its signals: {listed(written, 20)}"
            if flag != "--exclude":
                raise account.error(problem)
            account.warn(flag, problem)

    def _among(self, patterns: Iterable[re.Pattern[str]], written: str) -> bool:
        names = (written, self._rename.get(written, written))
        return any(pattern.fullmatch(name) for pattern in patterns for name in names)


def _patterns(texts: Iterable[str]) -> dict[str, re.Pattern[str]]:
    return {text: glob_regex([text]) for text in map(clean_name, texts)}
