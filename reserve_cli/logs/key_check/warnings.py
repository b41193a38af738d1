"""Warn when the bids, once grouped into auctions, suggest that the auction key is wrong."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from reserve_cli.arrays import Ints
from reserve_cli.compute.runner import Runner
from reserve_cli.logs.key_check.sample import (
    AUCTION,
    AUCTION_TEXT,
    FILE,
    join_samples,
    read_sample,
    sample_tasks,
)
from reserve_cli.logs.key_check.search import MOSTLY_LONE, USUAL_REPEATS, Key, KeySearch
from reserve_cli.logs.messages import counted, flag_text, listed, quoted
from reserve_cli.logs.reader import ReadPlan
from reserve_cli.logs.summary.batch_stats import BatchStats
from reserve_cli.notices import Notice

# When no better key is found. Lower values warn of more wrong keys, and of more sound logs.
_MANY_REPEATS = 0.2  # share of rows
_ENOUGH_REPEATS, _ENOUGH_AUCTIONS = 10, 20
_LUMP_ROWS, _LUMP_SHARE, _LUMP_FACTOR = 10, 0.02, 4  # the factor is over the 90th percentile
_MANY_LONE = 0.5  # share of auctions with one bid from which a better key is looked for


@dataclass(frozen=True)
class Grouping:
    """How the key divided the whole log."""

    rows: int
    sizes: Ints  # sizes[n] is the number of auctions with n buyers

    @property
    def auctions(self) -> int:
        return int(self.sizes.sum())

    @property
    def repeats(self) -> int:
        return self.rows - int(self.sizes @ np.arange(len(self.sizes)))

    @property
    def lone_share(self) -> float:
        """Zero if there are too few auctions to judge by."""
        return int(self.sizes[1]) / self.auctions if self.auctions >= _ENOUGH_AUCTIONS else 0.0

    @property
    def has_lump(self) -> bool:
        usual = int(np.searchsorted(np.cumsum(self.sizes), 0.9 * self.auctions))
        return _is_lump(int(np.flatnonzero(self.sizes)[-1]), usual, self.rows)


def key_warnings(
    plan: ReadPlan, all_stats: list[BatchStats], grouping: Grouping, runner: Runner
) -> Iterator[Notice]:
    """If the key is in doubt, this reads a sample of the log again."""
    key = tuple(next(stats.columns.get("auction", []) for stats in all_stats if stats.kept))
    has_repeats = grouping.repeats > USUAL_REPEATS * grouping.rows
    if not key or not (has_repeats or grouping.lone_share >= _MANY_LONE or grouping.has_lump):
        return
    sample = join_samples(list(runner.map(read_sample, sample_tasks(plan))))
    if sample is None:
        yield from _without_remedy(key, grouping, None)
        return
    search = KeySearch(
        sample,
        key,
        {name for source in plan.sources for name, value in source.partition.items() if value},
    )
    if better := search.better_key():
        yield _suggestion(key, better, search, grouping)
    elif (lump := _lump(sample, key)) and grouping.lone_share < MOSTLY_LONE:
        yield lump
    else:
        yield from _without_remedy(key, grouping, search)


def _suggestion(key: Key, better: Key, search: KeySearch, grouping: Grouping) -> Notice:
    if set(better) > set(key):
        added = listed(name for name in better if name not in key)
        problem = (
            f"Separate auctions may have been merged: {_repeats(grouping)}, and the auction key "
            f"leaves out {added}."
        )
    else:
        signs = [_repeats(grouping)] if grouping.repeats > USUAL_REPEATS * grouping.rows else []
        signs += [_lone(grouping)] if grouping.sizes[1] else []
        problem = f"The auction key ({listed(key)}) may be wrong: {', and '.join(signs)}."
    counts = search.counts(better)
    tried = "" if counts.rows == grouping.rows else f"in a sample of {counts.rows:,} rows "
    flags = " ".join(flag_text("--auction-col", name) for name in better)
    return Notice(
        "better_auction_key",
        f"{problem} Another key fits better: {tried}it gives {counted(counts.bids, 'bid')} in "
        f"{counted(counts.auctions, 'auction')}, with {counted(counts.repeats, 'repeat')}. "
        f"To use it, give {flags}",
    )


def _without_remedy(key: Key, grouping: Grouping, search: KeySearch | None) -> Iterator[Notice]:
    if grouping.repeats >= max(_ENOUGH_REPEATS, _MANY_REPEATS * grouping.rows):
        remedy = "No other column gives a better key, so export the one that separates them."
        if search and search.removes_repeats((AUCTION,), (AUCTION, FILE)):
            remedy = (
                "The same ids recur in several files. To separate those, move each file into a "
                "folder such as part=1/, part=2/, and make that a part of the key."
            )
        yield Notice(
            "repeated_buyers",
            f"{_repeats(grouping)}, and only a buyer's highest counts. That is right if buyers "
            f"bid several times. If not, separate auctions share a key ({listed(key)}). {remedy}",
        )
    if grouping.lone_share >= MOSTLY_LONE:
        lone = _lone(grouping)
        yield Notice(
            "single_bid_auctions",
            f"{lone[0].upper()}{lone[1:]}, so buyers hardly compete. If the key ({listed(key)}) "
            "is the bid's own id, name the auction's with --auction-col. If the log holds only "
            "winners, export the losing bids too.",
        )


def _lump(sample: pl.DataFrame, key: Key) -> Notice | None:
    """A warning if one id has far more rows than the others, as a placeholder would."""
    groups = sample.group_by(AUCTION).agg(pl.len(), pl.first(AUCTION_TEXT)).sort("len", AUCTION)
    _, largest, text = groups.row(-1)
    usual = groups["len"][int(0.9 * (len(groups) - 1))]
    if not _is_lump(largest, usual, len(sample)):
        return None
    return Notice(
        "placeholder_auction_id",
        f"Auction {quoted(text)} has at least {largest:,} bids, while nine in ten have at most "
        f"{usual:,}. If that id is a placeholder, which lumps unrelated bids together, leave them "
        f"out with {flag_text('--where', f'{key[0]}!={text}')}",
    )


def _is_lump(largest: int, usual: int, rows: int) -> bool:
    return largest >= max(_LUMP_ROWS, _LUMP_SHARE * rows, _LUMP_FACTOR * usual)


def _repeats(grouping: Grouping) -> str:
    repeats, rows = grouping.repeats, grouping.rows
    share = f"{repeats / rows:.0%}"
    return f"{repeats:,} of {counted(rows, 'bid')} ({share}) repeat a buyer within an auction"


def _lone(grouping: Grouping) -> str:
    lone, auctions = int(grouping.sizes[1]), grouping.auctions
    if lone == auctions:
        return f"each of the {auctions:,} auctions has only one bid"
    return f"{lone:,} of {counted(auctions, 'auction')} have only one bid"
