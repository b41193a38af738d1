"""Build the report of a log in one currency. Every key of `Report` is filled in here."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from reserve_cli.api.report import replay, warnings
from reserve_cli.auction.compare import compare
from reserve_cli.auction.log import AuctionLog
from reserve_cli.auction.outcome import Outcome, outcome_of
from reserve_cli.auction.reserve_lookup import ReserveLookup
from reserve_cli.auction.reserve_table import ReserveTable
from reserve_cli.errors import InputError
from reserve_cli.optimize.fit_market import FitDiagnostics
from reserve_cli.optimize.fit_table import FitSpec, TableFit
from reserve_cli.optimize.floors.censoring import Censoring
from reserve_cli.optimize.floors.control import arms_of, control_slice
from reserve_cli.optimize.floors.in_force import revenue_by_segment
from reserve_cli.optimize.floors.trial import PREVIOUS, TESTED, UNIFORM
from reserve_cli.optimize.holdout import Forecast
from reserve_cli.output.explain import lift_over
from reserve_cli.report import (
    FLOORS_IN_FORCE,
    NO_RESERVES,
    Baselines,
    GuardrailReport,
    Holdout,
    HouseRulesReport,
    LpReport,
    PolishReport,
    Report,
    RoundingReport,
)

# From the most complete to the least. With segments, the report gives the least complete.
_STOPS = ("optimal", "converged", "gap", "work_limit", "time_limit")
_LONG_KEYS = ("warnings", "per_buyer", "segments")  # written last, after the headline figures


@dataclass(frozen=True)
class Conditions:
    """What is known of how a log came about."""

    censoring: Censoring
    has_floor_column: bool
    control_share: float | None
    house_rules: HouseRulesReport | None

    @property
    def knows_floors(self) -> bool:
        return self.has_floor_column or self.censoring.floors.table is not None


def evaluation_report(
    log: AuctionLog,
    conditions: Conditions,
    table: ReserveTable,
    baseline: ReserveTable | None,
    solved: Report | None,
) -> Report:
    """`solved` is what `solve` reported on this log, for when the floors are no longer known."""
    report, outcome = _replay_report(log, conditions, table, baseline)
    if solved and solved.get("against") == FLOORS_IN_FORCE:
        _rebase_on_floors(report, solved, log.rule.lazy)
    report["rule"] = "lazy" if log.rule.lazy else "eager"
    unlisted = np.flatnonzero(outcome.unlisted_bids)
    report["buyers_without_reserve"] = [log.buyers[buyer] for buyer in unlisted]
    return _in_order(report)


def first_price_report(log: AuctionLog, conditions: Conditions) -> Report:
    """Buyers change first-price bids to suit the floors, so only what happened is reported."""
    arms, market = (
        arms_of(log, conditions.censoring.confirmed_floors, first_price=True),
        log.market(),
    )
    report = Report(
        auctions=log.auctions,
        buyers=market.buyers,
        bids=market.bids,
        revenue=float(arms.y.sum()),
        fill_rate=arms.fill,
        rule="first-price",
        warnings=[],
    )
    if (share := conditions.control_share) is not None:
        report["live"] = arms.live(share)
        report["warnings"] += warnings.split_warnings(arms, share)
    return report


def solve_report(
    log: AuctionLog,
    conditions: Conditions,
    spec: FitSpec,
    fit: TableFit,
    tested: Forecast | None,
    unguarded: ReserveTable | None,
) -> Report:
    """`unguarded` is the fit without guardrails, if there are any."""
    options = spec.options
    report, outcome = _replay_report(log, conditions, fit.table, spec.previous)
    _add_diagnostics(report, outcome, fit.diagnostics)
    report["holdout"] = _holdout(tested, "logged_floor_revenue" in report) if tested else None
    if unguarded is not None:
        without = outcome_of(log, ReserveLookup.of(unguarded, log)).revenue
        if not options.robust:
            without = max(without, outcome.revenue)  # these reserves need no guardrails either
        report["guardrails"] = GuardrailReport(
            revenue_without=without, cost=without - outcome.revenue
        )

    judged_fill: float | None = outcome.fill
    if options.min_fill and conditions.censoring.buyers:
        control = control_slice(log)
        reserves = ReserveLookup.of(fit.table, log)
        judged_fill = outcome_of(control, reserves).fill if control else None
    report["warnings"] += warnings.fill_warnings(options, judged_fill)
    report["warnings"] += warnings.stray_bid_warnings(log, fit.table, outcome)
    report["warnings"] += warnings.forecast_warnings(report, options, tested)
    return _in_order(report)


def _replay_report(
    log: AuctionLog, conditions: Conditions, table: ReserveTable, baseline: ReserveTable | None
) -> tuple[Report, Outcome]:
    reserves, censoring = ReserveLookup.of(table, log), conditions.censoring
    if baseline is None:
        outcome = outcome_of(log, reserves)
    else:
        old = ReserveLookup.of(baseline, log)
        outcome, before, paired = compare(log, reserves, old)
    under_floors = None
    if conditions.has_floor_column or censoring.buyers:
        under_floors = revenue_by_segment(log, censoring.floors)
    base = under_floors if under_floors is not None and censoring.buyers else outcome.zero_earned
    report = Report(
        auctions=log.auctions,
        buyers=int(np.count_nonzero(outcome.bids)),
        bids=int(outcome.bids.sum()),
        revenue=outcome.revenue,
        lift=lift_over(outcome.revenue, float(base.sum())),
        against=FLOORS_IN_FORCE if censoring.buyers else NO_RESERVES,
        fill_rate=outcome.fill,
        welfare=outcome.welfare,
        baselines=Baselines(zero=outcome.zero_revenue),
        per_buyer=replay.buyer_rows(log, reserves, outcome),
        warnings=[],
    )
    if under_floors is not None:
        report["logged_floor_revenue"] = float(under_floors.sum())
    if censoring.buyers:
        report["censored_buyers"] = censoring.buyers
    if rules := conditions.house_rules:
        report["house_rules"] = rules
        if rules["fallback"] or rules["fallback_col"]:
            report["fallback_revenue"] = outcome.fallback_revenue
    if baseline is not None:
        report["baseline"] = replay.comparison(log, old, before, paired, report["per_buyer"])
    if log.segment_by:
        report["segments"] = replay.segment_rows(log, outcome, base)
    _add_live_lift(report, log, conditions)
    return report, outcome


def _rebase_on_floors(report: Report, solved: Report, lazy: bool) -> None:
    """Measure against the revenue of the floors in force, which `solve` recorded only in total."""
    rules = [{**each.get("house_rules", {}), "recorded": None} for each in (report, solved)]
    if lazy or rules[0] != rules[1]:
        raise InputError(
            "This log is censored by the reserves that --previous named when it was solved. To "
            "replay it under other rules, give those reserves as --baseline."
        )
    base = solved.get("logged_floor_revenue", 0.0)
    report["against"], report["logged_floor_revenue"] = FLOORS_IN_FORCE, base
    report["lift"] = lift_over(report["revenue"] or 0.0, base)
    for row in report.get("segments", []):
        row["lift"] = None


def _add_live_lift(report: Report, log: AuctionLog, conditions: Conditions) -> None:
    """The lift against the control slice, or a warning of why there is none."""
    share, censoring = conditions.control_share, conditions.censoring
    if share is None:
        if censoring.buyers:
            report["warnings"].append(warnings.censoring_warning(censoring.buyers))
        elif censoring.stops_lower:
            report["warnings"].append(warnings.LOWER_FLOORS)
    elif conditions.knows_floors:
        arms = arms_of(log, censoring.confirmed_floors)
        report["live"] = arms.live(share)
        report["warnings"] += warnings.split_warnings(arms, share)
    else:
        report["warnings"].append(
            "There is no live lift, because the floors that ran beside the control slice are not "
            "known. Give --floor-col, or the reserves that ran as --previous."
        )


def _add_diagnostics(report: Report, outcome: Outcome, found: dict[int, FitDiagnostics]) -> None:
    """Segments are separate problems, so their bounds and other figures add up."""
    parts = list(found.values())
    baselines = _total([part.baselines for part in parts], "uniform", "greedy", "lazy")
    report["baselines"] = cast(Baselines, {**report["baselines"], **baselines})
    report["upper_bound"] = report["lp"] = report["rounding"] = report["polish"] = None
    ranked = replay.ranked_segments(outcome)
    for row, segment in zip(report.get("segments", ()), ranked, strict=False):
        row["upper_bound"] = found[segment].upper_bound
    if stops := [part.polish_stopped_by for part in parts if part.polish_stopped_by]:
        report["polish"] = PolishReport(stopped_by=max(stops, key=_STOPS.index))
    if lps := [part.lp for part in parts if part.lp]:
        solvers = {lp["solver"] for lp in lps}
        report["upper_bound"] = sum(part.upper_bound or 0.0 for part in parts)
        report["lp"] = LpReport(
            solver=solvers.pop() if len(solvers) == 1 else "mixed",
            value=sum(lp["value"] for lp in lps),
            stopped_by=max((lp["stopped_by"] for lp in lps), key=_STOPS.index),
            candidates=sum(lp["candidates"] for lp in lps),
        )
    if roundings := [part.rounding for part in parts if part.rounding]:
        rounding = {"samples": roundings[0]["samples"], **_total(roundings, "mean", "best")}
        report["rounding"] = cast(RoundingReport, rounding)


def _holdout(tested: Forecast, has_floors: bool) -> Holdout:
    trial, against = tested.reported, tested.against
    lift = trial.paired(TESTED, against).lift()
    holdout = Holdout(
        auctions=trial.auctions,
        lift=lift["lift"],
        lift_low=lift["lift_low"],
        lift_high=lift["lift_high"],
        against=against,
        split="time" if tested.by_time else "random",
        fill_rate=trial.fill(TESTED),
    )
    if PREVIOUS in trial.names:
        holdout["over_previous"] = trial.paired(TESTED, PREVIOUS).lift()
    # A censored log understates what a single reserve earns, so only its win is worth showing.
    if against == NO_RESERVES or trial.revenue(UNIFORM) > trial.revenue(TESTED):
        holdout["uniform"] = trial.paired(UNIFORM, against).lift()
    if has_floors and against == NO_RESERVES and trial.auctions == tested.held_out.auctions:
        holdout["logged_floors"] = trial.paired(FLOORS_IN_FORCE, against).lift()
    return holdout


def _total(parts: list[Any], *keys: str) -> dict[str, float]:
    return {key: sum(part[key] for part in parts) for key in keys}


def _in_order(report: Report) -> Report:
    return cast(Report, dict(sorted(report.items(), key=lambda item: item[0] in _LONG_KEYS)))
