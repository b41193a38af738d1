"""How often the forecast's 95% interval holds the next-day lift of the reserves that it tested."""

import math
from pathlib import Path

from benchmarks.harness import table
from benchmarks.next_day import LARGE, OTHER_MARKETS, THIN, log_of, next_day
from reserve_cli import evaluate, read_log
from reserve_cli.compute.runner import no_progress
from reserve_cli.optimize.fit_table import FitSpec
from reserve_cli.optimize.holdout import forecast
from reserve_cli.options import SolveOptions

RUNS = 60  # for each size of log and each way of fitting
MARKETS = (0, *OTHER_MARKETS)


def run(workdir: Path) -> str:
    hits = {
        f"{shape} {auctions:,}": [
            sum(covers(shape, auctions, seed, robust) for seed in range(RUNS))
            for robust in (False, True)
        ]
        for shape, auctions in [*THIN, LARGE]
    }
    rows = [[name, *(f"{hit} of {RUNS}" for hit in pair)] for name, pair in hits.items()]
    shares = [sum(column) / (RUNS * len(hits)) for column in zip(*hits.values(), strict=True)]
    rows.append(["All", *(f"{share:.1%}" for share in shares)])
    return table(["Training log", "Default", "Robust"], rows)


def covers(shape: str, auctions: int, seed: int, robust: bool) -> bool:
    market = MARKETS[seed % len(MARKETS)]
    log = read_log(log_of(shape, auctions, market, day=10 + seed)).content
    spec = FitSpec(SolveOptions(seed=seed, robust=robust))
    found = forecast(log, spec, False, math.inf, no_progress)
    lift = found.figures
    truth = evaluate(next_day(shape, market), found.table)["lift"]
    return lift["lift_low"] <= truth <= lift["lift_high"]
