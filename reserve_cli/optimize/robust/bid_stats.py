"""How each buyer bids: their usual level and spread, and the exact prices that they repeat."""

from dataclasses import dataclass

import numpy as np

from reserve_cli.arrays import Floats, Ints
from reserve_cli.auction.market import Market
from reserve_cli.auction.shard import Shard
from reserve_cli.optimize.evidence import shrunk
from reserve_cli.optimize.prices.ladder import Ladder, sort_by_owner
from reserve_cli.optimize.robust.day_bids import is_fixed
from reserve_cli.optimize.robust.observed import BidWeighting

# This many of a buyer's highest bids, or this share, may be strays. Higher values guard better
# against wild bids, and miss more real high-value demand.
_RARE_BIDS, _RARE_SHARE = 3, 0.01
# The market's spread counts as this many bids in each buyer's own. More steadies thin buyers.
_MARKET_SPREAD_BIDS = 5
_UNKNOWN_VARIANCE = 0.25  # of log bids, where the whole market has too few to tell
_QUANTILES = np.linspace(0.05, 0.95, 10)
_NORMAL_GAP = 0.289  # the median gap between those quantiles of a standard normal
# A buyer's own gaps count from the first number of bids, and about as much as the market's at the
# second. Lower numbers find clusters sooner, and see more that are only chance.
_LEAST_GAP_BIDS, _TIGHTNESS_BIDS = 8, 20
_SLACK = 1.2  # chance alone makes bids look this much tighter; more treats more buyers as smooth


@dataclass(frozen=True)
class BidStats:
    """One entry per buyer. `mean`, `log_level` and `spread` are of the logarithm of their bids."""

    weight: Floats  # of their bids
    effective_bids: Floats  # how many equally weighted bids would tell as much
    mean: Floats
    log_level: Floats  # the mean, shrunk toward the market's
    spread: Floats
    tightness: Floats  # under 1 where bids bunch in clusters narrower than the spread suggests
    outlier_threshold: Floats  # a price: the few bids above it may be strays
    fixed_share: Floats  # of their bids' weight over all days, unlike `DayBids.fixed_share`
    fixed_buyers: Ints  # these two list the fixed prices, by buyer and then by price
    fixed_prices: Floats

    @property
    def local_spread(self) -> Floats:
        """The spread within one cluster of bids. A higher power smooths clusters less."""
        return np.asarray(self.spread * self.tightness**1.5)

    @property
    def borrowing(self) -> Floats:
        """How much a borrowed or extrapolated curve should count, relative to a smooth buyer's.

        Fixed prices and tight clusters are plain from few bids, and other curves would blur them.
        """
        return np.asarray(0.01 + self.smoothness)

    @property
    def smoothness(self) -> Floats:
        """From 1 for smoothly spread bids, to 0 for fixed prices and tight clusters."""
        return np.asarray((1 - self.fixed_share) * self.tightness**3)


def bid_stats_of(market: Market, weighting: BidWeighting, bids: Ladder) -> BidStats:
    """A thin buyer's figures are shrunk toward the market's, as far as they are uncertain."""
    sums, counts, repeats, mass, repeated_mass = market.sum(_moments, weighting, bids)
    weight, weight_squares, logs, log_squares = sums
    effective_bids, mean = weight**2 / weight_squares, logs / weight
    scatter = np.maximum(log_squares / weight - mean**2, 0) * effective_bids
    freedom = np.maximum(effective_bids - 1, 0)
    total = market.among_peers
    usual, peers = (total(scatter) + _UNKNOWN_VARIANCE) / (total(freedom) + 1), total(mean**0)
    variance = (scatter + _MARKET_SPREAD_BIDS * usual) / (freedom + _MARKET_SPREAD_BIDS)
    centre = total(mean) / peers
    between = np.maximum(total((mean - centre) ** 2 - usual / effective_bids) / peers, 1e-3)
    log_level = shrunk(mean, effective_bids, centre, variance / between)

    owners, count, spread = bids.owners, market.bid_counts, np.sqrt(variance)
    fixed = is_fixed(repeats, repeated_mass, weight[owners])
    share = np.minimum(np.bincount(owners, repeated_mass * fixed) / weight, 1.0)
    quantiles = _ranked_bids(bids, mass / weight[owners], _QUANTILES + 1e-7)
    rare = np.maximum(_RARE_BIDS, np.ceil(_RARE_SHARE * count))
    usual_top = _ranked_bids(bids, counts, np.maximum(count - rare, 0)[:, None])[:, 0]
    return BidStats(
        weight,
        effective_bids,
        mean,
        log_level,
        spread,
        tightness=_tightness(market, quantiles, spread, effective_bids, share),
        outlier_threshold=np.maximum(
            usual_top * (count >= rare), np.exp(_peer_median(market, log_level + spread))
        ),
        fixed_share=share,
        fixed_buyers=owners[fixed],
        fixed_prices=bids.price[fixed],
    )


def _ranked_bids(bids: Ladder, counts: Floats, ranks: Floats) -> Floats:
    """The bids at these ranks from the lowest, one row per buyer, given `counts` per rung."""
    running, firsts = np.append(0, np.cumsum(counts)), bids.starts[:-1, None]
    rungs = np.searchsorted(running, running[firsts] + ranks, side="right") - 1
    return np.asarray(bids.price[np.maximum(rungs, firsts + 1)])


def _peer_median(market: Market, values: Floats) -> Floats:
    starts, ordered = sort_by_owner(market.submarket, values)
    middle = (starts[:-1] + starts[1:] - 1)[market.submarket]
    return np.asarray((ordered[middle // 2] + ordered[(middle + 1) // 2]) / 2)


def _tightness(
    market: Market, quantiles: Floats, spread: Floats, effective_bids: Floats, fixed_share: Floats
) -> Floats:
    """The usual gap between neighbouring quantiles, against that of a log-normal bidder."""
    gaps = np.median(np.diff(np.log(quantiles)), axis=1)
    ratio = np.log(np.clip(gaps / (_NORMAL_GAP * spread), 0.05, 2.0))
    trust = np.maximum(effective_bids - _LEAST_GAP_BIDS, 0) / (effective_bids + _TIGHTNESS_BIDS)
    votes = trust * (1 - fixed_share)
    usual = market.among_peers(ratio * votes) / (market.among_peers(votes) + 1)
    return np.asarray(np.minimum(np.exp(usual + trust * (ratio - usual)) * _SLACK, 1.0))


def _moments(shard: Shard, weighting: BidWeighting, bids: Ladder) -> tuple[Floats, ...]:
    """Weighted moments per buyer; then per rung, the count and weight near it and exactly on it."""
    prices, w = shard.in_base_units(shard.bid), weighting.weights(shard)
    buyers, logs = shard.buyer.astype(np.int64), np.log(prices)
    terms = (w, w * w, w * logs, w * logs * logs)
    sums = np.array([np.bincount(buyers, term, len(bids.origin)) for term in terms], np.float64)
    rungs = bids.find(buyers, prices)
    exact = bids.price[rungs] == prices
    per_rung = (np.bincount(rungs, term, len(bids.price)) for term in (None, exact, w, w * exact))
    return sums, *(column.astype(np.float64) for column in per_rung)
