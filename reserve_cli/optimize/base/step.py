"""Move base prices toward the learnt ones, no faster than --max-change allows.

A reserve's move is its base price's times its multiplier's. What all of a buyer's base prices have
in common is no move, since the multiplier undoes it. The rest may take a part of --max-change, for
nearly all bids, and each multiplier gets what its buyer's base prices left over.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reserve_cli.arrays import Floats, Ints
from reserve_cli.auction.base_lookup import BaseLookup
from reserve_cli.auction.base_prices import BasePrices, FactorKey
from reserve_cli.auction.log import AuctionLog
from reserve_cli.auction.reserve_lookup import ReserveLookup
from reserve_cli.auction.reserve_table import ReserveTable
from reserve_cli.auction.shard import Shard
from reserve_cli.errors import InputError
from reserve_cli.optimize.guardrails.limits import Limits

EXEMPT_SHARE = 0.005  # of the bids; half of what is promised, so that it holds tomorrow too
# The parts of --max-change that a bid's base price, and that one factor, may take. More brings base
# prices in sooner, and leaves the multipliers slower to follow a slump.
_BASE_PART, _FACTOR_PART = 0.7, 0.3
_LAST_STRETCH = 0.1  # a factor that is nearer its target moves as if this far, so that it arrives
_TRIES = 16
_SIZES = np.append(0.0, np.geomspace(1e-4, 1e3, 400))  # moves are counted in these bands


class Moves(NamedTuple):
    """From old base prices to new, in log price. Per buyer, and then for a buyer with no bid."""

    common: Floats  # the mean move
    spread: Floats  # how far a bid's move is from that, but for the exempt share of all bids
    level: Floats  # the mean new base price
    top: Floats  # the highest one


def step_toward(log: AuctionLog, old: BasePrices, new: BasePrices, change: float) -> BasePrices:
    """All factors go the same share of their way, which is as large as the bids' moves allow."""
    room, share = math.log1p(change), 1.0
    for _ in range(_TRIES if change else 0):
        tried = _between(old, new, share, _FACTOR_PART * room)
        if (spread := measure(log, old, tried).spread[-1]) <= _BASE_PART * room:
            return tried
        share *= 0.9 * _BASE_PART * room / float(spread)
    return replace(old, learnt=new.learnt)


def measure(log: AuctionLog, old: BasePrices, new: BasePrices) -> Moves:
    lookups = BaseLookup.of(old, log), BaseLookup.of(new, log)
    bids, *totals = log.sum(_totals, *lookups)
    common, level = (
        np.append(np.where(bids, t / np.maximum(bids, 1), usual), usual)
        for t in totals
        for usual in [t[~lookups[1].flat].sum() / max(bids[~lookups[1].flat].sum(), 1)]
    )
    counts, maxima = np.zeros(len(_SIZES), np.int64), np.zeros((2, len(bids)))
    for own_counts, own_maxima in log.map(_sizes, *lookups, common):
        counts, maxima = counts + own_counts, np.maximum(maxima, own_maxima)
    largest, top = maxima
    top = np.append(np.where(bids, top, top.max()), top.max())
    most = _SIZES[np.searchsorted(np.cumsum(counts), (1 - EXEMPT_SHARE) * bids.sum())]
    return Moves(common, np.append(np.minimum(largest, most), most), level, top)


def check_new_limits(log: AuctionLog, old: ReserveTable, limits: Limits, change: float) -> None:
    """Refuse a change of --min-reserve or --max-reserve that by itself moves reserves too far."""
    wanted = limits.least, limits.most
    if old.base is None or old.base.limits == wanted:
        return
    tables = old, replace(old, base=replace(old.base, limits=wanted))
    moved, bids = log.sum(_beyond, *(ReserveLookup.of(table, log) for table in tables), change)
    if moved > EXEMPT_SHARE * bids:
        raise InputError(
            f"The limits contradict each other: the change in --min-reserve or --max-reserve moves "
            f"the reserves of {moved / bids:.1%} of the bids by more than --max-change {change:g}. "
            "Change them in smaller steps, or run once without --max-change."
        )


def _between(old: BasePrices, new: BasePrices, share: float, most: float) -> BasePrices:
    """A buyer who becomes flat, or stops being so, has own factors that undo the shared ones."""

    def moved(start: float, end: float, most: float = most) -> float:
        step = min(share * max(abs(end - start), _LAST_STRETCH), most)
        return min(max(end, start - step), start + step)

    # Another column comes in only once the old one is out. No own factor can undo a column.
    column = old.column or new.column
    start, end = (each.column_power * (each.column == column) for each in (old, new))
    power = moved(start, end, math.inf) if column else 0.0
    flat = old.flat_buyers if old.column or old.factor_columns else new.flat_buyers
    switching = frozenset() if power or old.column else flat ^ new.flat_buyers
    before, after = _effects(old, switching), _effects(new, switching)
    effects = {key: moved(before.get(key, 0.0), after.get(key, 0.0)) for key in before | after}
    on_the_way = {key[0] for key, effect in effects.items() if effect}
    flat = (flat - switching) | (switching - on_the_way)
    for key in effects:
        if key[0] in switching:
            effects[key] -= effects.get((None, *key[1:]), 0.0)
    kept = {key: effect for key, effect in effects.items() if key[0] not in flat}
    column = column if power else None
    return replace(new, column=column, column_power=power or 1.0, flat_buyers=flat).with_effects(
        kept
    )


def _effects(base: BasePrices, whole: frozenset[str]) -> dict[FactorKey, float]:
    """The log of each factor. Those of the buyers in `whole` include the shared ones."""
    effects = {entry[:3]: math.log(entry[3]) for entry in base.entries()}
    for (_, column, value), effect in [item for item in effects.items() if item[0][0] is None]:
        for buyer in whole:
            own = effects.get((buyer, column, value), 0.0)
            effects[buyer, column, value] = (own + effect) * (buyer not in base.flat_buyers)
    return effects


def _totals(shard: Shard, old: BaseLookup, new: BaseLookup) -> tuple[Floats, ...]:
    prices = new.for_bids(shard)
    terms = None, np.log(prices / old.for_bids(shard)), prices
    return tuple(np.bincount(shard.buyer, t, len(new.flat)).astype(np.float64) for t in terms)


def _sizes(shard: Shard, old: BaseLookup, new: BaseLookup, common: Floats) -> tuple[Ints, Floats]:
    """The number of moves in each band, and each buyer's largest move and highest base price."""
    prices, maxima = new.for_bids(shard), np.zeros((2, len(new.flat)))
    sizes = np.abs(np.log(prices / old.for_bids(shard)) - common[shard.buyer])
    np.maximum.at(maxima[0], shard.buyer, sizes)
    np.maximum.at(maxima[1], shard.buyer, prices)
    return np.bincount(np.searchsorted(_SIZES[:-1], sizes), minlength=len(_SIZES)), maxima


def _beyond(shard: Shard, old: ReserveLookup, new: ReserveLookup, change: float) -> tuple[int, int]:
    before, after = old.for_bids(shard)[0], new.for_bids(shard)[0]
    beyond = (abs(after - before) > change * before * (1 + 1e-9)) & (before > 0)
    return int(beyond.sum()), len(before)
