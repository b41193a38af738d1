"""A market: a set of auctions for which one reserve per buyer is to be found."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from reserve_cli.arrays import Codes, FloatMatrix, Floats, Ints
from reserve_cli.auction.rule import PLAIN_RULE, AuctionRule, Pricing, unreserved_price
from reserve_cli.auction.shard import Shard, ShardSet
from reserve_cli.compute.jit import kernel
from reserve_cli.compute.runner import Handle, InlineRunner, Runner

# Columns of the sums per buyer. The last five are over the auctions where theirs is the top bid.
_BIDS, _BID_SUM, _AUCTIONS, _WEIGHT, _TOP_SUM, _TOP_SQUARES, _UNRESERVED = _COLUMNS = range(7)


@dataclass(frozen=True)
class Market(ShardSet):
    """Shards, and totals for each buyer. Buyers are numbered from 0, and each has a bid."""

    buyer_ids: Ints  # each buyer's number in the whole log
    bid_counts: Ints
    bid_sums: Floats
    max_bids: Floats
    max_multipliers: Floats  # the highest that any of their bids clears
    top_weights: Floats  # the weight of the auctions in which theirs is the top bid
    top_squares: Floats  # the sum over those auctions of (weight x bid) squared
    auctions: int
    bids: int
    weight: float
    mean_top_bid: float
    zero_revenue: float  # with no reserves, under the rule
    # Revenue and fill rate by reserve vector, so that none is replayed twice. Copies start empty.
    replayed: dict[bytes, tuple[float, float]] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(
        cls, runner: Runner, shards: list[Handle], buyers: int, rule: AuctionRule = PLAIN_RULE
    ) -> "Market":
        """The market of these shards, whose buyers have numbers under `buyers`.

        For a whole `AuctionLog` use its `market()`, which passes the log's rule on.
        """
        if len(shards) == 1:
            # One shard is a small log, whose many short steps are quickest in this thread.
            runner, shards = InlineRunner(), list(runner.map(_itself, [(shards[0],)]))
        given = ShardSet(runner, shards, rule)
        totals = given.sum(_totals, buyers)
        present = totals.sums[:, _BIDS] > 0
        if not present.all():
            numbers = (np.cumsum(present) - 1).astype(np.int32)
            shards = [kept for _, kept in given.keep(_renumber, numbers)]
        columns = totals.sums[present].T.copy()
        sums = columns.sum(axis=1).tolist()
        return cls(
            runner,
            shards,
            rule,
            buyer_ids=np.flatnonzero(present),
            bid_counts=columns[_BIDS].astype(np.int64),
            bid_sums=columns[_BID_SUM],
            max_bids=totals.maxima[0, present],
            max_multipliers=totals.maxima[1, present],
            top_weights=columns[_WEIGHT],
            top_squares=columns[_TOP_SQUARES],
            auctions=int(sums[_AUCTIONS]),
            bids=int(sums[_BIDS]),
            weight=sums[_WEIGHT],
            mean_top_bid=sums[_TOP_SUM] / sums[_WEIGHT],
            zero_revenue=sums[_UNRESERVED],
        )

    @property
    def buyers(self) -> int:
        return len(self.buyer_ids)


@dataclass(frozen=True)
class _Totals:
    sums: FloatMatrix  # (buyers, columns)
    maxima: FloatMatrix  # (2, buyers) of their bids: in money, and in base units

    def __add__(self, other: "_Totals") -> "_Totals":
        return _Totals(self.sums + other.sums, np.maximum(self.maxima, other.maxima))


def _itself(shard: Shard) -> Shard:
    return shard


def _renumber(shard: Shard, numbers: Codes) -> Iterator[tuple[None, Shard]]:
    yield None, replace(shard, buyer=numbers[shard.buyer])


def _totals(shard: Shard, buyers: int) -> _Totals:
    totals = _Totals(np.zeros((buyers, len(_COLUMNS))), np.zeros((2, buyers)))
    multipliers = shard.in_base_units(shard.bid)
    _add_totals(*shard.flat, shard.pricing, multipliers, totals.sums, totals.maxima)
    return totals


@kernel
def _add_totals(
    starts: Ints,
    buyer: Codes,
    bid: Floats,
    weight: Floats,
    pricing: Pricing,
    multiplier: Floats,
    sums: FloatMatrix,
    maxima: FloatMatrix,
) -> None:
    """Add one shard to `sums` (buyers, columns) and `maxima` (2, buyers).

    The columns, listed at the top of this file, total each buyer's bids and the auctions they top.
    """
    for i in range(len(bid)):
        sums[buyer[i], _BIDS] += 1
        sums[buyer[i], _BID_SUM] += bid[i]
        maxima[0, buyer[i]] = max(maxima[0, buyer[i]], bid[i])
        maxima[1, buyer[i]] = max(maxima[1, buyer[i]], multiplier[i])
    for a in range(len(weight)):
        top = starts[a]
        b, weighted_bid = buyer[top], weight[a] * bid[top]
        sums[b, _AUCTIONS] += 1
        sums[b, _WEIGHT] += weight[a]
        sums[b, _TOP_SUM] += weighted_bid
        sums[b, _TOP_SQUARES] += weighted_bid * weighted_bid
        sums[b, _UNRESERVED] += weight[a] * unreserved_price(pricing, a, bid, top, starts[a + 1])
