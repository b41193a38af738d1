"""Replay auctions under given reserves: who wins, and what they pay."""

from dataclasses import dataclass

import numpy as np

from reserve_cli.arrays import Codes, FloatMatrix, Floats, Ints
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
)
from reserve_cli.auction.shard import Shard
from reserve_cli.compute.jit import inline, kernel


@dataclass(frozen=True)
class Sales:
    """The result of each auction of a shard."""

    winner: Ints  # the index of the winning bid; -1 if unsold
    price: Floats  # earned per unit of weight: the winner's payment, or the fallback if unsold


def run_auctions(shard: Shard, bid_reserves: Floats) -> Sales:
    """Replay under the shard's rule, with each bid's reserve in money. A bid at it clears."""
    sales = Sales(np.empty(len(shard), np.int64), np.empty(len(shard)))
    rule = shard.pricing, bool(shard.rule.lazy)
    _run(shard.starts, shard.bid, *rule, bid_reserves, sales.winner, sales.price)
    return sales


def revenue_and_fill(market: Market, reserves: Floats) -> tuple[Floats, Floats]:
    """Each submarket's revenue and fill rate, with one reserve per buyer."""
    key = reserves.tobytes()
    if key not in market.replayed:
        revenue, unsold = market.sum(_revenue_and_unsold, reserves)
        market.replayed[key] = revenue, market.fill_rates(unsold)
    return market.replayed[key]


def fill_rate(weight: float, unsold: float) -> float:
    """Exactly 1 when nothing is unsold, whatever the rounding in a sum of weights."""
    return max(weight - unsold, 0.0) / weight


def revenues(market: Market, vectors: FloatMatrix) -> FloatMatrix:
    """(submarkets, vectors): the eager revenue of each column of `vectors`, in one pass."""
    vectors = np.ascontiguousarray(vectors)
    extremes = vectors.min(axis=1), vectors.max(axis=1)
    return market.sum(_revenues, vectors, *extremes, market.submarkets)


def _revenue_and_unsold(shard: Shard, reserves: Floats) -> tuple[Floats, Floats]:
    sales = run_auctions(shard, shard.in_money(reserves.take(shard.buyer)))
    earned, unsold = sales.price * shard.weight, (sales.winner < 0) * shard.weight
    return shard.by_submarket(earned), shard.by_submarket(unsold)


def _revenues(
    shard: Shard, vectors: FloatMatrix, lowest: Floats, highest: Floats, submarkets: int
) -> FloatMatrix:
    totals, unsellable = np.zeros((submarkets, vectors.shape[1])), np.zeros(submarkets)
    price, next_price = np.zeros((2, vectors.shape[1]))
    scratch = np.empty(shard.sizes.max() + 4, np.int64), price, next_price
    prices = vectors, lowest, highest
    _add_revenues(*shard.flat, shard.pricing, *prices, *scratch, totals, unsellable)
    return np.asarray(totals + unsellable[:, None])


@kernel
def _run(
    starts: Ints,
    bid: Floats,
    pricing: Pricing,
    lazy: bool,
    reserve: Floats,
    winner: Ints,
    price: Floats,
) -> None:
    """Fill `winner` and `price` (auctions,), given `reserve` (bids,)."""
    for a in range(len(winner)):
        min_price = min_price_of(pricing, a)
        best, paid = -1, fallback_of(pricing, a)
        for i in range(starts[a], eligible_end(bid, starts[a], starts[a + 1], min_price)):
            clears = bid[i] >= reserve[i]
            if best >= 0:
                if clears or lazy:
                    paid = max(paid, pair_price(pricing.increment, bid[best], bid[i]))
                    break
            elif clears:
                best, paid = i, max(reserve[i], min_price)
            elif lazy:
                break
        winner[a], price[a] = best, paid


@kernel
def _add_revenues(
    starts: Ints,
    buyer: Codes,
    bid: Floats,
    weight: Floats,
    pricing: Pricing,
    vectors: FloatMatrix,
    lowest: Floats,
    highest: Floats,
    live: Ints,
    price: Floats,
    next_price: Floats,
    sums: FloatMatrix,
    unsellable: Floats,
) -> None:
    """Add the eager revenue of each column of `vectors` to `sums` (submarkets, vectors).

    That of the auctions that sell under no vector goes to `unsellable` (submarkets,) instead.
    `lowest` and `highest` (buyers,) are the extremes of each row. `live` is scratch space for the
    bids that can matter. They are visited from the lowest up, four at a time, with the state of
    `_outbid` in `price` and `next_price` (vectors,). The loop over vectors compiles to SIMD.
    """
    increment, bases = pricing.increment, pricing.bases
    for a in range(len(weight)):
        fallback, min_price = fallback_of(pricing, a), min_price_of(pricing, a)
        count = sure = 0  # bids that clear in some vector, and in every one
        for i in range(starts[a], eligible_end(bid, starts[a], starts[a + 1], min_price)):
            live[count] = i
            count += bid[i] >= lowest[buyer[i]] * base_of(bases, i)
            sure += bid[i] >= highest[buyer[i]] * base_of(bases, i)
            if sure == 2:
                break
        m = submarket_of(pricing, a)
        unsellable[m] += weight[a] * fallback * (count == 0)
        totals = sums[m]
        for top in range((count - 1) // 4 * 4, -1, -4):
            b0, bid0, s0 = _live_bid(buyer, bid, bases, live, top, count)
            b1, bid1, s1 = _live_bid(buyer, bid, bases, live, top + 1, count)
            b2, bid2, s2 = _live_bid(buyer, bid, bases, live, top + 2, count)
            b3, bid3, s3 = _live_bid(buyer, bid, bases, live, top + 3, count)
            w, carried = weight[a] * (top == 0), top + 4 < count
            for v in range(len(totals)):
                paid, after = (price[v], next_price[v]) if carried else (fallback, min_price)
                paid, after = _outbid(increment, paid, after, bid3, vectors[b3, v] * s3)
                paid, after = _outbid(increment, paid, after, bid2, vectors[b2, v] * s2)
                paid, after = _outbid(increment, paid, after, bid1, vectors[b1, v] * s1)
                paid, after = _outbid(increment, paid, after, bid0, vectors[b0, v] * s0)
                totals[v] += w * paid
                price[v], next_price[v] = paid, after


@inline
def _live_bid(
    buyer: Codes, bid: Floats, bases: Floats, live: Ints, k: int, count: int
) -> tuple[int, float, float]:
    """The buyer, amount and base price of live bid `k`; past the last, a bid that never clears."""
    i = live[min(k, count - 1)]
    return buyer[i], bid[i] if k < count else NO_BID, base_of(bases, i)


@inline
def _outbid(
    increment: float, price: float, next_price: float, amount: float, reserve: float
) -> tuple[float, float]:
    """Update what the auction earns, and the price that it sets for a higher bid, with one bid.

    This is `winning_price` with selections in place of `min` and `max`, which do not vectorise.
    """
    offer = next_price if next_price < amount else amount
    offer = reserve if reserve > offer else offer
    clears = reserve <= amount
    return offer if clears else price, amount + increment if clears else next_price
