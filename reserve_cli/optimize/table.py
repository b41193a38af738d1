"""Fit a whole reserve table: every buyer, every segment and the default."""

from dataclasses import dataclass, replace

import numpy as np

from reserve_cli.auction.log import AuctionLog
from reserve_cli.auction.lookup import Lookup
from reserve_cli.auction.market import Market
from reserve_cli.auction.replay import revenue_and_fill
from reserve_cli.auction.table import ALL_SEGMENTS, ReserveTable
from reserve_cli.compute.runner import Progress
from reserve_cli.optimize.fit import Evidence, fit_fallback, fit_market
from reserve_cli.optimize.guardrails import Guardrails
from reserve_cli.optimize.problem import Effort
from reserve_cli.optimize.segments import SegmentJob, fit_segments
from reserve_cli.options import SolveOptions

_GENERAL_TIME_SHARE = 0.3


@dataclass(frozen=True)
class Request:
    """What to fit, whichever auctions it is fitted on."""

    options: SolveOptions
    previous: ReserveTable | None = None
    fallback_rows: bool = True  # off when segments are currencies, which nothing may span


@dataclass(frozen=True)
class TableFit:
    table: ReserveTable
    evidence: dict[int, Evidence]  # by segment, when certified


def fit_table(
    log: AuctionLog, request: Request, deadline: float, certify: bool, progress: Progress
) -> TableFit:
    """Every number here comes from `log` alone, so a fit on part of a log knows only that part."""
    options, previous = request.options, request.previous
    market = Market.of(log.runner, log.shards, len(log.buyers))
    in_force = None if previous is None else Lookup.of(previous, log)
    rails = Guardrails(options, in_force, market.mean_top_bid)
    fill_targets = rails.fill_targets(log, strict=certify)
    effort = Effort(market.bids, deadline, certify, progress)

    before = previous or ReserveTable()
    # Rows that today's log does not speak to stay as they were.
    kept = rails.nearest_allowed(np.array(list(before.rows.values())))
    rows = dict(zip(before.rows, kept.tolist(), strict=True))
    default, prior, evidence = before.default, None, {}
    if request.fallback_rows or options.robust:
        limits = rails.limits(market, None, options.min_fill or 0.0)
        if limits.min_fill:
            most_fill = revenue_and_fill(market, limits.low)[1]
            limits = replace(limits, min_fill=min(limits.min_fill, most_fill))
        if log.segment_by:
            own_effort = replace(effort.shortened(_GENERAL_TIME_SHARE), certify=False)
            fit = fit_fallback(market, limits, options, own_effort)
        else:
            fit = fit_market(market, limits, options, effort, None, rails.before(market, None))
        prior = fit.robust.prior if fit.robust else None
        if request.fallback_rows:
            for buyer, price in zip(market.buyer_ids.tolist(), fit.reserves.tolist(), strict=True):
                rows[ALL_SEGMENTS, log.buyers[buyer]] = price
            default = fit.robust.default if fit.robust else default
        if fit.evidence:
            evidence[0] = fit.evidence
    if log.segment_by:
        job = SegmentJob(rails, fill_targets, effort, len(log.buyers), prior)
        for segment, buyers, fit in fit_segments(log, job):
            for buyer, price in zip(buyers.tolist(), fit.reserves.tolist(), strict=True):
                rows[log.segments[segment], log.buyers[buyer]] = price
            if fit.evidence:
                evidence[segment] = fit.evidence
    default = float(np.clip(default, *rails.range(np.array([before.default])))[0])
    return TableFit(ReserveTable(dict(sorted(rows.items())), log.segment_by, default), evidence)
