"""Standard streams that are closed, full, or a terminal."""

import os
import pty
from contextlib import suppress
from pathlib import Path

import pytest

from tests.cli.running import PATIENCE, prices, run_process, started

SOLVED = {("a",): 4, ("b",): 5}


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


def test_a_closed_stdout_is_no_error(closed_pipe):
    run = run_process("solve", "hand.csv", stdout=closed_pipe).ok()
    assert prices() == SOLVED
    assert "Error" not in run.err
    for line in ("--help", "export --reserves reserves.json --to csv"):
        assert run_process(*line.split(), stdout=closed_pipe).ok().err == ""


def test_a_closed_stderr_does_not_lose_the_run(closed_pipe):
    # A first night, so that a note is due before any work is done.
    run = run_process("solve", "hand.csv", "--previous", "reserves.json", stderr=closed_pipe).ok()
    assert prices() == SOLVED
    assert "2 reserves to reserves.json" in run.out


def test_a_closed_stderr_does_not_hide_a_failure(closed_pipe, old_output):
    assert run_process("solve", "hand.csv", "--holdout", 2, stderr=closed_pipe).code == 2


def test_it_runs_with_no_streams_at_all():
    run_process("solve", "hand.csv", preexec_fn=lambda: os.closerange(0, 3)).ok()
    assert prices() == SOLVED


def test_an_export_to_a_missing_stdout_fails(old_output):
    flags = ("--reserves", old_output, "--to", "csv")
    run_process("export", *flags, preexec_fn=lambda: os.close(1)).fails(1, "/dev/stdout")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="no /dev/full")
def test_a_full_stdout_fails_and_says_that_the_result_is_written():
    with Path("/dev/full").open("w") as full:
        run_process("solve", "hand.csv", stdout=full).fails(1, "output is written", "No space")
    assert prices() == SOLVED


def test_a_terminal_gets_a_progress_bar_and_the_summary():
    screen, terminal = pty.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    shown = b""
    with started("solve", "hand.csv", env=os.environ | {"TERM": "xterm"}, **streams) as process:
        os.close(terminal)
        with suppress(OSError):  # how Linux tells that the other end has closed
            while chunk := os.read(screen, 4096):
                shown += chunk
        assert process.wait(PATIENCE) == 0
    os.close(screen)
    assert b"Reading the log" in shown and b"Reading the log..." not in shown
    assert b"\x1b[" in shown and b"Revenue" in shown
