"""The auction rule: who wins, and what they pay, under given reserves."""

from dataclasses import dataclass

import numpy as np

from reserve_cli.arrays import Codes, Floats, Ints
from reserve_cli.auction.market import Market
from reserve_cli.auction.shard import Shard
from reserve_cli.compute.jit import kernel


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
    price, open_seats, totals = np.zeros((3, vectors.shape[1]))
    _add_revenues(*shard.flat, vectors, lowest, highest, price, open_seats, totals)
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
    price: Floats,
    cleared: Floats,
    totals: Floats,
) -> None:
    """The loops over vectors `v` have no branches, so they compile to SIMD.

    The first bid to clear offers its reserve as the price, and each later one offers itself; as
    bids fall, only the second can raise it.
    """
    for a in range(len(weight)):
        sure = 0  # bids that clear in every vector
        for i in range(starts[a], starts[a + 1]):
            b, amount = buyer[i], bid[i]
            if amount < lowest[b]:
                continue
            for v in range(len(totals)):
                reserve, seen, paid = vectors[b, v], cleared[v], price[v]
                offer = amount if seen > 0 else reserve
                offer = offer if reserve <= amount else 0.0
                price[v] = offer if offer > paid else paid
                cleared[v] = seen + (1.0 if reserve <= amount else 0.0)
            sure += amount >= highest[b]
            if sure == 2:
                break
        w = weight[a]
        for v in range(len(totals)):
            totals[v] += w * price[v]
            price[v] = 0.0
            cleared[v] = 0.0
