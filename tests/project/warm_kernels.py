"""Compile and cache the kernels, by running each kind of step once on the sample."""

from pathlib import Path

from reserve_cli import evaluate, read_log, solve

SAMPLE = Path(__file__).parents[2] / "sample_data" / "bids.parquet"

if __name__ == "__main__":
    log = read_log(SAMPLE)
    evaluate(log, solve(log, lp="stream", min_fill=0.99))
    solve(log, lp="stream", robust=True, by=["country"])
