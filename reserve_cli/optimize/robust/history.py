"""What `--robust` carries from night to night: five numbers per buyer.

They answer two questions that one day's log cannot. How far do this buyer's prices move in a day?
And have their bids dried up, which means that their prices have fallen under the floor?
"""

from typing import NamedTuple

import numpy as np

from reserve_cli.arrays import Floats, Mask
from reserve_cli.optimize.evidence import Shortfall, shrunk
from reserve_cli.optimize.robust.day_bids import DayBids

# Bids have dried up when they fall this far under the usual rate. A higher share reacts to smaller
# falls in price, and to more changes in budget.
TOO_FEW = Shortfall(share=0.8, errors=3.0)
# Where a fixed price has also jumped, that is evidence of its own.
_TOO_FEW_AFTER_JUMP = Shortfall(share=0.8, errors=0.5)
# Where most auctions have one bid, they leave the log with it, and the rate hides the fall. So if
# only higher fixed prices are left, the plain count is tested too, allowing for less traffic.
_LOW_COUNT_AFTER_JUMP = Shortfall(share=0.65, errors=1.0)
# While a reserve steps down, the bid rate that counts as recovered falls by this power of the
# price. A lower power follows a deeper slump, and goes on longer after a cut in a buyer's budget.
_RATE_DECAY_POWER = 0.5
# A buyer with this share of their bids at fixed prices is tracked by one of them. That is exact,
# but with a lower share it would follow a price that says little about the rest of their bids.
MOSTLY_FIXED = 0.25
# The drift is a running mean over about this many nights. More is steadier, and slower to adapt.
_MEMORY_NIGHTS = 10.0
# A single move counts as at most 10%, or twice the drift, so that one slump does not widen
# the margin for weeks.
_LARGEST_MOVE, _LARGEST_DRIFTS = 0.1, 2.0
# A bid rate varies by this share from day to day at steady prices. A higher value trusts the moves
# of buyers without fixed prices less.
_VOLUME_NOISE = 0.1
# A move measured with this sampling error counts as a quarter of a night. A higher value learns
# sooner from thin buyers, and takes more of their noise for drift.
_MOVE_NOISE_SCALE = 0.03
# The market's drift counts as this many nights in each buyer's own. More steadies a new buyer's
# margin, and is slower to tell calm buyers from volatile ones.
_BORROWED_NIGHTS = 2.0
_NO_DRIFT = 0.001  # a smaller drift counts as none, so that an old move is forgotten in the end


class History(NamedTuple):
    """One entry per buyer of a market, all zero for a buyer who is new."""

    bid_rate: Floats  # their bids that clear their reserve, per auction in the whole log
    bid_count: Floats  # the same bids, in the day
    level: Floats  # a price: the fixed one that the reserve rests on, else those bids' median
    drift: Floats  # the root mean square of their daily moves in log price
    nights: Floats  # how many exactly measured moves that mean is worth

    @classmethod
    def empty(cls, buyers: int) -> "History":
        return cls(*np.zeros((len(cls._fields), buyers)))


def bids_vanished(history: History, day: DayBids, reserves: Floats) -> Mask:
    """The buyers with far fewer bids than usual at `reserves`, the ones that the history is for.

    A buyer who still bids the very same fixed price has changed their budget, not their prices.
    """
    bids, expected = day.count_from(reserves).astype(float), history.bid_rate * day.auctions
    move = _to_fixed_price(history, day)
    jumped = (move > _LARGEST_MOVE) & (day.fixed_share > MOSTLY_FIXED)
    fewer = _TOO_FEW_AFTER_JUMP.holds(bids, expected)
    none_lower = day.least_over_fixed(day.ladder.price) > history.level
    fewer |= none_lower & _LOW_COUNT_AFTER_JUMP.holds(bids, history.bid_count)
    return (TOO_FEW.holds(bids, expected) | jumped & fewer) & (move > 0)


def with_move(history: History, day: DayBids, hidden: Mask) -> History:
    """Add the day's move to each buyer's drift, unless their prices are `hidden` under a floor.

    A fixed price moves to the nearest one that is bid now, which is exact. Otherwise the move is
    that of the bid at the rank of the old median, less the part that sampling explains.
    """
    ranks = history.bid_rate * day.auctions / 2
    error = np.sqrt(2 * ranks + (_VOLUME_NOISE * ranks) ** 2) + 1  # both days are samples
    known = (history.level > 0) & (day.count_from(np.zeros(len(ranks))) > 0) & ~hidden
    move = np.log(day.price_at(ranks) / np.where(known, history.level, 1.0))
    noise = np.log(day.price_at(ranks - error) / day.price_at(ranks + error)) / 2
    noise = np.maximum(noise, 1 / (1 + ranks))  # a handful of bids can look sharper than they are
    is_fixed = day.fixed_share > MOSTLY_FIXED
    move = np.where(is_fixed, _to_fixed_price(history, day), np.abs(move))
    noise = np.where(is_fixed, 0.0, noise)

    largest = np.maximum(_LARGEST_MOVE, _LARGEST_DRIFTS * history.drift)
    square = np.minimum(move**2 - noise**2, largest**2)
    weight = known / (1 + (noise / _MOVE_NOISE_SCALE) ** 2) ** 2
    nights = history.nights + weight
    mean_square = (history.nights * history.drift**2 + weight * square) / np.maximum(nights, 1e-12)
    drift = np.sqrt(np.maximum(mean_square, 0))
    return history._replace(
        drift=np.where(drift < _NO_DRIFT, 0.0, drift), nights=np.minimum(nights, _MEMORY_NIGHTS)
    )


def expected_drift(history: History, day: DayBids, usual: Floats) -> Floats:
    """Tomorrow's drift: each buyer's own, blended with their `usual` one.

    It is exactly zero for a fixed price that has been seen to stay put.
    """
    square = shrunk(history.drift**2, history.nights, usual**2, _BORROWED_NIGHTS)
    return np.where(_steady(history, day), 0.0, np.sqrt(square))


def market_drift(history: History, day: DayBids, assumed: float) -> float:
    """The drift of the buyers whose prices move. `assumed` counts as one measured move."""
    squares = (history.nights * history.drift**2).sum() + assumed**2
    return float(np.sqrt(squares / (history.nights[~_steady(history, day)].sum() + 1)))


def with_unmoved(history: History, day: DayBids, reserves: Floats) -> History:
    """Previous reserves with no history still show the fixed prices that have not moved."""
    unmoved = _to_fixed_price(history._replace(level=reserves), day) == 0
    return history._replace(level=np.where((history.level == 0) & unmoved, reserves, history.level))


def with_reserves(history: History, day: DayBids, reserves: Floats) -> History:
    """Record how the day's bids stand at new reserves, for comparison on the next day."""
    bids, prices = day.count_from(reserves), day.ladder.price
    fixed = day.least_over_fixed(np.where(prices >= reserves[day.ladder.owners], prices, np.inf))
    level = np.where(day.fixed_share > MOSTLY_FIXED, fixed, day.price_at(bids / 2))
    level = np.where((bids > 0) & np.isfinite(level), level, 0.0)
    return history._replace(bid_rate=bids / day.auctions, bid_count=bids.astype(float), level=level)


def still_waiting(history: History, reserves: Floats, before: Floats) -> History:
    """After a step down, the rate to wait for shrinks, in case the bids are gone for good."""
    steps = np.divide(reserves, before, np.ones(len(before)), where=before > 0)
    kept = np.minimum(steps, 1.0) ** _RATE_DECAY_POWER
    return history._replace(bid_rate=history.bid_rate * kept, bid_count=history.bid_count * kept)


def _steady(history: History, day: DayBids) -> Mask:
    measured_still = (history.nights > 0) & (history.drift == 0)
    return np.asarray((day.fixed_share > MOSTLY_FIXED) & measured_still)


def _to_fixed_price(history: History, day: DayBids) -> Floats:
    """The distance in log price from each buyer's old level to their nearest fixed price."""
    tiny = np.finfo(np.float64).tiny
    levels, prices = np.maximum(history.level, tiny), np.maximum(day.ladder.price, tiny)
    return day.least_over_fixed(np.abs(np.log(prices) - np.log(levels)[day.ladder.owners]))
