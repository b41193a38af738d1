"""Fit a table with base prices: choose those, put them on the log, and fit the multipliers.

The multipliers are fitted by `fit_table`, to which they look like any reserves. This module
translates what is given in money, or on other base prices, into their units.
"""

from dataclasses import replace

import numpy as np

from reserve_cli.arrays import Ints
from reserve_cli.auction.base_lookup import BaseLookup
from reserve_cli.auction.base_prices import BasePrices, Learnt
from reserve_cli.auction.log import AuctionLog
from reserve_cli.auction.reserve_table import ALL_SEGMENTS
from reserve_cli.auction.shard import Shard
from reserve_cli.compute.runner import Progress
from reserve_cli.optimize.base.model import learn
from reserve_cli.optimize.base.step import check_new_limits, measure, step_toward
from reserve_cli.optimize.fit_market import FitDiagnostics
from reserve_cli.optimize.fit_table import FitSpec, TableFit, fit_table
from reserve_cli.optimize.market_job import Purpose
from reserve_cli.optimize.robust.history import History


def fit_with_base(
    log: AuctionLog, spec: FitSpec, purpose: Purpose, deadline: float, progress: Progress
) -> TableFit:
    """As `fit_table`, which is all that it does if neither the flags nor `previous` have a base."""
    if not spec.involves_base:
        return fit_table(log, spec, purpose, deadline, progress)
    progress("Learning base prices", 0, 0)
    base, limits = spec.base or choose_base(log, spec), spec.limits
    inner = _on_new_base(log, spec, base)
    if not (spec.base_by or spec.base_col or base.column or base.factor_columns):
        return replace(fit_table(log, inner, purpose, deadline, progress), previous=inner.previous)

    # The least reserve acts as a seller's floor does. No multiplier can express the other limits.
    options = replace(spec.options, min_reserve=None, max_reserve=None, limits=None)
    inner = replace(inner, options=options, withdrawn=limits.pinned)
    fit = fit_table(on_base(log, base, limits.least), inner, purpose, deadline, progress)
    table, diagnostics = limits.applied(replace(fit.table, base=base)), fit.diagnostics
    if table.base and table.base.capped:
        diagnostics = [FitDiagnostics(each.baselines, each.segments) for each in diagnostics]
    return replace(fit, table=table, diagnostics=diagnostics, previous=inner.previous)


def choose_base(log: AuctionLog, spec: FitSpec, currency: Ints | None = None) -> BasePrices:
    """`currency` numbers each segment's, if the log has several."""
    old, change = (spec.previous and spec.previous.base) or BasePrices(), spec.options.max_change
    known = old if spec.options.robust and spec.fresh else replace(old, learnt=Learnt())
    currency = np.zeros(len(log.segments), np.int64) if currency is None else currency
    new = learn(log, spec.base_by, spec.base_col, known, currency)
    if not spec.options.robust:
        new = replace(new, learnt=Learnt(explained=new.learnt.explained))
    if spec.previous is None or change is None:
        return new
    check_new_limits(log, spec.previous, spec.limits, change)
    return step_toward(log, old, new, change)


def on_base(log: AuctionLog, base: BasePrices | None, least: float = 0.0) -> AuctionLog:
    """The log with `Shard.base` filled in, and with sellers' floors of at least `least`."""
    return log if base is None else log.changed(_with_base, BaseLookup.of(base, log), least)


def _on_new_base(log: AuctionLog, spec: FitSpec, base: BasePrices) -> FitSpec:
    """With the previous reserves, and their history, as multipliers of the new base prices."""
    if (previous := spec.previous) is None:
        return spec
    old_base = previous.base or BasePrices()
    moves, buyers = measure(log, old_base, base), [*log.buyers, None]
    absent_flat = dict.fromkeys(base.flat_buyers.difference(buyers), 1.0)
    scales = dict(zip(buyers, np.exp(-moves.common).tolist(), strict=True)) | absent_flat
    tops = dict(zip(buyers, moves.top.tolist(), strict=True)) | absent_flat

    def multiplier(buyer: str | None, old: float) -> float:
        """One of zero was charged the least reserve, so --max-change counts from that."""
        key = buyer if buyer in scales else None
        return old * scales[key] or old_base.limits_of(buyer)[0] / tops[key]

    default = multiplier(None, previous.default)
    # A buyer with no row of their own may have moved unlike the others.
    rows = {(ALL_SEGMENTS, b): new for b in log.buyers if (new := multiplier(b, previous.default))}
    rows |= {row: multiplier(row[1], price) for row, price in previous.rows.items()}
    records, at = {}, History._fields.index("level")
    for row, old in spec.records.items():
        records[row] = *old[:at], old[at] * scales.get(row[1], scales[None]), *old[at + 1 :]
    return replace(
        spec,
        previous=replace(previous, rows=rows, default=default, base=None),
        records=records,
        base_moves=dict(zip(buyers, zip(moves.spread, moves.level, strict=True), strict=True)),
    )


def _with_base(shard: Shard, lookup: BaseLookup, least: float) -> Shard:
    floors = np.maximum(shard.min_prices, least) if least else shard.seller_floor
    prices = lookup.for_bids(shard)
    return replace(shard, base=prices, seller_floor=floors, base_codes=None, base_values=None)
