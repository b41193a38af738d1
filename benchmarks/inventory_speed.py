"""The time, memory and file size that base prices or segments add to a --robust solve."""

from pathlib import Path

import polars as pl

from benchmarks.harness import medians, reserve, table
from benchmarks.inventory import COLUMNS, Exchange, frame_of

BASE_PRICES = {"Five `--base-by`": [word for column in COLUMNS for word in ("--base-by", column)]}
SEGMENTS = {f"`{flags}`": flags.split() for flags in ("--by site", "--by site --by country")}
FLAGS_BY_DAYS = {1: BASE_PRICES | SEGMENTS, 50: BASE_PRICES}  # of 20,000 auctions
REPEATS = 3


def run(workdir: Path) -> str:
    exchange, rows = Exchange(), []
    for days, variants in FLAGS_BY_DAYS.items():
        log = workdir / f"inventory-{days}-days.parquet"
        pl.concat(
            frame_of(*exchange.values(day)).with_columns(
                pl.col("auction_id") + day * exchange.auctions
            )
            for day in range(days)
        ).write_parquet(log)
        every = {"plain": []} | variants
        results = {name: workdir / f"inventory-{index}.json" for index, name in enumerate(every)}
        commands = {
            name: reserve("solve", log, "--robust", *flags, "-o", results[name])
            for name, flags in every.items()
        }
        runs = medians(commands, REPEATS)
        rows += [
            [
                f"{days * exchange.auctions:,}",
                name,
                f"{runs[name].seconds:.2f}",
                f"{runs[name].seconds / runs['plain'].seconds:.2f}",
                runs[name].memory,
                f"{results[name].stat().st_size / 1e6:.2f} MB",
            ]
            for name in variants
        ]
    header = ["Auctions", "Flags", "Seconds", "÷ plain `--robust`", "Peak memory", "Result file"]
    return table(header, rows)
