"""Read a log in three steps: plan the tasks, run each anywhere, and merge their statistics."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import chain, islice
from typing import Any

import numpy as np
import polars as pl

from reserve_cli.auction.build.bid_rows import BidRows
from reserve_cli.logs import input_limits
from reserve_cli.logs.batch import FileRange
from reserve_cli.logs.formats import dispatch
from reserve_cli.logs.messages import quoted
from reserve_cli.logs.read_options import ReadOptions
from reserve_cli.logs.sources import Source, find_sources
from reserve_cli.logs.summary.batch_stats import BatchStats
from reserve_cli.logs.summary.merge import merge_stats
from reserve_cli.logs.summary.read_summary import ReadSummary
from reserve_cli.logs.values.cells import Lookahead, auction_keys
from reserve_cli.logs.values.clean import Cleaner
from reserve_cli.storage import files
from reserve_cli.storage.faults import storage_errors

_LOOKAHEAD_BATCHES = 16  # more settle more ambiguous files, and read longer before refusing one
_LEAST_TASKS = 8  # small files are not bundled into fewer tasks, which would leave cores idle


ReadTask = tuple[FileRange, ...]
"""A unit of work: part of a large file, or several small ones. Pickles unless `local_only`."""


@dataclass(frozen=True)
class ReadPlan:
    tasks: list[ReadTask]
    sources: list[Source]
    paths: list[str]  # as given, made absolute; empty if a pipe or a frame is among them
    options: ReadOptions
    passed_over: list[str] = field(default_factory=list)

    @property
    def files(self) -> list[str]:
        """Every file to read, absolute."""
        return [source.address for source in self.sources if source.address]

    @property
    def local_only(self) -> bool:
        """Whether only this process can run the tasks."""
        return any(s.held is not None or isinstance(s.frame, pl.LazyFrame) for s in self.sources)


def plan_reading(sources: object, options: ReadOptions) -> ReadPlan:
    """List the files and cut them into tasks. Only large files are opened.

    `sources` is a path, a polars frame or an Arrow table, or a sequence of them.
    """
    found = find_sources(sources)
    tasks = _tasks(found.sources, options)
    return ReadPlan(tasks, found.sources, found.paths, options, found.passed_over)


def plan_again(plan: ReadPlan, options: ReadOptions) -> ReadPlan:
    """A plan for the same files as they are now, and the same frames and copies of pipes."""
    sources = [source.refreshed() for source in plan.sources]
    return replace(plan, tasks=_tasks(sources, options), sources=sources, options=options)


def read_task(task: ReadTask) -> Iterator[tuple[BatchStats, BidRows]]:
    """The bids of a task, in batches of bounded size. Safe to run on many threads at once."""
    for cleaner, rows in cleaners(task):
        stats = cleaner.stats
        del cleaner  # or its batch would be held while the next is read
        yield stats, rows


def cleaners(task: ReadTask) -> Iterator[tuple[Cleaner, BidRows]]:
    """The bids of each batch, with the `Cleaner` that knows how they were read."""
    for file_range in files.for_each(_fetched, task, any(part.source.remote for part in task)):
        look = _lookahead(FileRange(file_range.source, file_range.options))
        with dispatch.placed_errors(file_range):
            for batch in dispatch.batches(file_range):
                cleaner = Cleaner(batch, file_range, look)
                del batch
                yield cleaner, cleaner.rows()
                del cleaner


def summarize(plan: ReadPlan, all_stats: list[BatchStats]) -> ReadSummary:
    """Judge the whole log. `all_stats` are in the order of the tasks, then of their batches."""
    names = [source.name for source in plan.sources]
    return merge_stats(all_stats, plan.options, names, plan.passed_over)


def locate_auction(plan: ReadPlan, key: int) -> str:
    """An auction's id and first row, for a message. This reads the log again."""
    for file_range in chain.from_iterable(plan.tasks):
        for batch in (batch for batch in dispatch.batches(file_range) if batch.columns):
            for row in np.flatnonzero(auction_keys(batch)[0] == np.uint64(key % 2**64)).tolist():
                ids = [quoted(batch.columns[name][row]) for name in batch.layout.auction]
                place = dispatch.place_name(file_range, batch.places[row])
                return f"auction {' / '.join(ids)} ({place})" if ids else place
    return "an auction that is no longer in the log"


def _tasks(sources: Sequence[Source], options: ReadOptions) -> list[ReadTask]:
    """Each large range alone, and neighbouring small files together."""
    wholes = [FileRange(source, options) for source in sources]
    by_source = files.for_each(dispatch.split, wholes, any(source.remote for source in sources))
    ranges = list(chain.from_iterable(by_source))
    most = min(input_limits.BUNDLE_FILES, -(-len(ranges) // _LEAST_TASKS))
    bundles: list[list[FileRange]] = []
    room = 0  # the bytes that the last bundle may still take
    for file_range in ranges:
        source = file_range.source
        if room <= 0 or not source.is_small or len(bundles[-1]) >= most:
            bundles.append([])
            room = 2 * input_limits.SMALL_FILE_BYTES if source.is_small else 0
        bundles[-1].append(file_range)
        room -= source.size
    return list(map(tuple, bundles))


def _fetched(file_range: FileRange) -> FileRange:
    """With a small remote file downloaded in one request."""
    source = file_range.source
    if not (source.remote and source.is_small):
        return file_range
    with storage_errors(source.name), source.open() as stream:
        return replace(file_range, source=replace(source, held=stream.read()))


def _lookahead(whole: FileRange) -> Lookahead:
    @cache
    def look(column: str, shows: Callable[[pl.Series], Any]) -> Any:
        batches = islice(dispatch.batches(whole), _LOOKAHEAD_BATCHES)
        answers = (shows(batch.columns[column]) for batch in batches if column in batch.columns)
        return next((answer for answer in answers if answer is not None), None)

    return look
