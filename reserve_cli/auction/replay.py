"""The auction rule: who wins, and what they pay, under given reserves."""

from dataclasses import dataclass

import numpy as np

from reserve_cli.arrays import Codes, Floats, Ints
from reserve_cli.auction.market import Market
from reserve_cli.auction.shard import Shard
from reserve_cli.compute.jit import inline, kernel


@dataclass(frozen=True)
class Sales:
    """For each auction of a shard: the winning bid's place (-1 if unsold) and the price."""

    winner: Ints
    price: Floats


def run_auctions(shard: Shard, bid_reserves: Floats, lazy: bool = False) -> Sales:
    """Replay with a reserve for each bid. A bid equal to its reserve clears.

    Eager: bids under their reserves are dropped, and the highest one left pays the larger of its
    reserve and the next one left. Lazy: the highest bid wins only if it clears, and pays the
    larger of its reserve and the second bid.
    """
    sales = Sales(np.full(len(shard), -1, np.int64), np.zeros(len(shard)))
    _run(shard.starts, shard.bid, bid_reserves, lazy, sales.winner, sales.price)
    return sales


def revenue_and_fill(market: Market, reserves: Floats, lazy: bool = False) -> tuple[float, float]:
    """The revenue and the fill rate of one reserve a buyer."""
    revenue, unsold = market.sum(_revenue_and_unsold, reserves, lazy)
    return revenue, fill_rate(market.weight, unsold)


def fill_rate(weight: float, unsold: float) -> float:
    """Exactly 1 when nothing is unsold, whatever the rounding in a sum of weights."""
    return max(weight - unsold, 0.0) / weight


def revenues(market: Market, vectors: Floats) -> Floats:
    """The eager revenue of each column of `vectors` (buyers x vectors), in one pass."""
    vectors = np.ascontiguousarray(vectors)
    return market.sum(_revenues, vectors, vectors.min(axis=1), vectors.max(axis=1))


def _revenue_and_unsold(shard: Shard, reserves: Floats, lazy: bool) -> tuple[float, float]:
    sales = run_auctions(shard, reserves[shard.buyer], lazy)
    return float((sales.price * shard.weight).sum()), float(shard.weight[sales.winner < 0].sum())


def _revenues(shard: Shard, vectors: Floats, lowest: Floats, highest: Floats) -> Floats:
    price, rival, totals = np.zeros((3, vectors.shape[1]))
    live = np.empty(shard.sizes.max() + 4, np.int64)
    _add_revenues(*shard.flat, vectors, lowest, highest, live, price, rival, totals)
    return np.asarray(totals)


@kernel
def _run(
    starts: Ints, bid: Floats, reserve: Floats, lazy: bool, winner: Ints, price: Floats
) -> None:
    for a in range(len(winner)):
        for i in range(starts[a], starts[a + 1]):
            clears = bid[i] >= reserve[i]
            if winner[a] >= 0:
                if clears or lazy:
                    price[a] = max(price[a], bid[i])
                    break
            elif clears:
                winner[a] = i
                price[a] = reserve[i]
            elif lazy:
                break


@kernel
def _add_revenues(
    starts: Ints,
    buyer: Codes,
    bid: Floats,
    weight: Floats,
    vectors: Floats,
    lowest: Floats,
    highest: Floats,
    live: Ints,
    price: Floats,
    rival: Floats,
    totals: Floats,
) -> None:
    """Bids are met from the lowest up, four at a time. The loop over vectors compiles to SIMD."""
    for a in range(len(weight)):
        count = sure = 0  # bids that clear in some vector, and in every one
        for i in range(starts[a], starts[a + 1]):
            live[count] = i
            count += bid[i] >= lowest[buyer[i]]
            sure += bid[i] >= highest[buyer[i]]
            if sure == 2:
                break
        for top in range((count - 1) // 4 * 4, -1, -4):
            b0, bid0 = _live_bid(buyer, bid, live, top, count)
            b1, bid1 = _live_bid(buyer, bid, live, top + 1, count)
            b2, bid2 = _live_bid(buyer, bid, live, top + 2, count)
            b3, bid3 = _live_bid(buyer, bid, live, top + 3, count)
            w, carry = (weight[a], 0.0) if top == 0 else (0.0, 1.0)
            for v in range(len(totals)):
                paid, under = _outbid(price[v], rival[v], bid3, vectors[b3, v])
                paid, under = _outbid(paid, under, bid2, vectors[b2, v])
                paid, under = _outbid(paid, under, bid1, vectors[b1, v])
                paid, under = _outbid(paid, under, bid0, vectors[b0, v])
                totals[v] += w * paid
                price[v], rival[v] = carry * paid, carry * under


@inline
def _live_bid(buyer: Codes, bid: Floats, live: Ints, k: int, count: int) -> tuple[np.uint64, float]:
    """Past the last one, a bid that clears no reserve."""
    i = live[min(k, count - 1)]
    return np.uint64(buyer[i]), bid[i] if k < count else -1.0


@inline
def _outbid(price: float, top_bid: float, amount: float, reserve: float) -> tuple[float, float]:
    """The price and the top bid once a higher bid has had its turn."""
    offer = reserve if reserve > top_bid else top_bid
    clears = reserve <= amount
    return offer if clears else price, amount if clears else top_bid
