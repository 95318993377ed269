"""Slowing whoever guesses at the token, without shutting out those who know it.

A limit holds only if a guess waits *before* it is compared. So an address that has guessed wrong
too often has all its tokens compared in turn, one a second, and the right one still gets in.
"""

import asyncio
import time
from collections.abc import Callable
from typing import TypeVar

from starlette.exceptions import HTTPException

from millwatch.service.process.logs import log

FREE_GUESSES, SECONDS_A_GUESS = 10, 1.0
MOST_WAITING = 8  # which keeps a wait within the page's patience
_MOST_ADDRESSES = 10_000

Answer = TypeVar("Answer")


class Guesses:
    """A leaky bucket for each address."""

    def __init__(self) -> None:
        self._empty_at: dict[str, float] = {}
        self._logged_at = -float("inf")

    async def judge(self, address: str, look_up: Callable[[], Answer]) -> Answer:
        """`look_up()`, in its turn. A wrong guess finds nothing. Raises a 429 if too many wait."""
        now = time.monotonic()
        empty_at = max(self._empty_at.get(address, now), now) + SECONDS_A_GUESS
        wait = empty_at - now - (FREE_GUESSES + 1) * SECONDS_A_GUESS
        if wait > MOST_WAITING * SECONDS_A_GUESS:
            detail = "too many wrong tokens have come from this address: try again"
            raise HTTPException(429, detail, {"Retry-After": str(MOST_WAITING)})
        self._empty_at.pop(address, None)
        self._empty_at[address] = empty_at
        if len(self._empty_at) > _MOST_ADDRESSES:
            del self._empty_at[next(iter(self._empty_at))]
        if wait > 0:
            self._remark(address, now)
            await asyncio.sleep(wait)
        right = look_up()
        if right and address in self._empty_at:
            self._empty_at[address] -= SECONDS_A_GUESS
        return right

    def _remark(self, address: str, now: float) -> None:
        if now - self._logged_at > 60:
            self._logged_at = now
            log.warning("%.60r keeps sending a wrong token, so its requests are slowed", address)
