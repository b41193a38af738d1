"""Fit the segments of a log.

A large segment is a market of its own, spread over several shards like any log. Small ones are
packed together, as the submarkets of one market on one shard, and the packs run in parallel.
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
from reserve_cli.compute.runner import Handle, no_progress
from reserve_cli.optimize.market_job import MarketFit, MarketJob

# A segment is large if it has this share of the log's bids, within these numbers of bids. Smaller
# ones are enough to keep every thread busy with one each.
_LARGE_SHARE, _LARGE_BIDS = 1 / 32, (2**16, SHARD_BIDS // 2)
# A pack holds about this many bids, and each of its buyers counts as this many more, for the prices
# that --robust tries. Larger packs spend less time in Python, and more in waiting for memory.
_PACK_BIDS, _BUYER_BIDS = 2**15, 15


def fit_segments(log: AuctionLog, job: MarketJob) -> Iterator[MarketFit]:
    """Fits that together cover each segment that has auctions."""
    bids, buyers = log.sum(_bids_by_segment, len(log.segments)), len(log.buyers)
    is_large = bids > np.clip(_LARGE_SHARE * bids.sum(), *_LARGE_BIDS)
    large = np.flatnonzero(is_large)
    # Each segment's auctions go to `spread` shards, from number `first` on.
    spread = np.ones(len(bids), np.int64)
    spread[large] = [min(shard_count(int(n), buyers), len(log.shards)) for n in bids[large]]
    first = _pack_numbers((bids + _BUYER_BIDS * np.minimum(bids, buyers)) * ~is_large)
    packs = int(first.max()) + 1
    first[large] = packs + starts_of(spread[large])[:-1]
    shards = _regroup(log, first, spread)

    def fits(job: MarketJob) -> Iterator[MarketFit]:
        packed = replace(log, shards=[shard for number, shard in shards.items() if number < packs])
        yield from packed.map(_fit_pack, job, buyers)
        for segment in large.tolist():
            numbers = range(first[segment], first[segment] + spread[segment])
            own = [shards[number] for number in numbers if number in shards]
            yield job.fit(Market.of(log.runner, own, buyers, log.rule, segment))

    done, total = 0, int(bids.sum())
    job.work.progress("Solving segments", done, total)
    for fit in fits(replace(job, work=replace(job.work, progress=no_progress))):
        done += int(bids[np.unique(fit.segment_ids)].sum())
        job.work.progress("Solving segments", done, total)
        yield fit


def _pack_numbers(sizes: Ints) -> Ints:
    """Segments of like size go together, since they need about as many passes."""
    order, numbers = np.argsort(sizes, kind="stable"), np.empty_like(sizes)
    numbers[order] = np.cumsum(sizes[order]) // _PACK_BIDS
    return numbers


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


def _fit_pack(pack: Shard, job: MarketJob, buyers: int) -> MarketFit:
    return job.fit(Market.of_segments(pack, buyers))
