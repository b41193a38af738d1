"""Signals end the run at once, and the output is the old file or a whole new one."""

import os
import signal
import time

import pytest

from benchmarks.workloads import SHAPES, bid_log
from tests.cli.running import finish, patched, prices, read_until, run_process, started

SOON = 20  # seconds: generous for a busy machine, and far less than the work that is cut short
QUICK = ("solve", "hand.csv", "--method", "uniform")


def assert_stops(process, number):
    process.send_signal(number)
    run = finish(process, SOON)
    assert run.code == 128 + number
    assert "Interrupted. The output is untouched." in run.err


def on_sync(number):
    """A `reserve` that sends itself a signal while the new result is on its way to the disk."""
    return patched(f"import os\nos.fsync = lambda _: os.kill(os.getpid(), {int(number)})")


def test_inside_glop(old_output):
    bid_log(SHAPES["exchange"], 4_000).write_parquet("hard.parquet")
    with started("solve", "hard.parquet", "--lp", "glop", "--grid", "quantile") as process:
        read_until(process, "Solving the LP")
        time.sleep(1)
        assert_stops(process, signal.SIGTERM)


def test_while_compiling(old_output, folder):
    with started("solve", "hand.csv", env=os.environ | {"NUMBA_CACHE_DIR": str(folder)}) as process:
        read_until(process, "Compiling")
        assert_stops(process, signal.SIGINT)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_while_waiting_for_standard_input(old_output, number):
    def without_nohup():
        signal.signal(signal.SIGHUP, signal.SIG_DFL)

    with started("solve", "-", preexec_fn=without_nohup) as process:
        process.stdin.write("1,a,1\n" * 100_000)  # more than a pipe holds, so it is being read
        process.stdin.flush()
        assert_stops(process, number)


def test_sigkill_during_the_write_leaves_the_old_result(folder):
    (folder / "reserves.json").write_text("old")
    assert run_process(*QUICK, command=on_sync(signal.SIGKILL)).code == -signal.SIGKILL
    assert (folder / "reserves.json").read_text() == "old"


def test_the_exit_code_after_a_signal_during_the_write_tells_the_truth(folder):
    (folder / "reserves.json").write_text('{"reserves": []}')
    run = run_process(*QUICK, command=on_sync(signal.SIGTERM))
    if run.code == 0:
        assert len(prices()) == 2
    else:
        assert (run.code, "while writing" in run.err) == (143, True)
    assert not list(folder.glob(".reserve-*"))
