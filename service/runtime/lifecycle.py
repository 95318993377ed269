"""The life of a daemon or a cluster's worker: signals, the HTTP server, start-up and reloads."""

import asyncio
import gc
import signal
import sys
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from functools import partial

from millwatch.detectors.errors import InputError
from millwatch.service.config.load import Config, load_config
from millwatch.service.outputs.backend import Backend
from millwatch.service.outputs.web.server import bind, serve
from millwatch.service.outputs.web.settings import WebSettings
from millwatch.service.process.logs import Throttle, log, set_level, start_logging
from millwatch.service.process.threads import in_background
from millwatch.service.runtime.precompile import warm_up

_ALLOCATIONS_A_COLLECTION = 20_000
# While a fit holds the interpreter, this is what each of the event loop's system calls costs.
_SWITCH_SECONDS = 0.0005
_NEED_A_RESTART = ("state_dir", "cluster", *WebSettings.model_fields)


class Process:
    """`starting` says what start-up is waiting for, and is None once that is over."""

    def __init__(self, config: Config) -> None:
        self.config, self.throttle, self.started_at = config, Throttle(), time.time()
        self.starting: str | None = "starting"
        self.reload_problem: str | None = None
        self.fitting = asyncio.Lock()  # held for each fit, so that there is one at a time
        self.stopping, self._reload_wanted = asyncio.Event(), asyncio.Event()

    def run(self, life: Callable[[], Awaitable[None]]) -> None:
        """`life` is to return once `stopping` is set, by SIGTERM or Ctrl-C."""

        async def main() -> None:
            _catch_signals(self.stopping.set, self._reload_wanted.set)
            await life()

        start_logging(self.config.tables.log_level)
        sys.setswitchinterval(_SWITCH_SECONDS)
        try:
            asyncio.run(main())
        except ExceptionGroup as group:
            error: Exception = group
            while isinstance(error, ExceptionGroup):
                error = error.exceptions[0]
            raise error from None
        log.info("stopped")

    @asynccontextmanager
    async def serving(self, backend: Backend, who: str = "") -> AsyncIterator[asyncio.TaskGroup]:
        settings = self.config.tables
        listener = bind(settings)
        async with asyncio.TaskGroup() as tasks:
            web = tasks.create_task(
                serve(backend, settings, listener, lambda: self.config.tables.limits.payload_bytes)
            )
            host = settings.url.rpartition(":")[0]
            log.info("%sserving on %s:%s", who and f"{who} is ", host, listener.getsockname()[1])
            yield tasks
            web.cancel()

    async def load_detectors(self) -> None:
        self.starting = "starting: loading the detectors, which is slow only the first time"
        await in_background(warm_up)

    async def follow_reloads(self, switch: Callable[[Config], Awaitable[None]]) -> None:
        """All of a configuration is checked first, and only then is any of it used."""
        while True:
            await self._reload_wanted.wait()
            self._reload_wanted.clear()
            try:
                await self._reload(self.config, switch)
            except Exception as error:
                known = isinstance(error, InputError | OSError)
                self.reload_problem = str(error) if known else repr(error)
                for line in self.reload_problem.splitlines():
                    log.error("reload refused, so the old settings stay: %s", line)

    async def _reload(self, old: Config, switch: Callable[[Config], Awaitable[None]]) -> None:
        new = await in_background(partial(load_config, old.path))
        changed = [k for k in _NEED_A_RESTART if getattr(old.tables, k) != getattr(new.tables, k)]
        if old.tables.embedded != new.tables.embedded:
            changed.append("the embedded broker")
        if changed:
            raise InputError(f"a change to {' or '.join(changed)} needs a restart")
        try:
            await switch(new)
        except Exception:
            await switch(old)  # or a source that was stopped would stay so
            raise
        set_level(new.tables.log_level)
        self.reload_problem = None
        log.info("reloaded %s", new.path or "the defaults")


def _catch_signals(stop: Callable[[], None], reload: Callable[[], None]) -> None:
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
