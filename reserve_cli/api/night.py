"""One run of the nightly job on a log in one currency. `solve` and `backtest` both call it."""

import math
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace

from reserve_cli.api.checks.gate import pass_gate
from reserve_cli.api.exchange import auction_rule, floor_source, house_rules
from reserve_cli.api.report import warnings
from reserve_cli.api.report.build import add_fit, add_notices, replay_report
from reserve_cli.api.result import Solution, history_rows, records_of
from reserve_cli.auction.log import AuctionLog
from reserve_cli.auction.reserve_table import ReserveTable
from reserve_cli.compute.runner import Progress, no_progress
from reserve_cli.errors import GuardrailError
from reserve_cli.logs.read_options import ReadOptions
from reserve_cli.notices import Notice
from reserve_cli.optimize.fit_table import FitSpec, TableFit, fit_table
from reserve_cli.optimize.floors.censoring import mark_floors
from reserve_cli.optimize.holdout import forecast
from reserve_cli.optimize.market_job import AUXILIARY, BACKTEST, PUBLISH
from reserve_cli.options import SolveOptions
from reserve_cli.report import Result


@dataclass(frozen=True)
class Job:
    """What stays the same from night to night."""

    options: SolveOptions
    reading: ReadOptions
    nightly: bool = True  # off for a run that is not one of a series
    published: bool = True  # off to skip the work that cannot change the reserves
    progress: Progress = no_progress


def run_night(log: AuctionLog, job: Job, previous: Result | None) -> Solution:
    """Fit, test and report. If a guardrail refuses, the report's `refused` says why."""
    options = job.options
    log = log.under(auction_rule(options))
    if log.floors is None:
        log = mark_floors(log, floor_source(log, job.reading, previous), options.censored)
    before = None if previous is None else previous.reserves
    spec = FitSpec(options, before, {} if previous is None else records_of(previous), job.nightly)
    tests = options.holdout > 0 and (job.published or options.min_lift is not None)
    costs = options.constrains_reserves and job.published
    deadlines = _share_time(options.time_limit, 1 + tests + costs)

    table = before or ReserveTable()
    fit, tested, refusal = TableFit(table, table, spec.records, {}), None, None
    notices: list[Notice] = []
    try:
        purpose = PUBLISH if job.published else BACKTEST
        fit = fit_table(log, spec, purpose, next(deadlines), job.progress)
        if tests:
            testing = _renamed(job.progress, "Testing on held-out auctions")
            by_time = job.reading.time_col is not None
            tested = forecast(log, spec, by_time, next(deadlines), testing)
        fit, notices = pass_gate(log, spec, fit, tested)
    except GuardrailError as error:
        refusal = str(error)

    unguarded = None
    if costs and refusal is None:
        free = replace(spec, options=options.unconstrained())
        measuring = _renamed(job.progress, "Measuring what the guardrails cost")
        unguarded = fit_table(log, free, AUXILIARY, next(deadlines), measuring).table
    job.progress("Replaying", 0, 0)
    rules = house_rules(job.reading, options)
    report, outcome = replay_report(log, fit.table, before, options.control_share, rules)
    add_fit(report, log, options, fit, outcome, unguarded)
    report["holdout"] = tested.figures if tested else None
    if refusal is not None:
        report["refused"] = refusal
    else:
        notices += warnings.fill_warnings(log, options, fit.table, outcome)
        notices += warnings.stray_bid_warnings(log, fit.table, outcome)
        notices += warnings.forecast_warnings(report, options, tested)
    add_notices(report, notices)
    return Solution(
        fit.table, report, {}, asdict(options), history_rows(fit.records, log.segment_by)
    )


def _share_time(limit: float | None, fits: int) -> Iterator[float]:
    """A deadline for each fit: an equal share of the time that is left when it starts."""
    end = math.inf if limit is None else time.time() + limit
    for left in range(fits, 0, -1):
        now = time.time()
        yield now + (end - now) / left


def _renamed(progress: Progress, name: str) -> Progress:
    return lambda _, done, total: progress(name, done, total)
