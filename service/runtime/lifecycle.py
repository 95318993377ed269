"""What a daemon and a cluster's worker both ask of their process: signals and memory."""

import asyncio
import gc
import signal
import sys
from collections.abc import Callable, Coroutine

from millwatch.service.config.load import Config
from millwatch.service.process.logs import start_logging

_ALLOCATIONS_A_COLLECTION = 20_000
# While a fit holds the interpreter, this is what each of the event loop's system calls costs.
_SWITCH_SECONDS = 0.0005


def run(config: Config, life: Callable[[], Coroutine[None, None, None]]) -> None:
    """Watch the plant until SIGTERM or Ctrl-C."""
    start_logging(config.tables.log_level)
    sys.setswitchinterval(_SWITCH_SECONDS)
    try:
        asyncio.run(life())
    except ExceptionGroup as group:
        raise group.exceptions[0] from None


def catch_signals(stop: Callable[[], None], reload: Callable[[], None]) -> None:
    """Windows has neither SIGHUP nor signal handlers on the event loop."""
    loop = asyncio.get_running_loop()
    actions = {"SIGINT": stop, "SIGTERM": stop, "SIGBREAK": stop, "SIGHUP": reload}
    for name, action in actions.items():
        if number := getattr(signal, name, None):
            try:
                loop.add_signal_handler(number, action)
            except NotImplementedError:
                signal.signal(number, lambda *_, then=action: loop.call_soon_threadsafe(then))
    if hasattr(signal, "SIGHUP"):  # which `millwatch run` has held back until now
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])


def start_collecting() -> None:
    gc.freeze()  # what was loaded stays, so the collector need never look through it
    gc.set_threshold(_ALLOCATIONS_A_COLLECTION)
    gc.enable()
