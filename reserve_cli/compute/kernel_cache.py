"""Compiled kernels on disk, in place of numba's own cache.

numba's cache misses an edit to a function that a kernel calls in another file, cannot be read from
a read-only folder, and writes an index before the data, under a reused name, so that a failed write
leaves old code in use. Here a file's path is a digest of everything that went into its code, and
the file appears whole or not at all. There is no index, and no name is ever reused for other code.
"""

import hashlib
import os
import pickle
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType
from typing import Any

import numba
import numpy as np
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from reserve_cli.compute.build import source_digest
from reserve_cli.compute.resources import portable_cpus

# The digest covers every module that imports the decorators, and this one.
_BUILD = "-".join(
    [
        sys.implementation.cache_tag or "python",
        f"numba{numba.__version__}",
        source_digest(containing=b"reserve_cli.compute.jit"),
    ]
)
_IN_PACKAGE = Path(__file__).parent / "__pycache__" / "kernels"

write_errors: list[OSError] = []
"""Why kernels could not be saved. A run carries on without them; precompiling does not."""


class KernelCache:
    """One kernel's cache, with the methods that numba's dispatcher calls.

    This is numba's private API, which is why pyproject.toml allows only one minor version of it.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @property
    def cache_path(self) -> str:
        return str(writable_folder())

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Code for this model of CPU, or else portable code that runs on it, or None."""
        own = context.codegen().magic_tuple()  # (platform, CPU name, extra CPU features)
        # Code for the CPU that NUMBA_CPU_NAME asks for is never replaced by another's.
        others = [] if numba.config.CPU_NAME else portable_cpus()
        for target in (own, *((own[0], cpu, "") for cpu in others)):
            name = self._file_name(signature, target)
            for folder in _readable_folders():
                # A missing or damaged file is a reason to compile, not to stop.
                with suppress(Exception):
                    content = (folder / name).read_bytes()
                    if hashlib.sha256(content[32:]).digest() == content[:32]:
                        return CompileResult._rebuild(context, *pickle.loads(content[32:]))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        folder = writable_folder()
        if folder is None or compiled.library.has_dynamic_globals:  # addresses in this process
            return
        data = dumps(compiled._reduce())
        temporary = folder / f"{os.urandom(8).hex()}.tmp"
        try:
            temporary.write_bytes(hashlib.sha256(data).digest() + data)
            temporary.chmod(0o644)
            temporary.replace(folder / self._file_name(signature, compiled.codegen.magic_tuple()))
        except OSError as error:
            write_errors.append(error)
            with suppress(OSError):
                temporary.unlink()

    def flush(self) -> None:
        """Nothing here can go stale."""

    def _file_name(self, signature: Any, target: tuple[str, ...]) -> str:
        settings = numba.config.BOUNDSCHECK, numba.config.OPT
        inputs = [target, settings, *map(_describe_type, signature), *_inputs(self._function)]
        digest = hashlib.sha256(repr(inputs).encode()).hexdigest()[:24]
        return f"{self._function.__name__}-{digest}"


@cache
def writable_folder() -> Path | None:
    """Where newly compiled kernels go, if anywhere."""
    for root in _roots():
        with suppress(OSError):
            root.mkdir(0o755, parents=True, exist_ok=True)
            if _is_trusted(root):
                (root / _BUILD).mkdir(0o755, exist_ok=True)
                tempfile.TemporaryFile(dir=root / _BUILD).close()
                return root / _BUILD
    return None


def _readable_folders() -> list[Path]:
    """A usable NUMBA_CACHE_DIR is the only cache, so that precompiling fills it completely."""
    folders = [root / _BUILD for root in _roots()]
    if os.environ.get("NUMBA_CACHE_DIR") and writable_folder() == folders[0]:
        return folders[:1]
    return [folder for folder in folders if _is_trusted(folder.parent)]


def _roots() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "reserve"
    yield _IN_PACKAGE
    with suppress(RuntimeError):
        base = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        if os.path.isdir(base.parent):  # noqa: PTH112 (pathlib raises if access is refused)
            yield base / "reserve"
    with suppress(OSError):
        user = os.getuid() if hasattr(os, "getuid") else ""
        yield Path(tempfile.gettempdir()) / f"reserve-kernels-{user}"


def _is_trusted(root: Path) -> bool:
    """The cache holds code, so outside the package only this user or root may control it."""
    if root == _IN_PACKAGE or not hasattr(os, "getuid"):
        return True
    try:
        owners, mode = {root.lstat().st_uid, root.stat().st_uid}, root.stat().st_mode
    except OSError:
        return False
    return owners <= {0, os.getuid()} and not mode & stat.S_IWOTH


def _inputs(function: Any, callers: tuple[Any, ...] = ()) -> Iterator[object]:
    """The bytecode of a function and its callees, and the constants that numba builds into it.

    A constant may come from a module with no kernels, which `_BUILD` does not cover.
    """
    codes = [function.__code__]
    for code in codes:
        codes += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
        yield code.co_code, [c for c in code.co_consts if not isinstance(c, CodeType)]
        scopes = [function.__globals__]
        for scope in scopes:
            for value in [scope[name] for name in code.co_names if name in scope]:
                if hasattr(value, "py_func"):
                    if value.py_func not in callers:
                        yield from _inputs(value.py_func, (*callers, value.py_func))
                elif isinstance(value, type(sys)):
                    if scope is function.__globals__ and value is not np:
                        scopes.append(vars(value))
                elif isinstance(value, np.ndarray):
                    yield value.dtype.str, value.shape, value.tobytes()
                elif not callable(value):
                    yield repr(value)


def _describe_type(kind: Any) -> object:
    """numba's name for a named tuple leaves out its fields, whose order the code depends on."""
    members = [_describe_type(member) for member in getattr(kind, "types", ())]
    return str(kind), getattr(kind, "fields", None), members
