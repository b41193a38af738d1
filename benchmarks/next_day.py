"""The lift that reserves fitted on one day earn on another."""

from functools import cache
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import table
from benchmarks.markets import FAMILIES, bids_of, frame_of
from benchmarks.problems import HEURISTIC, make_problem
from benchmarks.workloads import SHAPES, bid_log
from reserve_cli import evaluate, read_log, solve
from reserve_cli.api.bid_log import BidLog
from reserve_cli.compute.runner import no_progress
from reserve_cli.optimize import baselines
from reserve_cli.optimize.fit_table import FitSpec, fit_table
from reserve_cli.optimize.market_job import AUXILIARY
from reserve_cli.optimize.polish import polish
from reserve_cli.options import SolveOptions

THIN = [("exchange", 500), ("exchange", 2_000), ("long-tail", 5_000), ("long-tail", 20_000)]
LARGE = ("exchange", 100_000)
OTHER_FAMILIES = [(family, size) for family in list(FAMILIES)[1:] for size in (500, 5_000)]
OTHER_MARKETS = (1, 2, 3, 4, 5)
TRAINING_DAYS, TEST_DAY, TEST_AUCTIONS = (2, 3, 4), 1, 300_000
METHODS = ("Claimed", "Default", "Greedy", "Lazy prices", "Bagged", "Robust")
BAGS, BAG_PERCENTILE = 15, 30


def log_of(shape: str, auctions: int, market: int, day: int) -> pl.DataFrame:
    """`shape` names one of the log-normal workloads, or another family of bids."""
    if shape in SHAPES:
        return bid_log(SHAPES[shape], auctions, market, day)
    return frame_of(bids_of(shape, "steady", market, day, auctions))


@cache
def next_day(shape: str, market: int) -> BidLog:
    return read_log(log_of(shape, TEST_AUCTIONS, market, TEST_DAY))


def run(workdir: Path) -> str:
    tables = []
    for title, markets, cases in (
        ("Market 0", (0,), [*THIN, LARGE]),
        ("Markets 1 to 5", OTHER_MARKETS, [*THIN, LARGE]),
        ("Other families, markets 1 and 2", (1, 2), OTHER_FAMILIES),
    ):
        means = {
            case: np.mean([lifts(*case, m, day) for m in markets for day in TRAINING_DAYS], axis=0)
            for case in cases
        }
        rows = {f"{shape} {auctions:,}": row for (shape, auctions), row in means.items()}
        if LARGE in cases:
            rows["Mean of the four thin logs"] = np.mean([means[case] for case in THIN], axis=0)
        cells = ([name, *(f"{lift:.2f}" for lift in row)] for name, row in rows.items())
        tables.append(table([title, *METHODS], cells))
    return "\n\n".join(tables)


def lifts(shape: str, auctions: int, market: int, day: int) -> list[float]:
    """In percent, for each of METHODS."""
    frame = log_of(shape, auctions, market, day)
    log = read_log(frame)
    default, problem = solve(log, holdout=0), make_problem(log, HEURISTIC)
    ids, rng, bags = frame["auction_id"].unique().sort(), np.random.default_rng(day), []
    for _ in range(BAGS):
        half = ids.filter(rng.random(len(ids)) < 0.5)
        bag = read_log(frame.join(half.to_frame(), on="auction_id", how="semi"))
        posed = make_problem(bag, SolveOptions())
        bags.append(named(bag, polish(posed, baselines.uniform(posed)).at.reserves))
    bagged = {
        buyer: float(np.percentile([b[buyer] for b in bags if buyer in b] or [0], BAG_PERCENTILE))
        for buyer in log.buyers
    }
    fitted = [
        default,
        named(log, baselines.greedy(problem)),
        named(log, baselines.lazy(problem)),
        bagged,
        # The reserves of `solve --robust`, without the time that its bound takes.
        fit_table(
            log.content, FitSpec(SolveOptions(robust=True)), AUXILIARY, np.inf, no_progress
        ).table,
    ]
    earned = [evaluate(next_day(shape, market), reserves)["lift"] for reserves in fitted]
    return [100 * lift for lift in [default.report["lift"], *earned]]


def named(log: BidLog, reserves: np.ndarray) -> dict[str, float]:
    return dict(zip(log.buyers, reserves.tolist(), strict=True))
