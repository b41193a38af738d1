"""Outputs that cannot be written, or must not be."""

import os
import resource
from pathlib import Path

import pytest

from tests.cli.bid_logs import market
from tests.cli.running import (
    OLD,
    finish,
    prices,
    result,
    run_process,
    started,
    unprivileged,
)

needs_dev_full = pytest.mark.skipif(not Path("/dev/full").exists(), reason="no /dev/full")


@pytest.fixture
def logs(folder):
    (folder / "logs").mkdir()
    market().write_parquet("logs/day.parquet")
    Path("link").symlink_to("logs")


@pytest.mark.parametrize(
    ("flags", "phrase"),
    [
        ("-o missing/r.json", "no folder"),
        ("-o .", "is a folder"),
        ("-o hand.csv/r.json", "no folder"),
        (f"-o {'x' * 300}.json", "too long"),
        ("-o https://127.0.0.1/r.json", "not supported"),
        ("--report missing/r.html", "no folder"),
    ],
)
def test_an_unusable_output_is_found_before_reading(reserve, old_output, flags, phrase):
    run = reserve("solve", "bids.parquet", *flags.split())
    run.fails(2, phrase)
    assert run.err.startswith("Error")


def test_an_unusable_output_is_found_before_waiting_for_a_pipe():
    with started("solve", "-", "-o", "missing/r.json") as process:
        finish(process, 60).fails(2, "no folder")


def test_an_unwritable_folder(folder):
    locked = folder / "locked"
    locked.mkdir()
    (locked / "r.json").write_text(OLD)
    locked.chmod(0o555)
    run = run_process("solve", "bids.parquet", "-o", "locked/r.json", command=unprivileged())
    run.fails(2, "locked/r.json", "permission denied")
    assert (locked / "r.json").read_text() == OLD


@pytest.mark.parametrize(
    "line",
    [
        "solve logs/day.parquet -o logs/day.parquet",
        "solve logs/day.parquet -o link/day.parquet",
        "solve logs/day.parquet -o hard.parquet",
        "solve logs -o hard.parquet",
        "solve logs -o logs/day.parquet",
        "solve */d*.parquet -o logs/day.parquet",
        "solve --report logs/day.parquet hand.csv",
        "export --reserves reserves.json --to csv -o reserves.json",
        "export --reserves reserves.json --to csv -o logs/day.parquet",
    ],
)
def test_no_output_replaces_an_input(reserve, logs, line):
    reserve("solve", "logs", "--method", "uniform").ok()
    Path("hard.parquet").hardlink_to("logs/day.parquet")
    inputs = [Path(name) for name in ("logs/day.parquet", "hard.parquet", "reserves.json")]
    before = [path.read_bytes() for path in inputs]
    reserve(*line.split()).fails(2, "name")
    assert [path.read_bytes() for path in inputs] == before


def test_the_output_does_not_replace_standard_input():
    before = Path("bids.parquet").read_bytes()
    with Path("bids.parquet").open() as log:
        run_process("solve", "-", "-o", "bids.parquet", stdin=log).fails(2, "standard input")
    assert Path("bids.parquet").read_bytes() == before


def test_the_report_does_not_replace_the_reserves(reserve):
    Path("r.html").write_text(OLD)
    run = reserve("evaluate", "hand.csv", "--reserves", "r.html", "--report", "./r.html")
    run.fails(2, "would replace the reserves")
    assert Path("r.html").read_text() == OLD


@pytest.mark.parametrize(
    ("log", "output"),
    [
        ("logs", "logs/out.json"),
        ("logs/", "link/out.json"),
        ("link", "logs/out.json"),
        ("logs/*.parquet", "logs/out.parquet"),
        ("**/*.parquet", "out.parquet"),
        ("l*", "logs/out.json"),
    ],
)
def test_an_output_that_the_next_run_would_read_is_refused(reserve, logs, log, output):
    reserve("solve", log, "-o", output).fails(2, output, "among the logs")
    assert not Path(output).exists()


@pytest.mark.parametrize(
    ("log", "output"),
    [
        ("logs", "logs/reserves.json"),
        ("logs", "logs/reserves.parquet"),
        ("logs", "logs/_out.json"),
        ("logs", "logs-out.json"),
        ("logs/*.parquet", "logs/out.json"),
    ],
)
def test_an_output_that_the_reader_passes_over_serves_night_after_night(reserve, logs, log, output):
    Path("logs/report.html").write_text("<html>last night's</html>")
    flags = ("solve", log, "-o", output, "--previous", output, "--method", "greedy", "--json")
    assert reserve(*flags).json()["bids"] == reserve(*flags).json()["bids"] == len(market())


@needs_dev_full
def test_a_full_disk_under_the_output(reserve):
    reserve("solve", "hand.csv", "-o", "/dev/full").fails(1, "/dev/full", "No space", "Free some")


@needs_dev_full
def test_a_report_that_cannot_be_written_leaves_the_old_result(reserve, old_output):
    Path("r.html").symlink_to("/dev/full")
    reserve("solve", "hand.csv", "--report", "r.html").fails(1, "r.html", "No space")


def test_a_write_that_fails_halfway_leaves_the_old_result(old_output):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200))

    # Python would save bytecode cut short at the limit, and later runs would fail to load it.
    env = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    run = run_process("solve", "hand.csv", "--method", "uniform", preexec_fn=limit_files, env=env)
    run.fails(1, "Cannot write reserves.json")


def test_two_writers_leave_one_whole_result(folder):
    flags = ("--method", "uniform", "--quiet")
    with (
        started("solve", "hand.csv", *flags) as one,
        started("solve", "bids.parquet", *flags) as two,
    ):
        finish(one).ok()
        finish(two).ok()
    buyers = {"hand.csv": 2, "bids.parquet": 6}
    assert len(prices()) == buyers[Path(result()["source"]["paths"][0]).name]
    assert not list(folder.glob(".reserve-*"))
