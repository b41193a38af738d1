"""200 million bids under a 2 GiB limit."""

from pathlib import Path

from benchmarks.harness import table
from benchmarks.scale import HEADER, LIMIT, daily_logs, solved


def run(workdir: Path) -> str:
    _, row = solved("Forty days, 2 GiB", daily_logs(workdir, 40), workdir / "huge.json", *LIMIT)
    return table(HEADER, [row])
