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
_IDLE_SECONDS, _CHECK_SECONDS = 5.0, 0.1
_TOP_PAD, _MMAP_THRESHOLD = -2, -3  # mallopt's parameters
_DEFAULT = 128 * 1024  # glibc's value for both
_REUSING = {_TOP_PAD: 64 * MIB, _MMAP_THRESHOLD: 32 * MIB}

_reusing = threading.Lock()  # held for as long as the settings are ours
_last_task = 0.0


def reuse_freed_memory() -> None:
    """Call this on a worker as each task starts."""
    global _last_task
    _last_task = time.monotonic()
    if _reusing.locked() or not _has_default_settings():
        return
    worker = import_module("distributed").get_worker()
    if _has_room(worker) and _reusing.acquire(blocking=False):
        libc = ctypes.CDLL(None)
        for parameter, value in _REUSING.items():
            libc.mallopt(parameter, value)
        threading.Thread(target=_restore_later, args=(libc, worker), daemon=True).start()


def _restore_later(libc: ctypes.CDLL, worker: Any) -> None:
    while time.monotonic() - _last_task < _IDLE_SECONDS and _has_room(worker):
        time.sleep(_CHECK_SECONDS)
    for parameter in _REUSING:
        libc.mallopt(parameter, _DEFAULT)
    libc.malloc_trim(0)
    _reusing.release()


def _has_default_settings() -> bool:
    """Whether glibc has Dask's setting and no other. Any others could not be read to restore."""
    settings = {name for name in os.environ if name.startswith(("MALLOC_", "GLIBC_TUNABLES"))}
    return settings == {"MALLOC_TRIM_THRESHOLD_"} and platform.libc_ver()[0] == "glibc"


def _has_room(worker: Any) -> bool:
    limit = worker.memory_manager.memory_limit or machine_memory()
    return bool(worker.monitor.get_process_memory() < _SPARE_SHARE * limit)
