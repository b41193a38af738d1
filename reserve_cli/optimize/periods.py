"""Cut a log into periods of time, and join periods into the log that a nightly run would read."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from reserve_cli.arrays import Ints
from reserve_cli.auction.build.partition import shard_count
from reserve_cli.auction.log import AuctionLog
from reserve_cli.auction.shard import Shard, join_shards
from reserve_cli.compute.runner import Handle
from reserve_cli.optimize.days import DAY, count_periods, time_span


def period_starts(log: AuctionLog, length: int) -> Ints:
    """When each period that has auctions begins, counting from midnight UTC of the first day."""
    origin = time_span(log)[0] // DAY * DAY
    return count_periods(log, length, origin)[0] * length + origin


def split_periods(log: AuctionLog, starts: Ints) -> list[AuctionLog]:
    parts = log.split(_period_of, starts)
    return [parts[number] for number in range(len(starts))]


def join_periods(periods: Sequence[AuctionLog]) -> AuctionLog:
    """In the shards that reading just these auctions would give, so that a fit is the same too."""
    shards = [shard for period in periods for shard in period.shards]
    log = replace(periods[0], shards=shards, auctions=sum(period.auctions for period in periods))
    bids = log.sum(_bids_by_buyer, len(log.buyers))
    bits = shard_count(int(bids.sum()), int(np.count_nonzero(bids))).bit_length() - 1
    parts: dict[int, list[Handle]] = {}
    for number, part in log.keep(_by_top_bits, bits):
        parts.setdefault(number, []).append(part)
    joined = log.runner.keep_spread(_in_key_order, [(parts[number],) for number in sorted(parts)])
    return replace(log, shards=[shard for _, shard in joined])


def _period_of(shard: Shard, starts: Ints) -> Ints:
    assert shard.time is not None
    return np.searchsorted(starts, shard.time, side="right") - 1


def _bids_by_buyer(shard: Shard, buyers: int) -> Ints:
    return np.bincount(shard.buyer, minlength=buyers)


def _by_top_bits(shard: Shard, bits: int) -> Iterator[tuple[int, Shard]]:
    return shard.split((shard.key >> np.uint64(32) >> np.uint64(32 - bits)).astype(np.int64))


def _in_key_order(parts: list[Shard]) -> Iterator[tuple[None, Shard]]:
    joined = join_shards(parts)
    yield None, joined.take(np.argsort(joined.key))
