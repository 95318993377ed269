import logging
import os
import subprocess
import sys

from millwatch.service.process.logs import Throttle
from tests.commands import ROOT

SAY = """
from millwatch.service.process.logs import log, start_logging
start_logging("info")
log.debug("hidden")
log.warning("pump\\n<3>forged \\x1b[2J")
"""


def test_a_flood_gets_three_lines_and_then_one_a_minute(caplog):
    now = [0]
    throttle = Throttle(clock=lambda: now[0])
    with caplog.at_level(logging.WARNING, "millwatch"):
        for now[0] in range(121):
            throttle.say("malformed", f"bad {now[0]}")
            if now[0] == 30:
                throttle.say("late", "another kind")
            throttle.sum_up()
    assert caplog.messages == [
        *("bad 0", "bad 1", "bad 2", "another kind"),
        "bad 60 (and 57 more like it)",
        "bad 120 (and 59 more like it)",
    ]


def test_a_single_line_that_was_held_back_comes_as_it_is(caplog):
    throttle = Throttle(lines=1, period=0)
    throttle.say("late", "first")
    throttle.say("late", "second")
    throttle.sum_up()
    assert caplog.messages == ["first", "second"]


def logged(path, journald):
    with path.open("w") as stream:
        facts = os.fstat(stream.fileno())
        env = os.environ | {"JOURNAL_STREAM": f"{facts.st_dev}:{facts.st_ino if journald else 0}"}
        subprocess.run([sys.executable, "-c", SAY], stderr=stream, env=env, cwd=ROOT, check=True)
    return path.read_text()


def test_a_senders_text_stays_on_its_line_and_journald_gets_levels_not_times(tmp_path):
    assert logged(tmp_path / "log", journald=True) == "<4>pump\\n<3>forged \\x1b[2J\n"
    assert logged(tmp_path / "log", journald=False)[19:] == " warning pump\\n<3>forged \\x1b[2J\n"
