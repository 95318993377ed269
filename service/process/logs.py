"""Logs that read well in a terminal and in journald, and that no sender can flood."""

import logging
import os
import sys
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass

from millwatch.offline.text.escaping import printable

log = logging.getLogger("millwatch")

_SYSLOG_LEVELS = {"DEBUG": 7, "INFO": 6, "WARNING": 4, "ERROR": 3, "CRITICAL": 2}
_COLOURS = {"WARNING": "33", "ERROR": "31", "CRITICAL": "31"}
_LONGEST_LINE = 2000


class _Lines(logging.Formatter):
    """One line for each record, whatever a machine's name holds."""

    def __init__(self, journald: bool, colour: bool) -> None:
        super().__init__()
        self._journald, self._colour = journald, colour

    def format(self, record: logging.LogRecord) -> str:
        lines = [record.getMessage()[:_LONGEST_LINE]]
        if record.exc_info:
            lines += [f"  {line}" for line in self.formatException(record.exc_info).splitlines()]
        if self._journald:  # which stamps the time, and takes the level from the prefix
            prefix = f"<{_SYSLOG_LEVELS.get(record.levelname, 6)}>"
        else:
            level = f"{record.levelname.lower():7}"
            if self._colour and record.levelname in _COLOURS:
                level = f"\x1b[{_COLOURS[record.levelname]}m{level}\x1b[0m"
            prefix = f"{self.formatTime(record, '%Y-%m-%d %H:%M:%S')} {level} "
        return "\n".join(prefix + printable(line) for line in lines)


def start_logging(level: str) -> None:
    """Send our log, and the warnings of libraries, to standard error."""
    handler = logging.StreamHandler()
    colour = sys.stderr.isatty() and not os.environ.get("NO_COLOR")
    handler.setFormatter(_Lines(_goes_to_journald(), colour))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.raiseExceptions = False  # the log's own disk may be the full one
    set_level(level)


def set_level(level: str) -> None:
    log.setLevel(level.upper())


def _goes_to_journald() -> bool:
    """The variable is inherited, so systemd.exec(5) says to compare it with the stream itself."""
    stream = os.fstat(sys.stderr.fileno())
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


@dataclass(slots=True)
class _Run:
    began: float
    level: int
    count: int = 0
    latest: str = ""


class Throttle:
    """Logs the first few lines of each kind in a period, and then how many more there were.

    Kinds must come from a bounded set, such as the known machines, never from any text sent.
    """

    def __init__(
        self, lines: int = 3, period: float = 60, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._lines, self._period, self._clock = lines, period, clock
        self._runs: dict[Hashable, _Run] = {}

    def say(self, kind: Hashable, line: str, level: int = logging.WARNING) -> None:
        run = self._runs.get(kind)
        if run is None:
            run = self._runs[kind] = _Run(self._clock(), level)
        run.count += 1
        run.latest = line
        if run.count <= self._lines:
            log.log(level, "%s", line)

    def sum_up(self) -> None:
        """Call this now and then, to end the periods that are over."""
        for kind, run in list(self._runs.items()):
            if self._clock() - run.began < self._period:
                continue
            if run.count <= self._lines:
                del self._runs[kind]
                continue
            others = run.count - self._lines - 1
            rest = f" (and {others:,} more like it)" if others else ""
            log.log(run.level, "%s%s", run.latest, rest)
            # While the flood lasts, one line a period is enough.
            self._runs[kind] = _Run(self._clock(), run.level, count=self._lines)
