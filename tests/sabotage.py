"""`millwatch`, with faults that a test switches on by making a file in the folder $SABOTAGE.

clock          holds seconds to add to the host's clock
read-only      SQLite refuses to write
die-in-commit  SIGKILL with a batch written but not committed
die-after      SIGKILL with a batch committed but not acknowledged
break-NAME     the function of that name in `BREAKABLE` raises, once

A payload with "poison" in it makes the decoder raise, and a value of 666 the monitor.
"""

import os
import pkgutil
import signal
import time
from contextlib import contextmanager, suppress
from pathlib import Path

PROGRAM = "tests.sabotage:main"
BREAKABLE = {
    "save": "millwatch.service.decoders.Decoder",
    "restore": "millwatch.service.decoders.Decoder",
    "start": "millwatch.service.runtime.source.Source",
    "end_waits": "millwatch.service.fleet.periodic",
    "lessons": "millwatch.service.store.store.Store",
}


def main():
    from millwatch.detectors.monitor import Monitor
    from millwatch.service.cli.main import main as millwatch
    from millwatch.service.decoders import Decoder
    from millwatch.service.store.writer import Writer

    folder = Path(os.environ["SABOTAGE"])
    clock, decode, read = time.time, Decoder.decode, Monitor.read
    transaction = Writer._transaction

    def shifted():
        with suppress(OSError, ValueError):
            return clock() + float((folder / "clock").read_text())
        return clock()

    def die_if(name):
        with suppress(FileNotFoundError):
            (folder / name).unlink()
            os.kill(os.getpid(), signal.SIGKILL)

    @contextmanager
    def fragile(self):
        with transaction(self) as database:
            database.execute(f"PRAGMA query_only = {(folder / 'read-only').exists()}")
            yield database
            die_if("die-in-commit")
        die_if("die-after")

    def poisoned_decode(self, topic, payload, *rest):
        if b"poison" in payload:
            raise KeyError("poison")
        return decode(self, topic, payload, *rest)

    def poisoned_read(self, time, signals, values):
        if 666 in values:
            raise ZeroDivisionError("poison")
        return read(self, time, signals, values)

    def breakable(name, function):
        def broken(*arguments):
            with suppress(FileNotFoundError):
                (folder / f"break-{name}").unlink()
                raise KeyError(f"broken {name}")
            return function(*arguments)

        return broken

    for name, home in BREAKABLE.items():
        owner = pkgutil.resolve_name(home)
        setattr(owner, name, breakable(name, getattr(owner, name)))
    time.time, Writer._transaction = shifted, fragile
    Decoder.decode, Monitor.read = poisoned_decode, poisoned_read
    millwatch()
