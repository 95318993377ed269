"""Reloading the configuration: all of it is checked first, and only then is any of it used."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Protocol

from millwatch.detectors.errors import InputError
from millwatch.service.config.load import Config, load_config
from millwatch.service.outputs.web.settings import WebSettings
from millwatch.service.process.logs import log, set_level
from millwatch.service.process.threads import in_background

_FIXED = ("state_dir", "cluster", *WebSettings.model_fields)


class Running(Protocol):
    config: Config
    reload_problem: str | None


class Reloader:
    """Set `wanted` to reload."""

    def __init__(self, backend: Running, switch: Callable[[Config], Awaitable[None]]) -> None:
        self.wanted = asyncio.Event()
        self._backend, self._switch = backend, switch

    async def run(self) -> None:
        while True:
            await self.wanted.wait()
            self.wanted.clear()
            try:
                await self._reload(self._backend.config)
            except Exception as error:
                known = isinstance(error, InputError | OSError)
                self._backend.reload_problem = problem = str(error) if known else repr(error)
                for line in problem.splitlines():
                    log.error("reload refused, so the old settings stay: %s", line)

    async def _reload(self, old: Config) -> None:
        config = await in_background(partial(load_config, old.path))
        _require_same(old, config)
        try:
            await self._switch(config)
        except Exception:
            await self._switch(old)  # or a source that was stopped would stay so
            raise
        set_level(config.tables.log_level)
        self._backend.reload_problem = None
        log.info("reloaded %s", config.path or "the defaults")


def _require_same(old: Config, new: Config) -> None:
    changed = [key for key in _FIXED if getattr(old.tables, key) != getattr(new.tables, key)]
    if old.tables.embedded != new.tables.embedded:
        changed.append("the embedded broker")
    if changed:
        raise InputError(f"a change to {' or '.join(changed)} needs a restart")
