"""How each buyer bid on one day of a log."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reserve_cli.arrays import Floats, Ints, Mask
from reserve_cli.auction.market import Market
from reserve_cli.auction.shard import Shard
from reserve_cli.optimize.days import Days
from reserve_cli.optimize.prices.ladder import Ladder

# A price is fixed if it has this many of a buyer's bids, and this share of them. Lower values find
# small campaigns, but take chance repeats of rounded bids for fixed prices.
FIXED_BIDS, _FIXED_SHARE = 3, 0.03


def is_fixed(repeats: NDArray[Any], weight: NDArray[Any], buyer_weight: NDArray[Any]) -> Mask:
    """Whether a price that was bid this often, with this weight, is a fixed price."""
    return np.asarray((repeats >= FIXED_BIDS) & (weight >= _FIXED_SHARE * buyer_weight))


@dataclass(frozen=True)
class DayBids:
    """One day's bids in a market, counted on a ladder of the buyers' own bids."""

    ladder: Ladder
    running: Ints  # (rungs + 1,) the bids under each rung, counted on from buyer to buyer
    fixed: Mask  # (rungs,) whether the rung is a fixed price on this day
    fixed_share: Floats  # (buyers,) of their bids
    auctions: int  # of the whole log

    @classmethod
    def of(cls, market: Market, ladder: Ladder, days: Days, day: int) -> "DayBids":
        counts, repeats = market.sum(_count_bids, ladder, days, day)
        owners = ladder.owners
        totals = np.bincount(owners, counts)
        fixed = is_fixed(repeats, repeats, totals[owners])
        share = np.bincount(owners, repeats * fixed) / np.maximum(totals, 1)
        return cls(ladder, np.append(0, np.cumsum(counts)), fixed, share, int(days.auctions[day]))

    def count_from(self, prices: Floats) -> Ints:
        """How many bids each buyer has at or above their price, to the nearest rung."""
        rungs = self.ladder.find(np.arange(len(prices)), prices)
        rungs += self.ladder.price[rungs] < prices
        return np.asarray(self.running[self.ladder.starts[1:]] - self.running[rungs])

    def price_at(self, ranks: Floats) -> Floats:
        """Each buyer's bid at a rank from the top, or their lowest if they have fewer bids."""
        firsts, ends = self.ladder.starts[:-1], self.ladder.starts[1:]
        places = np.maximum(self.running[ends] - np.maximum(ranks, 1), self.running[firsts])
        rungs = np.searchsorted(self.running, places, side="right") - 1
        return np.asarray(self.ladder.price[np.clip(rungs, firsts + 1, ends - 1)])

    def least_over_fixed(self, values: Floats) -> Floats:
        """Each buyer's least of `values` (rungs,) at their fixed prices; infinite with none."""
        return np.minimum.reduceat(np.where(self.fixed, values, np.inf), self.ladder.starts[:-1])


def _count_bids(shard: Shard, ladder: Ladder, days: Days, day: int) -> tuple[Ints, Ints]:
    """Per rung: the day's bids from it up to the next rung, and those exactly on it."""
    buyers, bids = shard.buyer, shard.in_base_units(shard.bid)
    if len(days) > 1:
        chosen = np.repeat(days.index(shard) == day, shard.sizes)
        buyers, bids = buyers[chosen], bids[chosen]
    rungs, size = ladder.find(buyers.astype(np.int64), bids), len(ladder.price)
    on_rung = rungs[ladder.price[rungs] == bids]
    return np.bincount(rungs, minlength=size), np.bincount(on_rung, minlength=size)
