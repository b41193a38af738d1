import os
from pathlib import Path
from unittest import mock

import pytest

from reserve_cli.cli import process
from reserve_cli.cli.app import run_app
from reserve_cli.compute import notice
from tests.cli.bid_logs import BY_HAND, market
from tests.cli.running import OLD, Run


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The working folder, with `bids.parquet` and `hand.csv` in it."""
    monkeypatch.chdir(tmp_path)
    market().write_parquet("bids.parquet")
    Path("hand.csv").write_text(BY_HAND)
    return tmp_path


@pytest.fixture
def reserve(capfd):
    """Runs a command in this process."""

    def run(*arguments):
        capfd.readouterr()
        with mock.patch.dict(os.environ), mock.patch.object(notice, "_waiting", []):
            code = process.exit_code(lambda: run_app([str(argument) for argument in arguments]))
        return Run(code, *capfd.readouterr())

    return run


@pytest.fixture
def old_output(folder):
    """Last night's `reserves.json`. The test fails if it changes, or litter is left beside it."""
    path = folder / "reserves.json"
    path.write_text(OLD)
    yield path
    assert path.read_text() == OLD
    assert not list(folder.glob(".reserve-*"))
