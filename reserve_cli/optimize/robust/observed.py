"""The bids that a robust fit learns from: how much each counts, and what each would earn."""

from dataclasses import dataclass

import numpy as np

from reserve_cli.arrays import Codes, FloatMatrix, Floats, IntMatrix, Ints
from reserve_cli.auction.market import Market
from reserve_cli.auction.replay import Sales, run_auctions
from reserve_cli.auction.rule import NO_BID, Pricing, base_of, min_price_of, pair_price
from reserve_cli.auction.shard import Shard
from reserve_cli.compute.jit import kernel
from reserve_cli.optimize.days import Days
from reserve_cli.optimize.prices.curve import LEVEL, SLOPE, Curves, add_term, no_terms
from reserve_cli.optimize.prices.ladder import Ladder

_OLDEST = 60  # earlier days all count as this old, so that no weight becomes zero


@dataclass(frozen=True)
class BidWeighting:
    """How stale each of a market's bids is."""

    days: Days
    decay: Floats  # per buyer: a bid's weight is multiplied by this for each day of its age

    def weights(self, shard: Shard) -> Floats:
        """The weight of each bid in its own buyer's curve."""
        weights = np.repeat(shard.weight, shard.sizes)
        if len(self.days) > 1:
            ages = np.minimum(self.days.ages(shard), _OLDEST)
            weights *= self.decay[shard.buyer] ** np.repeat(ages, shard.sizes)
        return weights


@dataclass(frozen=True)
class ObservedCurves:
    """What each buyer adds to revenue as their reserve moves, as far as the log shows it.

    No reserve is replayed under a bid's cutoff, since the bids that it would let in are missing.
    Without that, the curve would slope down toward every lower price, and reserves could only rise.
    In `slope` and `at_cutoff`, each bid's weight is multiplied by its base price.
    """

    value: Floats  # (rungs,)
    slope: Floats  # (rungs,) the weight of the bids that pay the reserve, just under the rung
    at_cutoff: Floats  # (buyers,) the weight of the bids whose price is set by their cutoff


def observe_curves(
    market: Market, weighting: BidWeighting, ladder: Ladder, reserves: Floats, sale_bonus: Floats
) -> ObservedCurves:
    """With each buyer's rivals at `reserves`."""
    differences, at_cutoff = market.sum(_terms, weighting, ladder, reserves, sale_bonus)
    slopes = np.zeros_like(differences)
    slopes[:, LEVEL] = differences[:, SLOPE]
    return ObservedCurves(
        Curves.of(ladder, differences).value, Curves.of(ladder, slopes).value, at_cutoff
    )


def _terms(
    shard: Shard, weighting: BidWeighting, ladder: Ladder, reserves: Floats, sale_bonus: Floats
) -> tuple[Floats, Floats]:
    cutoffs = shard.cutoffs
    bid_reserves = np.maximum(shard.in_money(reserves[shard.buyer]), cutoffs)

    def without(sales: Sales) -> Sales:
        raised = bid_reserves.copy()
        raised[sales.winner[sales.winner >= 0]] = np.inf
        return run_auctions(shard, raised)

    as_is = run_auctions(shard, bid_reserves)
    no_winner = without(as_is)
    replays = as_is, no_winner, without(no_winner)
    winners = np.array([sales.winner for sales in replays])
    bonus = shard.per_auction(sale_bonus)
    earned = np.array([sales.price - bonus * (sales.winner < 0) for sales in replays])
    sums = no_terms(ladder), np.zeros(len(reserves))
    bids = shard.starts, shard.buyer, shard.bid, weighting.weights(shard), cutoffs
    _add_terms(*bids, shard.pricing, winners, earned, ladder, *sums)
    return sums


@kernel
def _add_terms(
    starts: Ints,
    buyer: Codes,
    bid: Floats,
    weight: Floats,
    cutoff: Floats,
    pricing: Pricing,
    winners: IntMatrix,
    earned: FloatMatrix,
    ladder: Ladder,
    differences: FloatMatrix,
    at_cutoff: Floats,
) -> None:
    """Add each bid's term to `differences` (rungs, 3), and fill `at_cutoff` (buyers,).

    `weight` and `cutoff` are (bids,). `winners` and `earned` (3, auctions) are three replays: with
    every bid, without the winner, and without the runner-up. If an auction earns o without a bid,
    and p with it at no reserve, then at reserve r the bid adds max(p, cutoff, r) - o.
    """
    for a in range(len(starts) - 1):
        first, second, min_price = winners[0, a], winners[1, a], min_price_of(pricing, a)
        for i in range(starts[a], starts[a + 1]):
            without = earned[1 if i == first else 2 if i == second else 0, a]
            if bid[i] < max(min_price, cutoff[i]) or bid[i] + pricing.increment <= without:
                continue
            rival = second if i == first else first
            rival_bid = bid[rival] if rival >= 0 else NO_BID
            price = pair_price(pricing.increment, max(bid[i], rival_bid), min(bid[i], rival_bid))
            price = max(price, min_price, without)
            base = base_of(pricing.bases, i)
            at_cutoff[buyer[i]] += weight[i] * base * (cutoff[i] > price)
            flat = max(price, cutoff[i]) - without
            add_term(differences, ladder, buyer[i], bid[i], base, flat, without, weight[i])
