"""Compile kernels before their first call, for the types that their annotations name.

numba compiles one function at a time in a process. So a first run has a second process compile
its slowest kernels, which then arrive through the cache.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any, get_type_hints

import numba
import numpy as np

from reserve_cli.arrays import Codes, FloatMatrix, Floats, IntMatrix, Ints, Keys, Mask
from reserve_cli.compute.kernel_cache import writable_folder
from reserve_cli.compute.processes import WorkerFailed, WorkerProcess

KERNELS: list[Any] = []
"""Those of every module imported so far."""

_ARRAYS: dict[Any, Any] = {
    Floats: np.empty(2),
    Ints: np.empty(2, np.int64),
    Codes: np.empty(2, np.int32),
    Keys: np.empty(2, np.uint64),
    Mask: np.empty(2, np.bool_),
    FloatMatrix: np.empty((2, 2)),
    IntMatrix: np.empty((2, 2), np.int64),
}
_elsewhere: dict[str, threading.Thread] = {}  # by module; each waits for the process compiling it


def signature_of(kernel: Any) -> tuple[Any, ...]:
    """numba's types for the kernel's arguments."""
    hints = get_type_hints(kernel.py_func)
    return tuple(numba.typeof(_example(kind)) for name, kind in hints.items() if name != "return")


def compile_module(module: str) -> None:
    import_module(module)
    for kernel in KERNELS:
        if kernel.__module__ == module:
            kernel.compile(signature_of(kernel))


def compile_in_background(module: str) -> None:
    """Start a process that compiles this module's kernels. If it fails, they compile as usual."""

    def run() -> None:
        with suppress(WorkerFailed), WorkerProcess() as worker:
            worker.call(compile_module, module)

    if module not in _elsewhere and writable_folder():
        _elsewhere[module] = threading.Thread(target=run, daemon=True)
        _elsewhere[module].start()


def wait_for(function: Callable[..., Any]) -> None:
    """If another process is compiling this kernel, compile other kernels until it has finished."""
    thread = _elsewhere.get(function.__module__)
    if thread is None:
        return
    for kernel in KERNELS:
        if thread.is_alive() and kernel.__module__ not in _elsewhere:
            kernel.compile(signature_of(kernel))
    thread.join()


def _example(kind: Any) -> Any:
    """A value of an array type, a named tuple or a number type."""
    if kind in _ARRAYS:
        return _ARRAYS[kind]
    return kind(*map(_example, get_type_hints(kind).values()))
