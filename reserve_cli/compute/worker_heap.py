"""Let a Dask worker reuse freed memory while it runs our tasks and has memory to spare.

Dask starts workers with MALLOC_TRIM_THRESHOLD_, so that spilling to disk lowers their memory use.
glibc then maps fresh pages for every array, and the page faults take a fifth of a solve's CPU time.
Dask's settings are back before the worker would spill, and soon after our last task.
"""

import ctypes
import os
import platform
import threading
import time
from importlib import import_module
from typing import Any

from reserve_cli.compute.resources import MIB, machine_memory

_SPARE_SHARE = 0.5  # of the worker's limit. Dask starts to spill at 0.6, and pauses at 0.8
_IDLE_SECONDS, _CHECK_SECONDS = 5.0, 0.2
_TOP_PAD, _MMAP_THRESHOLD = -2, -3  # mallopt's parameters
_DEFAULT = 128 * 1024  # glibc's value for both
_REUSING = {_TOP_PAD: 64 * MIB, _MMAP_THRESHOLD: 32 * MIB}

_watching = threading.Lock()  # held for as long as the settings are ours to change
_last_task = 0.0


def reuse_freed_memory() -> None:
    """Call this on a worker as each task starts."""
    global _last_task
    _last_task = time.monotonic()
    if not _watching.locked() and _has_default_settings():
        worker = import_module("distributed").get_worker()
        if _watching.acquire(blocking=False):
            threading.Thread(target=_watch, args=(worker,), daemon=True).start()


def _watch(worker: Any) -> None:
    # A paused worker starts no tasks until its memory is returned.
    while time.monotonic() - _last_task < _IDLE_SECONDS or worker.status.name == "paused":
        _set_reuse(_has_room(worker))
        time.sleep(_CHECK_SECONDS)
    _set_reuse(False)
    _watching.release()


def _set_reuse(reuse: bool) -> None:
    libc = ctypes.CDLL(None)
    for parameter, value in _REUSING.items():
        libc.mallopt(parameter, value if reuse else _DEFAULT)
    if not reuse:
        libc.malloc_trim(0)  # arrays made meanwhile are not returned by being freed


def _has_default_settings() -> bool:
    """Whether glibc has Dask's setting and no other. Any others could not be read to restore."""
    settings = {name for name in os.environ if name.startswith(("MALLOC_", "GLIBC_TUNABLES"))}
    return settings == {"MALLOC_TRIM_THRESHOLD_"} and platform.libc_ver()[0] == "glibc"


def _has_room(worker: Any) -> bool:
    limit = worker.memory_manager.memory_limit or machine_memory()
    return bool(worker.monitor.get_process_memory() < _SPARE_SHARE * limit)
