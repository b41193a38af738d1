"""A Dask worker reuses freed memory only while it has our tasks, and room."""

import os
import platform
import sys

import pytest

from tests.cli.running import run_process

pytestmark = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc")

# In a process of its own, since the settings hold for a whole process.
PROGRAM = """
import resource, sys, time
from types import SimpleNamespace as Fake
from reserve_cli.compute import worker_heap

used, looks = [10], []
monitor = Fake(get_process_memory=lambda: looks.append(1) or used[0])
worker = Fake(memory_manager=Fake(memory_limit=100), monitor=monitor, status=Fake(name="running"))
sys.modules["distributed"] = Fake(get_worker=lambda: worker)

def reuses():
    faults = lambda: resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    bytearray(2**20)
    before = faults()
    for _ in range(20):
        bytearray(2**20)
    return faults() - before < 20

def settled():
    # Whether memory is reused, once any watcher has looked again.
    looks.clear()
    while worker_heap._watching.locked() and len(looks) < 3:
        time.sleep(0.01)
    return reuses()

seen = [settled()]
worker_heap._IDLE_SECONDS, worker_heap._CHECK_SECONDS = 1000, 0.05
worker_heap.reuse_freed_memory()
seen.append(settled())
{end}
print(*seen, settled())
"""
DASK = {"MALLOC_TRIM_THRESHOLD_": "65536"}


@pytest.mark.parametrize(
    ("settings", "end", "expected"),
    [
        (DASK, "worker_heap._IDLE_SECONDS = 0", "False True False"),
        (DASK, "used[0] = 55", "False True False"),
        (DASK | {"MALLOC_MMAP_THRESHOLD_": "65536"}, "", "False False False"),
    ],
    ids=["idle", "short of memory", "the operator's own settings"],
)
def test_the_settings_are_changed_and_restored(settings, end, expected):
    env = {k: v for k, v in os.environ.items() if not k.startswith(("MALLOC_", "GLIBC_"))}
    code = PROGRAM.format(end=end)
    run = run_process(code, command=[sys.executable, "-c"], env=env | settings).ok()
    assert run.out.strip() == expected
