"""Fit each segment as a market of its own.

A large segment is spread over several shards like any log. Small ones are packed together, and a
task fits all those of a pack one after another, so packs run in parallel.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from reserve_cli.arrays import Ints
from reserve_cli.auction.build.partition import SHARD_BIDS, shard_count
from reserve_cli.auction.indexing import starts_of
from reserve_cli.auction.log import AuctionLog
from reserve_cli.auction.market import Market
from reserve_cli.auction.shard import Shard, join_shards
from reserve_cli.compute.runner import Handle, InlineRunner, no_progress
from reserve_cli.optimize.market_job import MarketFit, MarketJob

# Small segments are dealt into about this many packs, of at least this many bids. More packs keep
# more cores busy, and each costs a task.
_PACKS, _LEAST_PACK_BIDS = 32, 2**14


def fit_segments(log: AuctionLog, job: MarketJob) -> Iterator[MarketFit]:
    """A fit for each segment that has auctions."""
    bids = log.sum(_bids_by_segment, len(log.segments))
    pack_bids = int(np.clip(bids.sum() // _PACKS, _LEAST_PACK_BIDS, SHARD_BIDS // 2))
    large = np.flatnonzero(bids > pack_bids)
    # Each segment's auctions go to `spread` shards, from number `first` on.
    spread = np.ones(len(bids), np.int64)
    spread[large] = [
        min(shard_count(int(count), job.buyers), len(log.shards)) for count in bids[large]
    ]
    first = np.cumsum(np.where(bids > pack_bids, 0, bids)) // pack_bids
    packs = int(first[-1]) + 1
    first[large] = packs + starts_of(spread[large])[:-1]
    shards = _regroup(log, first, spread)

    progress, total = job.work.progress, int(bids.sum())
    job, done = replace(job, work=replace(job.work, progress=no_progress)), 0
    progress("Solving segments", done, total)
    packed = replace(log, shards=[shard for number, shard in shards.items() if number < packs])
    for fits in packed.map(_fit_pack, job):
        done += sum(int(bids[fit.segment]) for fit in fits)
        progress("Solving segments", done, total)
        yield from fits
    for segment in large.tolist():
        numbers = range(first[segment], first[segment] + spread[segment])
        own = [shards[number] for number in numbers if number in shards]
        yield job.fit(Market.of(log.runner, own, job.buyers, log.rule), segment)
        done += int(bids[segment])
        progress("Solving segments", done, total)


def _regroup(log: AuctionLog, first: Ints, spread: Ints) -> dict[int, Handle]:
    count = len(log.shards)
    destinations = [first + index * spread // count for index in range(count)]
    parts: dict[int, list[Handle]] = {}
    for number, part in log.keep(_send, each=destinations):
        parts.setdefault(number, []).append(part)
    return dict(log.runner.keep_spread(_receive, sorted(parts.items())))


def _bids_by_segment(shard: Shard, segments: int) -> Ints:
    return np.bincount(shard.segment, shard.sizes, segments).astype(np.int64)


def _send(shard: Shard, destinations: Ints) -> Iterator[tuple[int, Shard]]:
    return shard.split(destinations[shard.segment])


def _receive(number: int, parts: list[Shard]) -> Iterator[tuple[int, Shard]]:
    yield number, join_shards(parts)


def _fit_pack(pack: Shard, job: MarketJob) -> list[MarketFit]:
    return [
        job.fit(Market.of(InlineRunner(), [shard], job.buyers, shard.rule), segment)
        for segment, shard in pack.split(pack.segment)
    ]
