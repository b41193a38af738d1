"""Fit a whole reserve table: every buyer, every segment and the default."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from reserve_cli.arrays import Floats
from reserve_cli.auction.log import AuctionLog
from reserve_cli.auction.market import Market
from reserve_cli.auction.replay import revenue_and_fill
from reserve_cli.auction.reserve_lookup import ReserveLookup
from reserve_cli.auction.reserve_table import ALL_SEGMENTS, ReserveTable
from reserve_cli.compute.runner import Progress
from reserve_cli.optimize import baselines
from reserve_cli.optimize.days import days_of
from reserve_cli.optimize.fit_market import FitDiagnostics, make_problem
from reserve_cli.optimize.guardrails.control_fill import lowered_to_fill
from reserve_cli.optimize.guardrails.ranges import ReserveRanges
from reserve_cli.optimize.guardrails.rules import Guardrails
from reserve_cli.optimize.market_job import AUXILIARY, WHOLE_LOG, MarketFit, MarketJob, Purpose
from reserve_cli.optimize.problem import QUICK, WorkBudget
from reserve_cli.optimize.robust.fit import RobustContext
from reserve_cli.optimize.robust.records import HistoryByName, Row, numbered, step_down_absent
from reserve_cli.optimize.segments import fit_segments
from reserve_cli.options import SolveOptions

_WHOLE_LOG_TIME_SHARE = 0.3  # of a time limit; the rest is for the segments


@dataclass(frozen=True)
class FitSpec:
    """What to fit, whichever auctions it is fitted on."""

    options: SolveOptions
    previous: ReserveTable | None = None
    records: HistoryByName = field(default_factory=dict)  # the history that came with `previous`
    nightly: bool = False  # one run of a series, even if it is the first and has no `previous`


@dataclass(frozen=True)
class TableFit:
    table: ReserveTable
    targets: ReserveTable  # where --robust reserves are heading; the gate tests these too
    records: HistoryByName
    diagnostics: dict[int, FitDiagnostics]  # by segment, when certified


def fit_table(
    log: AuctionLog, spec: FitSpec, purpose: Purpose, deadline: float, progress: Progress
) -> TableFit:
    """Every number here comes from `log` alone, so a fit on part of a log knows only that part."""
    options, previous = spec.options, spec.previous or ReserveTable()
    market = log.market()
    in_force = None if spec.previous is None else ReserveLookup.of(spec.previous, log)
    guardrails = Guardrails(options, in_force, market.mean_top_bid)
    control = log.control_slice() if log.censored else None
    if purpose.deployed:
        guardrails.check_fill(control or log)

    robust = None
    if options.robust:
        hides_absent = log.floors is not None and log.floors.hides_absent
        known = numbered(spec.records, log)
        robust = RobustContext(days_of(log), hides_absent, known, spec.nightly)
    work = WorkBudget(market.bids, deadline, purpose.precision, progress)
    fill_targets = np.append(
        guardrails.fill_targets(log), _whole_log_fill_target(market, guardrails)
    )
    job = MarketJob(guardrails, fill_targets, work, purpose, len(log.buyers), robust)

    rows: dict[Row, float] = {}
    targets: dict[Row, float] = {}
    records = dict(spec.records) if options.robust else {}
    default, diagnostics = previous.default, {}
    for fit in _fit_markets(log, market, job):
        segment = ALL_SEGMENTS if fit.segment == WHOLE_LOG else log.segments[fit.segment]
        keys = [(segment, log.buyers[buyer]) for buyer in fit.buyer_ids.tolist()]
        rows.update(zip(keys, fit.reserves.tolist(), strict=True))
        targets.update(zip(keys, fit.targets.tolist(), strict=True))
        if fit.history:
            records.update(zip(keys, map(tuple, np.transpose(fit.history).tolist()), strict=True))
        if fit.estimate:
            default = fit.estimate.best_for_new_buyer()
        if options.method == "uniform" and fit.segment == WHOLE_LOG:
            default = float(np.median(fit.reserves))
        if fit.diagnostics:
            diagnostics[max(fit.segment, 0)] = fit.diagnostics

    # Reserves of buyers with no bid in this log stay, unless they may be what hides the bids.
    absent = {row: price for row, price in previous.rows.items() if row not in rows}
    wanted = _prices(absent)
    if options.method == "uniform":  # one price per segment holds for these buyers too
        shared = {segment: price for (segment, _), price in rows.items()}
        wanted = np.array([shared.get(segment, price) for (segment, _), price in absent.items()])
    lowest, highest = guardrails.range(_prices(absent))
    rows.update(zip(absent, np.clip(wanted, lowest, highest).tolist(), strict=True))
    if robust and robust.hides_absent:
        auctions = int(robust.days.auctions[-1])
        in_control = control.auctions * auctions // log.auctions if control else 0
        lowered, waiting = step_down_absent(absent, lowest, spec.records, auctions, in_control)
        rows.update({row: min(price, rows[row]) for row, price in lowered.items()})
        records.update(waiting)

    default = float(np.clip(default, *guardrails.range(np.array([previous.default])))[0])
    table = ReserveTable(dict(sorted(rows.items())), log.segment_by, default)
    if control and options.min_fill:
        table = lowered_to_fill(control, table, previous, guardrails)
    return TableFit(table, replace(table, rows=table.rows | targets), records, diagnostics)


def fit_uniform(log: AuctionLog) -> ReserveTable:
    """The best single reserve for all buyers and segments, with no guardrails."""
    market = log.market()
    work = WorkBudget(market.bids, precision=QUICK)
    problem = make_problem(market, ReserveRanges.none(market.buyers), SolveOptions(), work)
    return ReserveTable(default=float(baselines.uniform(problem)[0]))


def _fit_markets(log: AuctionLog, market: Market, job: MarketJob) -> Iterator[MarketFit]:
    """The whole log, and then each segment."""
    if not log.segment_by:
        yield job.fit(market, WHOLE_LOG)
        return
    # These rows only serve segments that the log lacks, so they get no bound and less work.
    coarse = replace(QUICK, refinements=0)
    work = replace(job.work.shortened(_WHOLE_LOG_TIME_SHARE), precision=coarse)
    yield (whole := replace(job, work=work, purpose=AUXILIARY).fit(market, WHOLE_LOG))
    if job.robust:
        job = replace(job, robust=replace(job.robust, prior=whole.estimate))
    yield from fit_segments(log, job)


def _whole_log_fill_target(market: Market, guardrails: Guardrails) -> float:
    """--min-fill, or the most that the lowest all-segments rows allowed can sell."""
    wanted = guardrails.options.min_fill
    if not wanted:
        return 0.0
    return min(wanted, revenue_and_fill(market, guardrails.ranges(market, None, 0.0).low)[1])


def _prices(rows: dict[Row, float]) -> Floats:
    return np.array(list(rows.values()), np.float64)
