"""Worker processes give the same answers as threads, and never outlive their use."""

import os
import signal
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from reserve_cli import read_log, solve
from reserve_cli.compute import processes
from reserve_cli.compute.local import LocalRunner
from reserve_cli.compute.processes import ProcessPool, WorkerProcess
from reserve_cli.compute.resources import Resources
from reserve_cli.optimize import segments
from tests.cli.running import PATIENCE, run_process

psutil = pytest.importorskip("psutil")


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture
def pool():
    """With one worker that is ready."""
    with closing(ProcessPool()) as started:
        started.add(os.getpid, on_exit=lambda: None)
        wait_until(lambda: started.run(os.getpid) != os.getpid())
        yield started


@pytest.mark.parametrize("options", [{}, {"robust": True, "min_fill": 0.9}])
def test_segments_are_fitted_alike_in_a_process(monkeypatch, options):
    row, bid = np.arange(2400), np.random.default_rng(0).lognormal(size=2400)
    frame = pl.DataFrame({"auction_id": row // 3, "buyer_id": row % 5, "bid": bid})
    log = read_log(frame.with_columns(site=pl.col("auction_id") % 48), by="site", threads=2)
    monkeypatch.setattr(segments, "_LEAST_PACK_BIDS", 8)
    on_threads = solve(log, lp="stream", samples=4, **options)

    with closing(log.content.runner) as runner:
        wait_until(lambda: set(runner.map_in_processes(os.getpid, [()] * 2)) != {os.getpid()})
        replies, call = [], WorkerProcess.call
        monkeypatch.setattr(
            WorkerProcess, "call", lambda *args: (replies.append(call(*args)), replies[-1])[1]
        )
        monkeypatch.setattr(segments, "_PROCESS_SEGMENTS", 48)
        assert solve(log, lp="stream", samples=4, **options) == on_threads
    assert any(isinstance(reply, list) and reply[0].reserves.any() for reply in replies)


def test_an_error_is_raised_here(pool):
    with pytest.raises(ValueError, match="invalid literal"):
        pool.run(int, "ten")


def test_a_killed_worker_costs_only_time(pool):
    os.kill(pool.run(os.getpid), signal.SIGKILL)
    assert pool.run(os.getpid) == os.getpid()
    wait_until(lambda: len(pool) == 0)


def test_what_a_step_prints_is_not_taken_for_its_result(pool):
    worker = pool.run(os.getpid)
    assert pool.run(os.write, 1, b"noise") == 5
    assert pool.run(os.getpid) == worker


def test_an_idle_worker_exits_and_returns_its_memory(monkeypatch):
    monkeypatch.setattr(processes, "IDLE_SECONDS", 0.5)
    with closing(LocalRunner(Resources(2, "1500MiB"))) as runner:
        free = runner._store._free
        results = runner.map_in_processes(abs, [(-1,), (-2,)])
        assert runner._store._free < free
        assert list(results) == [1, 2]
        wait_until(lambda: runner._store._free == free)


@pytest.mark.parametrize(
    ("threads", "memory", "workers"), [(1, "8GiB", 0), (3, "8GiB", 2), (3, "1700MiB", 1)]
)
def test_workers_stay_within_the_threads_and_the_memory(threads, memory, workers):
    with closing(LocalRunner(Resources(threads, memory))) as runner:
        for _ in range(2):
            assert list(runner.map_in_processes(abs, [(-1,)] * 5)) == [1] * 5
        assert len(runner._processes) == workers
    wait_until(lambda: len(runner._processes) == 0)


@pytest.mark.parametrize("executable", ["/bin/sleep", "/nowhere/python", None])
def test_without_a_python_to_start_the_step_runs_here(monkeypatch, executable):
    monkeypatch.setattr(sys, "executable", executable)
    pool, exits = ProcessPool(), []
    pool.add(os.getpid, on_exit=lambda: exits.append(1))
    assert (len(pool), exits, pool.run(os.getpid)) == (0, [1], os.getpid())


def test_a_busy_worker_ends_with_its_parent_and_never_runs_its_script(folder):
    Path("script.py").write_text(
        "import os, threading, time\n"
        "from reserve_cli.compute.processes import WorkerProcess\n"
        "open('runs', 'a').write('x')\n"
        "worker = WorkerProcess()\n"
        "print(worker.call(os.getpid), flush=True)\n"
        "threading.Timer(0.3, os.kill, [os.getpid(), 9]).start()\n"
        "worker.call(time.sleep, 10_000)\n"
    )
    run = run_process("script.py", command=[sys.executable])
    wait_until(lambda: has_ended(int(run.out)))
    assert Path("runs").read_text() == "x"
