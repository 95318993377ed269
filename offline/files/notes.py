"""What the reader decided about a file, what it doubts, and what it left out."""

from collections import Counter
from dataclasses import dataclass, field

from millwatch.detectors.errors import InputError
from millwatch.offline.text.phrases import quoted

_REASONS = {
    "not_a_number": "not a number",
    "hexadecimal": "hexadecimal",
    "not_finite": "not finite",
    "out_of_range": "too large to be a measurement",
    "missing": "given as missing",
    "bad_quality": "of bad quality",
    "bad_time": "without a readable time",
    "no_name": "without a name",
    "ragged_row": "in a row with too few or too many cells",
    "cut_off": "cut off at the end of the file",
    "malformed": "malformed",
}


class NoReadingsError(InputError):
    """A file has none that are wanted, which is no fault in one of several."""


@dataclass
class Notes:
    """`decisions` maps the flag that overrides a guess to the guess, in words.

    One of several files has `unmatched`, for the flags that name nothing in it.
    """

    name: str
    line_word: str = "line"
    decisions: dict[str, str] = field(default_factory=dict)
    warnings: dict[str, str] = field(default_factory=dict)
    skipped: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)
    unmatched: dict[str, str] | None = None

    def place(self, line: int, column: str | None = None) -> str:
        return f"{self.line_word} {line}" + (f", column {quoted(column)}" if column else "")

    def skip(self, reason: str, count: int, example: str) -> None:
        if count:
            self.skipped[reason] += count
            self.examples.setdefault(reason, example)

    def warn(self, topic: str, doubt: str) -> None:
        """Only the first doubt on each topic is kept."""
        self.warnings.setdefault(topic, doubt)

    def skips(self) -> list[str]:
        return [
            f"{count:,} {_REASONS[reason]} ({self.examples[reason]})"
            for reason, count in self.skipped.most_common()
        ]

    def summary(self) -> str:
        skipped = f"{self.skipped.total():,} skipped" + (": " if self.skipped else "")
        return (
            f"({', '.join(self.decisions.values())}); {skipped}{', '.join(self.skips())}"
            + "".join(f". Warning: {warning}" for warning in self.warnings.values())
        )

    def lacks(self, flag: str, problem: str) -> None:
        """`flag` names nothing here, which is most likely a slip unless another file has it."""
        if self.unmatched is None:
            raise self.error(problem)
        self.unmatched[flag] = problem

    def limit(self, count: int, most: int, what: str, line: int | None = None) -> None:
        if count > most:
            raise self.error(f"it has more than the limit of {most:,} {what}", line)

    def empty(self, problem: str) -> NoReadingsError:
        return NoReadingsError(f"{self.name}: {problem}")

    def error(self, problem: str, line: int | None = None, column: str | None = None) -> InputError:
        place = f" {self.place(line, column)}" if line else ""
        return InputError(f"{self.name}{place}: {problem}")
