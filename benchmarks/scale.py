"""Logs larger than the memory allowed, on disk and on a cluster."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import polars as pl
from distributed import Client, LocalCluster

from benchmarks.harness import Measured, log_file, measure, reserve, table
from reserve_cli.output.result.file import read_result

LIMIT = ("--memory-limit", "2GiB")
REPEATS = 3
HEADER = ["Run", "Bids", "Seconds", "Peak memory", "Revenue", "÷ bound", "÷ exact replay"]

Run = tuple[Any, ...]  # what was measured, its row of the table, and any note


def run(workdir: Path) -> str:
    days, output = daily_logs(workdir, 10), workdir / "scale.json"
    measure(reserve("solve", days[0], "-o", output))
    one, one_row = solved("One day", days[:1], output, *LIMIT)
    disk, disk_row = solved("Ten days, 2 GiB", days, output, *LIMIT)
    (_, memory_row), (_, cluster_row, traffic), ratio = in_turn(
        lambda: solved("Ten days in memory", days, output, "--memory-limit", "16GiB"),
        lambda: on_cluster("Ten days, two workers", days, output),
    )
    notes = f"Ten days take {disk.seconds / one.seconds:.1f} times as long as one. "
    notes += f"The workers take {ratio} as long as in memory."
    return table(HEADER, [one_row, disk_row, memory_row, cluster_row]) + f"\n\n{notes} {traffic}."


def in_turn(base: Callable[[], Run], other: Callable[[], Run]) -> tuple[Run, Run, str]:
    """The median run of each, and the ratio of their times with its range over the pairs."""
    pairs = [(base(), other()) for _ in range(REPEATS)]
    ratios = [second[0].seconds / first[0].seconds for first, second in pairs]
    first, second = (
        sorted(runs, key=lambda run: run[0].seconds)[REPEATS // 2]
        for runs in zip(*pairs, strict=True)
    )
    ratio = second[0].seconds / first[0].seconds
    return first, second, f"{ratio:.2f} times ({min(ratios):.2f} to {max(ratios):.2f} by pair)"


def daily_logs(workdir: Path, days: int) -> list[Path]:
    return [log_file(workdir, "exchange", 1_000_000, day) for day in range(days)]


def solved(name: str, logs: list[Path], output: Path, *flags: str) -> tuple[Measured, list[str]]:
    done = measure(reserve("solve", *logs, "-o", output, *flags))
    revenue, bound = done.report["revenue"], done.report["upper_bound"]
    exact = sum(exact_replay(log, output) for log in logs)
    figures = [f"{done.report['bids']:,}", f"{done.seconds:.1f}", done.memory, f"{revenue:,.0f}"]
    return done, [name, *figures, f"{revenue / bound:.4f}", f"{revenue / exact:.12f}"]


def two_workers() -> LocalCluster:
    """A new cluster on this machine, with Dask's defaults."""
    settings = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    return LocalCluster(n_workers=2, threads_per_worker=1, **settings)


def on_cluster(name: str, logs: list[Path], output: Path) -> tuple[Measured, list[str], str]:
    """Peak memory here is the client's."""
    with two_workers() as cluster:
        address = cluster.scheduler_address
        done, row = solved(name, logs, output, "--scheduler", address)
        with Client(address) as client:
            moved = client.run(lambda dask_worker: dask_worker.transfer_outgoing_bytes_total)
    each = sum(moved.values()) / done.report["bids"]
    return done, row, f"The workers sent {each:.0f} bytes per bid, to each other and to the client"


def exact_replay(log: Path, reserves: Path) -> float:
    """The eager rule in plain polars, sharing no code with the solver."""
    table = read_result(str(reserves)).reserves
    prices = {buyer: price for (_, buyer), price in table.rows.items()}
    second = pl.col("bid").sort(descending=True).get(1, null_on_oob=True)
    return (
        pl.read_parquet(log)
        .with_columns(reserve=pl.col("buyer_id").replace_strict(prices, default=table.default))
        .filter(pl.col("bid") >= pl.col("reserve"))
        .group_by("auction_id")
        .agg(pl.col("reserve").max(), second=second)
        .select(pl.max_horizontal("reserve", "second").sum())
        .item()
    )
