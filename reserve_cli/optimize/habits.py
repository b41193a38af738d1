"""How each buyer bids: their usual level and spread, and the exact prices that they repeat."""

from dataclasses import dataclass

import numpy as np

from reserve_cli.arrays import Floats, Ints
from reserve_cli.auction.market import Market
from reserve_cli.auction.shard import Shard
from reserve_cli.optimize.ladder import Ladder

_POINT_BIDS, _POINT_SHARE = 3, 0.03  # of a buyer's bids, for a price to count as a fixed one
_BORROWED_BIDS = 5  # of the market's spread, in each buyer's own
_UNKNOWN_VARIANCE = 0.25


@dataclass(frozen=True)
class Habits:
    """For each buyer. Level and spread are of the logarithm of their bids."""

    weight: Floats  # of their bids
    draws: Floats  # how many bids of equal weight would tell as much
    mean: Floats
    level: Floats  # the mean, leaning toward the market's
    spread: Floats
    fixed_share: Floats  # of their bids that are at fixed prices
    fixed_buyers: Ints  # these two list the fixed prices, by buyer and then by price
    fixed_prices: Floats


def habits_of(market: Market, bids: Ladder) -> Habits:
    """A thin buyer's figures lean toward the market's, as far as they are uncertain."""
    sums, repeats = market.sum(_moments, bids)
    weight, weight_squares, logs, log_squares = sums
    draws, mean = weight**2 / weight_squares, logs / weight
    scatter = np.maximum(log_squares / weight - mean**2, 0) * draws
    freedom = np.maximum(draws - 1, 0)
    usual = (scatter.sum() + _UNKNOWN_VARIANCE) / (freedom.sum() + 1)
    variance = (scatter + _BORROWED_BIDS * usual) / (freedom + _BORROWED_BIDS)
    between = max(float(mean.var() - (usual / draws).mean()), 1e-3)
    level = mean.mean() + (mean - mean.mean()) * between / (between + variance / draws)

    owners = bids.owners
    fixed = (repeats >= _POINT_BIDS) & (repeats >= _POINT_SHARE * market.bid_counts[owners])
    share = np.bincount(owners, repeats * fixed) / market.bid_counts
    return Habits(
        weight, draws, mean, level, np.sqrt(variance), share, owners[fixed], bids.price[fixed]
    )


def _moments(shard: Shard, bids: Ladder) -> tuple[Floats, Ints]:
    buyers, logs = shard.buyer.astype(np.int64), np.log(shard.bid)
    w = np.repeat(shard.weight, shard.sizes)
    terms = (w, w * w, w * logs, w * logs * logs)
    sums = np.array([np.bincount(buyers, term, len(bids.origin)) for term in terms])
    rungs = bids.find(buyers, shard.bid)
    return sums, np.bincount(rungs[bids.price[rungs] == shard.bid], minlength=len(bids.price))
