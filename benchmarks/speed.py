"""Whole processes on a million auctions, against polars reading and sorting the same file."""

import sys
from pathlib import Path

import polars as pl

from benchmarks.harness import log_file, measure, medians, reserve, table, verdict

REPEATS = 5
SEGMENTS = 1_000
YARDSTICK = "polars reads and sorts"


def run(workdir: Path) -> str:
    log = log_file(workdir, "exchange", 1_000_000)
    csv, segmented = workdir / "speed.csv", workdir / "speed-segments.parquet"
    frame = pl.read_parquet(log)
    frame.write_csv(csv)
    frame.with_columns(unit=pl.col("auction_id") % SEGMENTS).write_parquet(segmented)
    solved, scratch = workdir / "speed.json", workdir / "scratch.json"
    measure(reserve("solve", log, "-o", solved))
    sort = f"import polars as pl; pl.read_parquet({str(log)!r}).sort('auction_id', 'bid')"
    # name: (command, what it is measured against, the most that the ratio may be)
    cases = {
        YARDSTICK: ([sys.executable, "-c", sort], None, None),
        "solve": (reserve("solve", log, "-o", scratch), YARDSTICK, 10),
        "evaluate": (reserve("evaluate", log, "--reserves", solved), YARDSTICK, 2),
        "solve, as CSV": (reserve("solve", csv, "-o", scratch), "solve", 1.3),
        "solve --robust": (reserve("solve", log, "--robust", "-o", scratch), "solve", 2),
        f"solve --by, {SEGMENTS:,} segments": (
            reserve("solve", segmented, "--by", "unit", "-o", scratch),
            "solve",
            3,
        ),
    }
    runs = medians({name: case[0] for name, case in cases.items()}, REPEATS)
    rows = []
    for name, (_, against, most) in cases.items():
        row = [name, f"{runs[name].seconds:.2f}", runs[name].memory, "", ""]
        if against and most:
            ratio = runs[name].seconds / runs[against].seconds
            row[3:] = f"{ratio:.2f} x {against}", verdict(f"{most}", ratio <= most)
        rows.append(row)
    return table(["Process", "Seconds", "Peak memory", "Ratio", "Target"], rows)
