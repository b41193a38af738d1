import io
import json
import subprocess
import sys

import pytest

from reserve_cli.output.terminal import show
from tests.output import example_reports as examples
from tests.output.terminal.screen import Screen


def test_an_ascii_stream_gets_escapes(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", stream)
    show.show_solve(examples.result(), "café.json")
    assert stream.buffer.getvalue().endswith(b" to caf\\xe9.json\n")


def test_json_is_strict_and_ascii(printed):
    text = printed(show.show_json, {"buyer": "café\x9b", "lift": float("nan")}, columns=80)
    assert text.isascii()
    assert json.loads(text) == {"buyer": "café\x9b", "lift": None}


def test_a_name_cannot_forge_a_message(printed):
    text = printed(show.warn, "odd buyer x\nError: \x1b[31m", stream="stderr")
    assert text == "Warning: odd buyer x\n  Error: \\x1b[31m\n"


@pytest.mark.parametrize("kind", [io.StringIO, Screen])
def test_a_closed_pipe_reaches_the_caller(monkeypatch, kind):
    class Closed(kind):
        def flush(self):
            raise BrokenPipeError

    monkeypatch.setattr(sys, "stdout", Closed())
    with pytest.raises(BrokenPipeError):
        show.show_solve(examples.result(), "r.json")


def test_plain_output_imports_no_heavy_library():
    code = (
        "import sys; from reserve_cli.output.terminal import progress, show\n"
        "from tests.output.example_reports import result\n"
        "show.show_evaluation(result(), 'r.json')\n"
        "print({'rich', 'numpy', 'polars'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("set()\n")
