"""Fit a whole reserve table: every buyer, every segment and the default."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from reserve_cli.arrays import Floats
from reserve_cli.auction.base_prices import NO_LIMITS, BasePrices
from reserve_cli.auction.log import AuctionLog
from reserve_cli.auction.market import WHOLE_LOG, Market
from reserve_cli.auction.replay import revenue_and_fill
from reserve_cli.auction.reserve_lookup import ReserveLookup
from reserve_cli.auction.reserve_table import ALL_SEGMENTS, ReserveTable
from reserve_cli.compute.runner import Progress
from reserve_cli.optimize import baselines, reasons
from reserve_cli.optimize.days import days_of
from reserve_cli.optimize.fit_market import FitDiagnostics, make_problem
from reserve_cli.optimize.guardrails.control_fill import lowered_to_fill
from reserve_cli.optimize.guardrails.limits import BaseMoves, Limits
from reserve_cli.optimize.guardrails.ranges import ReserveRanges
from reserve_cli.optimize.guardrails.rules import Guardrails
from reserve_cli.optimize.market_job import AUXILIARY, MarketFit, MarketJob, Purpose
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
    withdrawn: frozenset[str] = frozenset()  # the buyers whom --back-off leaves without a reserve
    base_by: tuple[str, ...] = ()
    base_col: str | None = None
    base: BasePrices | None = None  # if they are chosen already, for several currencies together
    fresh: bool = True  # most of the log is new to `previous`, so its evidence can be added
    base_moves: BaseMoves = field(default_factory=dict)

    @property
    def involves_base(self) -> bool:
        return bool(self.base_by or self.base_col or (self.previous and self.previous.base))

    @property
    def limits(self) -> Limits:
        return replace(
            Limits.of(self.options).withdrawing(self.withdrawn), base_moves=self.base_moves
        )

    @property
    def required(self) -> ReserveTable | None:
        """The previous reserves, with the changes that --limits and --back-off make in any case."""
        general = self.previous.base.limits if self.previous and self.previous.base else NO_LIMITS
        return self.previous and Limits(*general, self.limits.by_buyer).applied(self.previous)


@dataclass(frozen=True)
class TableFit:
    table: ReserveTable
    records: HistoryByName
    targets: dict[Row, float] = field(default_factory=dict)  # of the rows that are on their way
    reasons: dict[Row, str] = field(default_factory=dict)  # where there is more than a better price
    diagnostics: list[FitDiagnostics] = field(default_factory=list)  # of the certified markets
    previous: ReserveTable | None = None  # in the units of `table`, if the base prices changed


def fit_table(
    log: AuctionLog, spec: FitSpec, purpose: Purpose, deadline: float, progress: Progress
) -> TableFit:
    """Every number here comes from `log` alone, so a fit on part of a log knows only that part."""
    options, previous = spec.options, spec.previous or ReserveTable()
    market, limits = log.market(), spec.limits
    in_force = None if spec.previous is None else ReserveLookup.of(spec.previous, log)
    guardrails = Guardrails(options, in_force, market.mean_top_bid, limits.ranges(log.buyers))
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
    job = MarketJob(guardrails, fill_targets, work, purpose, robust)

    rows: dict[Row, float] = {}
    targets: dict[Row, float] = {}
    why: dict[Row, str] = {}
    records = dict(spec.records) if options.robust else {}
    default, diagnostics = previous.default, []
    for fit in _fit_markets(log, market, job):
        pairs = zip(fit.segment_ids.tolist(), fit.buyer_ids.tolist(), strict=True)
        keys = [
            (ALL_SEGMENTS if s == WHOLE_LOG else log.segments[s], log.buyers[b]) for s, b in pairs
        ]
        rows.update(zip(keys, fit.reserves.tolist(), strict=True))
        for buyer in np.flatnonzero(fit.targets != fit.reserves).tolist():
            targets[keys[buyer]] = float(fit.targets[buyer])
        for reason, applies in fit.reasons.items():
            why.update(dict.fromkeys(compress(keys, applies.tolist()), reason))
        if fit.history:
            records.update(zip(keys, map(tuple, np.transpose(fit.history).tolist()), strict=True))
        if fit.estimate:
            default = fit.estimate.best_for_new_buyer()
        if options.method == "uniform" and fit.segment_ids[0] == WHOLE_LOG:
            default = float(np.median(fit.reserves))
        if fit.diagnostics:
            diagnostics.append(fit.diagnostics)

    # Reserves of buyers with no bid in this log stay, unless they may be what hides the bids.
    absent = {row: price for row, price in previous.rows.items() if row not in rows}
    wanted = _prices(absent)
    if options.method == "uniform":  # one price per segment holds for these buyers too
        shared = {segment: price for (segment, _), price in rows.items()}
        wanted = np.array([shared.get(segment, price) for (segment, _), price in absent.items()])
    allowed = guardrails.range(_prices(absent), limits.ranges(buyer for _, buyer in absent))
    rows.update(zip(absent, allowed.clip(wanted).tolist(), strict=True))
    if robust and robust.hides_absent:
        auctions = int(robust.days.auctions[-1])
        in_control = control.auctions * auctions // log.auctions if control else 0
        lowered, waiting = step_down_absent(absent, allowed.low, spec.records, auctions, in_control)
        rows.update({row: min(price, rows[row]) for row, price in lowered.items()})
        records.update(waiting)
        why.update(dict.fromkeys(lowered, reasons.BIDS_VANISHED))

    allowed = guardrails.range(np.array([previous.default]), limits.ranges([None]))
    default = float(allowed.clip(np.array([default]))[0])
    table = ReserveTable(dict(sorted(rows.items())), log.segment_by, default)
    if control and options.min_fill:
        before = [*(previous.lookup(buyer, s) for s, buyer in table.rows), previous.default]
        buyers = limits.ranges([*(buyer for _, buyer in table.rows), None])
        lowest = guardrails.range(np.array(before), buyers).low
        table = lowered_to_fill(control, table, lowest, options.min_fill)
        why.update({row: reasons.FILL for row, price in table.rows.items() if price < rows[row]})
    table = limits.applied(table) if limits.by_buyer else table
    return TableFit(table, records, targets, why, diagnostics)


def fit_uniform(log: AuctionLog) -> ReserveTable:
    """The best single reserve for all buyers and segments, with no guardrails."""
    market = log.market()
    work = WorkBudget(market.bids, precision=QUICK)
    problem = make_problem(market, ReserveRanges.none(market.buyers), SolveOptions(), work)
    return ReserveTable(default=float(baselines.uniform(problem)[0]))


def _fit_markets(log: AuctionLog, market: Market, job: MarketJob) -> Iterator[MarketFit]:
    """The whole log, and then each segment."""
    if not log.segment_by:
        yield job.fit(market)
        return
    # These rows only serve segments that the log lacks, so they get no bound and less work.
    coarse = replace(QUICK, refinements=0)
    work = replace(job.work.shortened(_WHOLE_LOG_TIME_SHARE), precision=coarse)
    yield (whole := replace(job, work=work, purpose=AUXILIARY).fit(market))
    if job.robust:
        job = replace(job, robust=replace(job.robust, prior=whole.estimate))
    yield from fit_segments(log, job)


def _whole_log_fill_target(market: Market, guardrails: Guardrails) -> float:
    """--min-fill, or the most that the lowest all-segments rows allowed can sell."""
    wanted = guardrails.options.min_fill
    if not wanted:
        return 0.0
    return min(wanted, float(revenue_and_fill(market, guardrails.ranges(market, 0.0).low)[1][0]))


def _prices(rows: dict[Row, float]) -> Floats:
    return np.array(list(rows.values()), np.float64)
