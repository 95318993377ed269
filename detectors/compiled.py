"""The decorator that compiles the detectors' inner loops."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, partial, update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.extending import typeof_impl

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


class _Kernel:
    """A function as Python calls it, and as other kernels do. Each is made when first needed.

    Converting Python's objects is a fifth of the compiler's work, and most kernels never get any.
    """

    def __init__(self, function: Any) -> None:
        update_wrapper(self, function)
        self._function = function

    def __call__(self, *arguments: Any) -> Any:
        return self.outer(*arguments)

    @cached_property
    def outer(self) -> Any:
        return self.dispatcher("outer")

    @cached_property
    def inner(self) -> Any:
        compiled = self.dispatcher("inner", no_cpython_wrapper=True)
        # numba would compile it again for each constant that it is passed.
        if template := getattr(compiled, "get_call_template", None):
            compiled.get_call_template = lambda given, named: template(
                [*map(numba.types.unliteral, given)], named
            )
        return compiled

    def dispatcher(self, role: str, **options: bool) -> Any:
        """numba renews its cache only when the function's own file changes, but a kernel has those
        of other files built into it. So the entry is named after every file that holds a kernel."""
        function = FunctionType(self._function.__code__, self._function.__globals__)
        function.__qualname__ += f"_{role}_{_sources_digest()}"
        options = {"nogil": True, "no_cfunc_wrapper": True, **options}
        jit = partial(numba.njit, function, error_model="numpy", **options)
        try:
            compiled = jit(cache=True)
        except RuntimeError:  # nowhere to write a cache: compile in each process
            return jit()
        if type(getattr(compiled, "_cache", None)) is FunctionCache:
            with suppress(TypeError):  # it is made in another way now, so numba's own stays
                compiled._cache = _Cache(function)
        return compiled


typeof_impl.register(_Kernel, lambda called, _: numba.typeof(called.inner))


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, and keep the machine code for later processes.

    A kernel that uses numpy's reductions or searches makes every process import scipy.linalg.
    """
    return cast(Function, _Kernel(function))


def untyped(compiled: Function, *arguments: Any) -> Function:
    """A kernel for very many short calls, each of which must have the types of these arguments.

    It neither works out those types nor counts references to the arrays, which together take
    longer than its work. So it may not allocate. It keeps the GIL, which is slow to get back.
    """
    if numba.config.DISABLE_JIT:
        return compiled
    made, types = cast(_Kernel, compiled).dispatcher, tuple(map(numba.typeof, arguments))
    try:
        return cast(Function, made("uncounted", nogil=False, _nrt=False).compile(types))
    except KeyError:  # that option is private to numba, so a later release may refuse it
        return cast(Function, made("counted", nogil=False).compile(types))


def is_cached(compiled: Any) -> bool:
    """Whether there is a folder in which a kernel's machine code can be kept."""
    return bool(compiled.outer.stats.cache_path)
