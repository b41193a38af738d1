"""Run `reserve` in this process, or as a process where that is the point."""

import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SCRIPTS = Path(sys.executable).parent
RESERVE = [sys.executable, "-m", "reserve_cli"]
PATIENCE = 300  # seconds; enough to compile every kernel on a busy machine
OLD = '{"last night": 1.0}'


@dataclass(frozen=True)
class Run:
    code: int
    out: str
    err: str

    def __post_init__(self):
        assert "Traceback" not in self.err, self.err
        assert "Unexpected" not in self.err, self.err

    def ok(self):
        assert self.code == 0, self.err
        return self

    def json(self):
        return json.loads(self.ok().out)

    def fails(self, code, *phrases):
        """Assert the exit code, an error with these phrases, and nothing on stdout."""
        assert (self.code, self.out) == (code, ""), self.err
        _, label, message = self.err.partition("Error: ")
        assert label, self.err
        for phrase in phrases:
            assert str(phrase) in message


def run_process(*arguments, command=RESERVE, **settings):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    if "input" not in settings:
        streams["stdin"] = subprocess.DEVNULL
    done = subprocess.run(
        [*command, *map(str, arguments)], text=True, timeout=PATIENCE, **streams | settings
    )
    return Run(done.returncode, done.stdout or "", done.stderr or "")


@contextmanager
def started(*arguments, **settings):
    """A running `reserve`, which is killed if it outlives the block."""
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*RESERVE, *map(str, arguments)], text=True, **streams | settings) as run:
        try:
            yield run
        finally:
            run.kill()


def read_until(process, phrase):
    for line in process.stderr:
        if phrase in line:
            return
    pytest.fail(f"The run ended without saying {phrase!r}.")


def finish(process, seconds=PATIENCE):
    """Wait for a run that prints little. Its standard input stays open."""
    return Run(process.wait(seconds), process.stdout.read(), process.stderr.read())


def patched(code):
    """The command line of a `reserve` that runs `code` first."""
    return [sys.executable, "-c", f"{code}\nfrom reserve_cli.cli.main import main\nmain()"]


def unprivileged():
    """The command line of a `reserve` that permission bits bind, even under root."""
    if os.geteuid() != 0:
        return RESERVE
    rights = "-dac_override,-dac_read_search"
    prefix = ["setpriv", f"--bounding-set={rights}", f"--inh-caps={rights}"]
    if not shutil.which("setpriv") or subprocess.run([*prefix, "true"]).returncode:
        pytest.skip("root may write anywhere, and setpriv cannot take that away here")
    return [*prefix, *RESERVE]


def result(path="reserves.json"):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def timeless(path="reserves.json"):
    """The file's text, without the time at which it was made."""
    return re.sub(r'"created": ".*"', "", Path(path).read_text(encoding="utf-8"))


def prices(path="reserves.json"):
    """{(segment values..., buyer): reserve}"""
    return {(*r["segment"].values(), r["buyer"]): r["reserve"] for r in result(path)["reserves"]}
