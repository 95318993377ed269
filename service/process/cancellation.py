"""Keeping a task's cancellation from being lost inside a library."""

import asyncio
from collections.abc import Awaitable
from typing import TypeVar

Result = TypeVar("Result")


async def cancellable(call: Awaitable[Result]) -> Result:
    """Await `call`, and raise a cancellation that it has swallowed.

    nats-py swallows one during a flush, and so does Python 3.11's `wait_for` when the reply comes
    with it. The task would then run on for ever, and whoever had cancelled it would wait as long.
    """
    task = asyncio.current_task()
    assert task
    before = task.cancelling()
    try:
        return await call
    finally:
        if task.cancelling() > before:
            raise asyncio.CancelledError
