"""Partition rows by a hash of their auction, so that an auction's rows meet in one shard."""

import heapq
import math
from collections.abc import Callable, Iterator
from itertools import groupby

import numpy as np

from reserve_cli.arrays import Codes
from reserve_cli.auction.build.bid_rows import BidRows, join_rows
from reserve_cli.auction.indexing import group_indices, scramble
from reserve_cli.compute.runner import Handle, Runner, Task

# Larger shards have less overhead; smaller ones need less memory and keep more threads busy.
SHARD_BIDS = 2**20
_SMALL_SHARD_BIDS = 2**16  # the size aimed at until there are eight shards
_FAN_OUT_BITS = 6  # more shards than 64 take more stages, rather than many tiny parts

Batch = tuple[int, Handle, *tuple[Codes, ...]]  # row count, `BidRows`, their numbers in the log
Part = tuple[int, Handle]  # its number of rows, and the rows
LabelledRows = Iterator[tuple[tuple[int, int], BidRows]]  # (label, row count) with the rows


def shard_count(bids: int, buyers: int) -> int:
    """A power of two that depends on the log alone, so that no result depends on the machine."""
    # Each shard returns a state that grows with the buyers, so many buyers call for few shards.
    small = min(_SMALL_SHARD_BIDS * (1 + buyers // 1024), SHARD_BIDS)
    count = 1 if bids <= _SMALL_SHARD_BIDS else 2
    while bids > count * (small if count < 8 else SHARD_BIDS):
        count *= 2
    return count


def partition(runner: Runner, batches: list[Batch], buyers: int) -> list[list[Handle]]:
    """The parts of each shard.

    Empties `batches`, so that the rows read are freed once they are partitioned.
    """
    bits = shard_count(sum(batch[0] for batch in batches), buyers).bit_length() - 1
    done = _stage_bits(bits)
    tasks = _first_tasks(runner, batches, done)
    batches.clear()
    groups = _collect(runner, _split_batches, tasks)
    while done < bits:
        step = _stage_bits(bits - done)
        coarse, groups = groups, []
        while coarse:
            tasks = [(bundle, done, step) for bundle in _bundles(coarse.pop(0))]
            groups += _collect(runner, _split_parts, tasks)
        done += step
    return [[handle for _, handle in group] for group in groups]


def _stage_bits(bits: int) -> int:
    """The next stage's share of these bits. Equal stages make the fewest and largest parts."""
    stages = max(math.ceil(bits / _FAN_OUT_BITS), 1)
    return math.ceil(bits / stages)


def _first_tasks(runner: Runner, batches: list[Batch], bits: int) -> list[Task]:
    """The arguments of `_split_batches`, for each group of batches that the runner suggests."""
    groups = runner.neighbours([batch[1] for batch in batches])
    return [
        ([batches[i][1] for i in group], [batches[i][2:] for i in group], bits) for group in groups
    ]


def _collect(
    runner: Runner, step: Callable[..., LabelledRows], tasks: list[Task]
) -> list[list[Part]]:
    """The parts by label. Each task begins with a list of handles, which is emptied once it is run.

    So the parts take the place of their source little by little, in memory and on disk.
    """
    groups: dict[int, list[Part]] = {}
    numbered = [(step, number, *task) for number, task in enumerate(tasks)]
    for (number, label, size), handle in runner.keep(_run_numbered, numbered):
        tasks[number][0].clear()
        groups.setdefault(label, []).append((size, handle))
    return [groups[label] for label in sorted(groups)]


def _run_numbered(
    step: Callable[..., LabelledRows], number: int, *args: object
) -> Iterator[tuple[tuple[int, int, int], BidRows]]:
    return (((number, *note), rows) for note, rows in step(*args))


def _bundles(parts: list[Part]) -> Iterator[list[Handle]]:
    bundle, rows = [], 0
    for size, handle in parts:
        bundle.append(handle)
        rows += size
        if rows >= SHARD_BIDS:
            yield bundle
            bundle, rows = [], 0
    if bundle:
        yield bundle


def _split_batches(
    batches: list[BidRows], numbers: list[tuple[Codes, ...]], bits: int
) -> LabelledRows:
    """Split each batch and join the parts, which takes less memory than joining first."""
    splits = [
        _split(rows.renumbered(*own), 0, bits) for rows, own in zip(batches, numbers, strict=True)
    ]
    for label, parts in groupby(heapq.merge(*splits, key=_label), key=_label):
        rows = join_rows([rows for _, rows in parts])
        yield (label, len(rows.bid)), rows


def _label(part: tuple[tuple[int, int], BidRows]) -> int:
    return part[0][0]


def _split_parts(parts: list[BidRows], used: int, bits: int) -> LabelledRows:
    return _split(join_rows(parts), used, bits)


def _split(rows: BidRows, used: int, bits: int) -> LabelledRows:
    """Split by the next `bits` of the scrambled key, after the `used` highest ones."""
    if bits == 0:
        yield (0, len(rows.bid)), rows
        return
    labels = scramble(rows.auction) >> np.uint64(64 - used - bits)
    labels = labels.astype(np.uint8) & np.uint8(2**bits - 1)
    for label, chosen in group_indices(labels):
        yield (label, len(chosen)), rows.take(chosen)
