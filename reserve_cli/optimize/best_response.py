"""Best responses: the revenue if one buyer's reserve moved and the others stayed, for all buyers.

In an auction where b bids β, let o be the revenue without b, t the top rival bid that clears, and
p the minimum price. The revenue is o if r_b > β, and otherwise max(o, p, the price of the pair
(β, t), r_b). What b adds to o is therefore one term of a curve (see prices/curve.py).
Here r_b is in money: b's multiplier times the bid's base price.
"""

from dataclasses import dataclass

import numpy as np

from reserve_cli.arrays import Codes, FloatMatrix, Floats, Ints, Mask
from reserve_cli.auction.market import Market
from reserve_cli.auction.rule import (
    NO_BID,
    Pricing,
    base_of,
    eligible_end,
    fallback_of,
    min_price_of,
    pair_price,
    submarket_of,
    winning_price,
)
from reserve_cli.auction.shard import Shard
from reserve_cli.compute.jit import kernel
from reserve_cli.optimize.prices.curve import LEVEL, Curves, add_term, no_terms
from reserve_cli.optimize.prices.ladder import Ladder


@dataclass(frozen=True)
class BestResponses:
    """The state of a market at `reserves`. All but `revenue` include the bonus on each sale."""

    reserves: Floats
    curves: Curves  # what each buyer adds to the objective at each price
    held: Floats  # what each buyer adds at their current reserve
    # One entry per submarket.
    revenue: Floats
    fill: Floats
    objective: Floats  # the revenue, less the bonus on each unsold auction

    def updated(self, market: Market, chosen: Mask, new: "BestResponses") -> "BestResponses":
        """With the state of the `chosen` submarkets taken from `new`."""
        if chosen.all() or not chosen.any():
            return new if chosen[0] else self
        # A market with submarkets has all its bids on the ladder, which therefore never changes.
        ladder, buyers = self.curves.ladder, chosen[market.submarket]
        rungs = np.repeat(buyers, np.diff(ladder.starts))
        value = np.where(rungs, new.curves.value, self.curves.value)
        return BestResponses(
            np.where(buyers, new.reserves, self.reserves),
            Curves(ladder, value, np.where(rungs, new.curves.cap, self.curves.cap)),
            np.where(buyers, new.held, self.held),
            np.where(chosen, new.revenue, self.revenue),
            np.where(chosen, new.fill, self.fill),
            np.where(chosen, new.objective, self.objective),
        )


def best_responses(
    market: Market, ladder: Ladder, reserves: Floats, sale_bonus: Floats, only: Mask | None = None
) -> BestResponses:
    """One pass over the log, or over `only` these submarkets: the others then earn nothing."""
    only = np.ones(market.submarkets, np.bool_) if only is None else only
    differences, held, revenue, unsold = market.sum(_terms, ladder, reserves, sale_bonus, only)
    curves, fill = Curves.of(ladder, differences), market.fill_rates(unsold)
    return BestResponses(reserves, curves, held, revenue, fill, revenue - sale_bonus * unsold)


def sales_lost(market: Market, ladder: Ladder, reserves: Floats) -> Floats:
    """For each rung, the net weight that would go unsold if it became its buyer's reserve."""
    differences, held = market.sum(_sole_sales, ladder, reserves)
    return np.asarray(held[ladder.owners] - Curves.of(ladder, differences).value)


def _terms(
    shard: Shard, ladder: Ladder, reserves: Floats, sale_bonus: Floats, only: Mask
) -> tuple[Floats, Floats, Floats, Floats]:
    sums = no_terms(ladder), np.zeros(len(reserves)), np.zeros(len(only)), np.zeros(len(only))
    _add_responses(*shard.flat, shard.pricing, reserves, sale_bonus, only, ladder, *sums)
    return sums


def _sole_sales(shard: Shard, ladder: Ladder, reserves: Floats) -> tuple[Floats, Floats]:
    """Sum the weight of the bids with no rival that clears: they decide if their auction sells."""
    eligible = shard.eligible
    clears = eligible & (shard.bid >= shard.in_money(reserves[shard.buyer]))
    cleared = np.repeat(np.add.reduceat(clears, shard.starts[:-1], dtype=np.int64), shard.sizes)
    alone = np.flatnonzero(eligible & (cleared == clears))
    buyers, weights = (
        shard.buyer[alone].astype(np.int64),
        np.repeat(shard.weight, shard.sizes)[alone],
    )
    rungs = ladder.find(shard.buyer.astype(np.int64), shard.bid, shard.pricing.bases)[alone]
    differences = no_terms(ladder)
    differences[:, LEVEL] = np.bincount(rungs + 1, weights, len(differences) + 1)[1:]
    return differences, np.bincount(buyers, weights * clears[alone], len(reserves)).astype(float)


@kernel
def _add_responses(
    starts: Ints,
    buyer: Codes,
    bid: Floats,
    weight: Floats,
    pricing: Pricing,
    reserves: Floats,
    sale_bonus: Floats,
    only: Mask,
    ladder: Ladder,
    differences: FloatMatrix,
    held: Floats,
    revenue: Floats,
    unsold: Floats,
) -> None:
    """Add each bid's term to `differences` (rungs, 3), and its current gain to `held` (buyers,).

    `revenue` and the weight `unsold` are (submarkets,). In the terms, an unsold auction earns its
    fallback less the bonus. Bids under the second that clears cannot change the price.
    """
    increment, bases = pricing.increment, pricing.bases
    for a in range(len(weight)):
        w, min_price, m = weight[a], min_price_of(pricing, a), submarket_of(pricing, a)
        if not only[m]:
            continue
        end = eligible_end(bid, starts[a], starts[a + 1], min_price)
        if_unsold = fallback_of(pricing, a) - sale_bonus[m]
        first = second = -1  # the highest bids that clear
        second_bid = third_bid = NO_BID
        for i in range(starts[a], end):
            if bid[i] >= reserves[buyer[i]] * base_of(bases, i):
                if first < 0:
                    first = i
                elif second < 0:
                    second, second_bid = i, bid[i]
                else:
                    third_bid = bid[i]
                    break
        if first < 0:
            revenue[m] += w * fallback_of(pricing, a)
            unsold[m] += w
            for i in range(starts[a], end):
                s, flat = base_of(bases, i), min_price - if_unsold
                add_term(differences, ladder, buyer[i], bid[i], s, flat, if_unsold, w)
            continue
        first_bid, first_reserve = bid[first], reserves[buyer[first]] * base_of(bases, first)
        price = winning_price(increment, min_price, first_reserve, first_bid, second_bid)
        revenue[m] += w * price
        for i in range(starts[a], end if second < 0 else second + 1):
            without, rival = price, first_bid
            if i == first:
                without, rival = if_unsold, second_bid
                if second >= 0:
                    reserve = reserves[buyer[second]] * base_of(bases, second)
                    without = winning_price(increment, min_price, reserve, second_bid, third_bid)
            elif i == second:
                without = winning_price(increment, min_price, first_reserve, first_bid, third_bid)
            held[buyer[i]] += w * (price - without)
            paired = pair_price(increment, max(rival, bid[i]), min(rival, bid[i]))
            flat = max(max(paired, min_price) - without, 0.0)
            if max(bid[i], paired) > without:
                add_term(differences, ladder, buyer[i], bid[i], base_of(bases, i), flat, without, w)
