"""Compile kernels with numba, and cache them wherever there is a folder to write to.

Kernels are serial and release the GIL. Threads run them on fixed shards, so no sum depends on
the number of threads.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.dispatcher import Dispatcher

from reserve_cli.compute.notice import announce_compile

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first call. A kernel allocates nothing: its caller passes the arrays in."""
    compiled = _compile(function)
    folder = _cache_folder()
    if folder is not None and isinstance(compiled, Dispatcher):  # not so with the JIT turned off
        # numba reads this setting as caching is enabled; a host program keeps its own value.
        theirs = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder / _callee_digest(function))
        try:
            with suppress(RuntimeError):
                compiled.enable_caching()
                _ease_cache(compiled._cache)
        finally:
            numba.config.CACHE_DIR = theirs
    return cast(F, compiled)


def inline(function: F) -> F:
    """A piece of a kernel, compiled into each of its callers."""
    return cast(F, _compile(function, forceinline=True, no_cpython_wrapper=True))


class _CompileListener(event.Listener):  # type: ignore[misc]
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("reserve_cli."):
            announce_compile()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileListener())


def _compile(function: Callable[..., Any], **options: bool) -> Any:
    # Without numba's runtime there is no reference counting in the inner loops.
    return numba.njit(
        nogil=True, error_model="numpy", _nrt=False, no_cfunc_wrapper=True, **options
    )(function)


def _ease_cache(cache: Any) -> None:
    """Load sooner, and take a damaged file or a full disk as a reason to compile, not to stop."""
    save = cache.save_overload
    # The public loader first imports all that numba can compile, which takes half a second.
    # Kernels without numba's runtime need none of it to run.
    load = getattr(cache, "_load_overload", cache.load_overload)

    def try_to_load(*args: object) -> object:
        try:
            return load(*args)
        except Exception:
            with suppress(OSError):
                cache.flush()
            return None

    def try_to_save(*args: object) -> None:
        with suppress(OSError):
            save(*args)

    cache.load_overload, cache.save_overload = try_to_load, try_to_save


def _callee_digest(function: Callable[..., Any]) -> str:
    """numba notices edits to a kernel's own file only, so its callees' files name the folder."""
    files, unvisited = {function.__code__.co_filename}, [function]
    while unvisited:
        for value in unvisited.pop().__globals__.values():
            if isinstance(value, Dispatcher) and value.py_func.__code__.co_filename not in files:
                files.add(value.py_func.__code__.co_filename)
                unvisited.append(value.py_func)
    digest = hashlib.sha256()
    for name in [__file__, *sorted(files - {function.__code__.co_filename})]:
        digest.update(Path(name).read_bytes())
    return digest.hexdigest()[:12]


@cache
def _cache_folder() -> Path | None:
    for folder in _cache_choices():
        with suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds code, so a folder that someone else made is not to be trusted.
            if not hasattr(os, "getuid") or folder.lstat().st_uid == os.getuid():
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    return None


def _cache_choices() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "reserve"
    yield Path(__file__).parent / "__pycache__" / "kernels"
    with suppress(RuntimeError):
        base = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        if base.parent.is_dir():
            yield base / "reserve"
    with suppress(OSError):
        user = os.getuid() if hasattr(os, "getuid") else ""
        yield Path(tempfile.gettempdir()) / f"reserve-kernels-{user}"
