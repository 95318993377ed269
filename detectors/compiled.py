"""The decorator that compiles the detectors' inner loops."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

try:  # both are private to numba, so a later release may move them
    from numba.core.caching import FunctionCache
    from numba.core.runtime import rtsys
except ImportError:
    FunctionCache = object

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _sources_digest() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return hashlib.sha256(b"".join(s for s in sources if b"@kernel" in s)).hexdigest()[:16]


class _Cache(FunctionCache):  # type: ignore[misc]
    """numba's cache, but quicker to load, and no worse than slow when its files fail."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba would first import its whole compiler. Machine code needs only the runtime.
        with suppress(Exception):  # if numba has changed, its own way still works
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # the files are never flushed, so a power cut may leave them empty
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk
            super().save_overload(sig, data)


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, and keep the machine code for later processes.

    numba renews its cache only when the function's own file changes, but a kernel has those of
    other files built into it. So the cache entry is named after every file that holds a kernel.

    A kernel that uses numpy's reductions or searches makes every process import scipy.linalg.
    """
    function.__qualname__ += f"_{_sources_digest()}"
    jit = partial(numba.njit, function, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    try:
        compiled = jit(cache=True)
    except RuntimeError:  # nowhere to write a cache: compile in each process
        return cast(Function, jit())
    if type(getattr(compiled, "_cache", None)) is FunctionCache:
        with suppress(TypeError):  # it is made in another way now, so numba's own stays
            compiled._cache = _Cache(function)
    return cast(Function, compiled)


def untyped(compiled: Function, *arguments: Any) -> Function:
    """A kernel that skips working out its arguments' types, which for many records takes longer
    than its work. Every call must have the types of these."""
    compile_for = getattr(compiled, "compile", None)  # it is plain Python under NUMBA_DISABLE_JIT
    return (
        cast(Function, compile_for(tuple(map(numba.typeof, arguments))))
        if compile_for
        else compiled
    )
