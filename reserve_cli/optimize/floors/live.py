"""The control slice: auctions picked at random to run with none of our reserves.

With assigned share p, and each arm replayed under the floors that ran there,

    live lift = (revenue with floors / (1 - p)) / (revenue in control / p) - 1

The share has to be the assigned one, because an auction in which no bid cleared leaves no row.
"""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from reserve_cli.arrays import Floats
from reserve_cli.auction.compare import t_quantile
from reserve_cli.auction.log import AuctionLog
from reserve_cli.auction.replay import fill_rate, run_auctions
from reserve_cli.auction.shard import Shard
from reserve_cli.notices import Notice
from reserve_cli.report import Live

# The split is questioned only this many standard errors out, so that a nightly job seldom warns
# by chance.
_SPLIT_ERRORS = 4.0
# Buyers who react to floors move bids across them, and so move the count of auctions a little. More
# slack gives fewer false warnings, and misses more wrong shares.
_REACTION_SLACK = 1.05
# First-price buyers raise bids to meet a floor, so only bids this far above it are counted.
_FIRST_PRICE_REACH = 1.5


@dataclass(frozen=True)
class Arms:
    """Totals of the auctions that ran with floors (index 0) and in control (index 1).

    A censored log lacks the unsold auctions of the arm with floors, and so their fallback. The
    fallback that all auctions would earn unsold is therefore taken from the control arm, and only
    each sale's gain over it from the other. Below, y is an auction's revenue and c that fallback,
    which is zero for a complete log.
    """

    censored: bool
    auctions: Floats
    clearing: Floats  # auctions with a bid that would be logged in either arm
    weight: Floats
    unsold: Floats
    y: Floats
    c: Floats
    yy: Floats
    yc: Floats
    cc: Floats

    @property
    def fill(self) -> float:
        return fill_rate(float(self.weight.sum()), float(self.unsold.sum()))

    def live(self, share: float) -> Live:
        """The lift, and its 95% interval by the delta method on the logarithm of the ratio."""
        lift = low = high = None
        if self.auctions.all() and self.y[1] > 0:
            odds = share / (1 - share)
            ratio = float((odds * (self.y[0] - self.c[0]) + self.c[1]) / self.y[1])
            lift = ratio - 1
            if ratio > 0 and self.auctions.min() > 1:
                # Each auction's arm is a separate draw, so the arms' sizes add to the error too.
                factors = np.array([1.0, ratio])
                squares = factors**2 * self.yy - 2 * factors * self.yc + self.cc
                error = math.sqrt(max(odds**2 * squares[0] + squares[1], 0.0)) / self.y[1] / ratio
                margin = min(t_quantile(self.auctions.min() - 1) * error, 50.0)
                low, high = ratio * math.exp(-margin) - 1, ratio * math.exp(margin) - 1
        return Live(
            lift=lift,
            lift_low=low,
            lift_high=high,
            control_share=share,
            control_auctions=int(self.auctions[1]),
        )

    def split_warnings(self, share: float) -> list[Notice]:
        """Signs that the control slice is not the random share that it is said to be.

        Censoring removes auctions from the arm with floors, so control may then be too large,
        though not among the auctions that would be logged in either arm.
        """
        counts, slack = (self.clearing, _REACTION_SLACK) if self.censored else (self.auctions, 1.0)
        too_few = max(-_excess(self.auctions, share), -_excess(counts, share / slack))
        too_many = _excess(counts, min(share * slack, 1.0))
        control, total = int(self.auctions[1]), int(self.auctions.sum())
        if control and max(too_few, too_many) < _SPLIT_ERRORS:
            return []
        text = (
            f"The control split looks wrong: {control:,} of {total:,} auctions "
            f"({control / total:.1%}) match --control, and --control-share is {share:g}. The live "
            "lift is only right with the share that was really assigned: Prebid Server Go, for "
            "one, skips (skipRate + 1) / 101. Check it, and that --control marks only auctions "
            "that were picked at random. Buyers who react to floors can also cause this."
        )
        return [Notice("control_split", text)]


def arms_of(log: AuctionLog, first_price: bool = False) -> Arms:
    """Replay each auction under the floors that it ran with."""
    highest = reduce(np.maximum, log.map(_highest_cutoffs, len(log.buyers)))
    highest[highest < 0] = np.inf  # their floor may hide all of this buyer's bids
    highest *= _FIRST_PRICE_REACH if first_price else 1.0
    return Arms(log.censored, *log.sum(_arm_totals, highest, first_price))


def _excess(counts: Floats, share: float) -> float:
    """By how many standard errors the control arm exceeds its share."""
    total = float(counts.sum())
    return float(counts[1] - share * total) / math.sqrt(total * share * (1 - share) + 1)


def _highest_cutoffs(shard: Shard, buyers: int) -> Floats:
    """Per buyer, over the arm with floors; -1 for a buyer with no bid there."""
    highest = np.full(buyers, -1.0)
    in_control = np.repeat(shard.in_control, shard.sizes)
    np.maximum.at(highest, shard.buyer, np.where(in_control, -1.0, shard.cutoffs))
    return highest


def _arm_totals(shard: Shard, highest: Floats, first_price: bool) -> Floats:
    sales = run_auctions(shard, shard.floors)
    sold = sales.winner >= 0
    price = np.where(sold, shard.bid[sales.winner], sales.price) if first_price else sales.price
    y, c = price * shard.weight, np.zeros(len(shard))
    if shard.cutoff is not None:
        c = run_auctions(shard, np.full(len(shard.bid), np.inf)).price * shard.weight
    clearing = np.logical_or.reduceat(shard.bid >= highest[shard.buyer], shard.starts[:-1])
    terms = (None, clearing, shard.weight, shard.weight * ~sold, y, c, y * y, y * c, c * c)
    return np.array([np.bincount(shard.in_control, term, 2) for term in terms], np.float64)
