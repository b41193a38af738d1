"""CI's guard against tests that skip unnoticed."""

import subprocess
import sys
from pathlib import Path

import pytest

GUARD = Path(__file__).parents[2] / ".ci" / "require_run.py"
JUNIT = """<testsuite>
    <testcase classname="tests.ran" name="a"/>
    <testcase classname="tests.ran_in_part" name="a"/>
    <testcase classname="tests.ran_in_part.TestGroup" name="b"><skipped/></testcase>
</testsuite>"""


@pytest.mark.parametrize(
    ("module", "code", "message"),
    [
        ("tests.ran", 0, ""),
        ("tests.ran_in_part", 1, "tests.ran_in_part skipped 1 of 2 tests\n"),
        ("tests.renamed", 1, "tests.renamed ran no test\n"),
    ],
)
def test_a_required_module_must_run_in_full(tmp_path, module, code, message):
    (tmp_path / "tests.xml").write_text(JUNIT)
    command = [sys.executable, GUARD, tmp_path / "tests.xml", module]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (code, message)
