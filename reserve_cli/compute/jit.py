"""Compile kernels with numba on their first call, and cache the result.

Kernels are serial and release the GIL. Threads run them on fixed shards, so no sum depends on
the number of threads. Import the decorators with `from reserve_cli.compute.jit import ...`: that
is how the cache knows which modules hold kernels. In a kernel, a computed array index must never
be negative (see unsigned_indices.py).
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from reserve_cli.compute.kernel_cache import KernelCache
from reserve_cli.compute.notice import announce_compile
from reserve_cli.compute.unsigned_indices import UnsignedIndexCompiler

F = TypeVar("F", bound=Callable[..., Any])

KERNELS: list[Any] = []
"""Those of every module imported so far."""


def kernel(function: F) -> F:
    """A compiled function that Python calls. It allocates nothing: its caller passes arrays in.

    Its annotations must be the types that it is called with, since it is compiled ahead for those.
    """
    compiled = _compile(function)
    compiled._cache = KernelCache(function)
    KERNELS.append(compiled)
    return cast(F, compiled)


def inline(function: F) -> F:
    """A part of a kernel, compiled into each of its callers. Python cannot call it."""
    compiled = _compile(function, forceinline=True, no_cpython_wrapper=True)
    # numba would compile it again for each constant argument, such as a counter's first value, and
    # for each width of integer. The inlined code is the same, so those copies only cost time.
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda args, keywords: resolve(
        tuple(map(_general_type, args)), keywords
    )
    return cast(F, compiled)


def _general_type(kind: Any) -> Any:
    return numba.int64 if kind == numba.int32 else numba.types.unliteral(kind)


def _compile(function: Callable[..., Any], **options: bool) -> Any:
    # Without numba's runtime (_nrt) there is no reference counting in the inner loops.
    return numba.njit(
        nogil=True,
        error_model="numpy",
        _nrt=False,
        no_cfunc_wrapper=True,
        pipeline_class=UnsignedIndexCompiler,
        **options,
    )(function)


class _CompileListener(event.Listener):  # type: ignore[misc]
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("reserve_cli."):
            announce_compile()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileListener())
