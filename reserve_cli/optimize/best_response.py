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
    NO_COLUMN,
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
from reserve_cli.optimize.prices.curve import (
    BASE,
    BID,
    BUYER,
    FLAT,
    INDEX,
    LEVEL,
    OFFSET,
    TERM,
    WEIGHT,
    Curves,
    no_terms,
    sum_terms,
)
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
    differences, held, revenue, unsold = market.sum(_sums, ladder, reserves, sale_bonus, only)
    curves, fill = Curves.of(ladder, differences), market.fill_rates(unsold)
    return BestResponses(reserves, curves, held, revenue, fill, revenue - sale_bonus * unsold)


def sales_lost(market: Market, ladder: Ladder, reserves: Floats) -> Floats:
    """For each rung, the net weight that would go unsold if it became its buyer's reserve."""
    differences, held = market.sum(_sole_sales, ladder, reserves)
    return np.asarray(held[ladder.owners] - Curves.of(ladder, differences).value)


def response_terms(
    shard: Shard, reserves: Floats, sale_bonus: Floats, only: Mask, least: Floats = NO_COLUMN
) -> tuple[FloatMatrix, Floats, Floats, Floats]:
    """The terms of the bids that can change a price, and the sums of `_list_responses`.

    No bid's reserve is under its entry in `least` (bids,), if that is given.
    """
    terms = np.empty((len(shard.bid), len(TERM)))
    held, revenue, unsold = np.zeros(len(reserves)), np.zeros(len(only)), np.zeros(len(only))
    count = _list_responses(
        *shard.flat, shard.pricing, reserves, least, sale_bonus, only, terms, held, revenue, unsold
    )
    return terms[:count], held, revenue, unsold


def _sums(
    shard: Shard, ladder: Ladder, reserves: Floats, sale_bonus: Floats, only: Mask
) -> tuple[Floats, ...]:
    terms, *sums = response_terms(shard, reserves, sale_bonus, only)
    return sum_terms(ladder, terms), *sums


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
def _list_responses(
    starts: Ints,
    buyer: Codes,
    bid: Floats,
    weight: Floats,
    pricing: Pricing,
    reserves: Floats,
    least: Floats,
    sale_bonus: Floats,
    only: Mask,
    terms: FloatMatrix,
    held: Floats,
    revenue: Floats,
    unsold: Floats,
) -> int:
    """Fill `terms` (bids, 7) and return their number; add each current gain to `held` (buyers,).

    `revenue` and the weight `unsold` are (submarkets,). In the terms, an unsold auction earns its
    fallback less the bonus. Bids under the second that clears cannot change the price.
    """
    increment, bases, count = pricing.increment, pricing.bases, 0
    for a in range(len(weight)):
        w, min_price, m = weight[a], min_price_of(pricing, a), submarket_of(pricing, a)
        if not only[m]:
            continue
        end = eligible_end(bid, starts[a], starts[a + 1], min_price)
        first = second = -1  # the highest bids that clear
        first_bid = second_bid = third_bid = first_reserve = second_reserve = NO_BID
        for i in range(starts[a], end):
            reserve = max(reserves[buyer[i]] * base_of(bases, i), least[i] if len(least) else 0.0)
            if bid[i] >= reserve:
                if first < 0:
                    first, first_bid, first_reserve = i, bid[i], reserve
                elif second < 0:
                    second, second_bid, second_reserve = i, bid[i], reserve
                else:
                    third_bid = bid[i]
                    break
        price = if_unsold = fallback_of(pricing, a) - sale_bonus[m]
        if first >= 0:
            price = winning_price(increment, min_price, first_reserve, first_bid, second_bid)
        revenue[m] += w * (price if first >= 0 else fallback_of(pricing, a))
        unsold[m] += w * (first < 0)
        for i in range(starts[a], end if second < 0 else second + 1):
            without, rival = price, first_bid
            if i == first:
                without = winning_price(increment, min_price, second_reserve, second_bid, third_bid)
                without, rival = without if second >= 0 else if_unsold, second_bid
            elif i == second:
                without = winning_price(increment, min_price, first_reserve, first_bid, third_bid)
            held[buyer[i]] += w * (price - without)
            paired = pair_price(increment, max(rival, bid[i]), min(rival, bid[i]))
            flat = max(max(paired, min_price) - without, 0.0)
            t = terms[count]
            t[BUYER], t[BID], t[BASE], t[INDEX] = buyer[i], bid[i], base_of(bases, i), i
            t[FLAT], t[OFFSET], t[WEIGHT] = flat, without, w
            count += max(bid[i], paired) > without
    return count
