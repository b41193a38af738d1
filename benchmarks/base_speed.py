"""The time, memory and file size that five --base-by columns add to a --robust solve."""

from pathlib import Path

import polars as pl

from benchmarks.harness import medians, reserve, table
from benchmarks.inventory import COLUMNS, Exchange, frame_of

DAYS = (1, 50)  # of 20,000 auctions
REPEATS = 3


def run(workdir: Path) -> str:
    exchange, rows = Exchange(), []
    flags = [word for column in COLUMNS for word in ("--base-by", column)]
    for days in DAYS:
        log, result = workdir / f"inventory-{days}-days.parquet", workdir / "base-prices.json"
        pl.concat(
            frame_of(*exchange.values(day)).with_columns(
                pl.col("auction_id") + day * exchange.auctions
            )
            for day in range(days)
        ).write_parquet(log)
        commands = {
            "plain": reserve("solve", log, "--robust", "-o", workdir / "plain.json"),
            "based": reserve("solve", log, "--robust", *flags, "-o", result),
        }
        plain, based = medians(commands, REPEATS).values()
        rows.append(
            [
                f"{days * exchange.auctions:,}",
                f"{based.seconds:.2f}",
                f"{based.seconds / plain.seconds:.2f}",
                based.memory,
                f"{result.stat().st_size / 1e6:.2f} MB",
            ]
        )
    return table(["Auctions", "Seconds", "÷ plain `--robust`", "Peak memory", "Result file"], rows)
