"""What a daemon and a cluster's worker both ask of their process: threads, signals, memory."""

import asyncio
import gc
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Result = TypeVar("Result")

_ALLOCATIONS_A_COLLECTION = 20_000


async def in_background(work: Callable[[], Result]) -> Result:
    """Like `asyncio.to_thread`, but the process may exit while `work` runs."""
    outcome: Future[Result] = Future()
    outcome.set_running_or_notify_cancel()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(outcome)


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
