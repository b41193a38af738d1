"""A share of the log's auctions as flat arrays: the unit that every kernel works on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reserve_cli.arrays import Codes, Floats, Ints, Keys


@dataclass(frozen=True)
class Shard:
    """Auction `a` holds the bids `starts[a]:starts[a + 1]`: at least one, the highest first.

    Equal bids are in the order of their buyers' names. Auctions are in the order of their keys,
    which is as good as random and owes nothing to the order of the rows.
    """

    starts: Ints
    buyer: Codes  # one a bid
    bid: Floats
    weight: Floats  # one an auction
    key: Keys
    segment: Codes
    time: Ints | None = None
    floor: Floats | None = None  # one a bid

    def __len__(self) -> int:
        return len(self.weight)

    def __sizeof__(self) -> int:
        return bytes_in(self)

    @property
    def flat(self) -> tuple[Ints, Codes, Floats, Floats]:
        """The four arrays with which a kernel's arguments begin."""
        return self.starts, self.buyer, self.bid, self.weight

    @property
    def sizes(self) -> Ints:
        return self.starts[1:] - self.starts[:-1]

    @property
    def second_bids(self) -> Floats:
        """Each auction's revenue with no reserves."""
        return np.where(self.sizes > 1, self.bid.take(self.starts[:-1] + 1, mode="clip"), 0.0)

    def take(self, auctions: Ints) -> "Shard":
        """A copy with only these auctions."""
        first = self.starts[auctions]
        sizes = self.starts[auctions + 1] - first
        starts = starts_of(sizes)
        bids = np.repeat(first - starts[:-1], sizes)
        bids += np.arange(len(bids))
        return Shard(
            starts,
            self.buyer[bids],
            self.bid[bids],
            self.weight[auctions],
            self.key[auctions],
            self.segment[auctions],
            None if self.time is None else self.time[auctions],
            None if self.floor is None else self.floor[bids],
        )

    def split(self, labels: NDArray[Any]) -> Iterator[tuple[int, "Shard"]]:
        """A shard for each label that some auction has."""
        return ((label, self.take(auctions)) for label, auctions in group_indices(labels))


def join_shards(shards: Sequence[Shard]) -> Shard:
    """The shards' auctions, one after the other."""
    names = ("buyer", "bid", "weight", "key", "segment", "time", "floor")
    starts = starts_of(np.concatenate([shard.sizes for shard in shards]))
    return Shard(starts, *(join_field(shards, name) for name in names))


def join_field(parts: Sequence[object], name: str) -> Any:
    """One array of all the parts, end to end; None where the parts lack it."""
    arrays = [getattr(part, name) for part in parts]
    return None if arrays[0] is None else np.concatenate(arrays)


def bytes_in(holder: object) -> int:
    """The size of an object's arrays. A cluster's workers spill to disk by this figure."""
    return sum(getattr(value, "nbytes", 0) for value in vars(holder).values())


def starts_of(sizes: NDArray[Any]) -> Ints:
    """Where each run begins, and where the last one ends."""
    starts = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=starts[1:])
    return starts


def expand(counts: Ints) -> tuple[Ints, Ints]:
    """Each item's index `counts` times over, beside 0, 1, 2, ..."""
    items = np.repeat(np.arange(len(counts)), counts)
    return items, np.arange(len(items)) - starts_of(counts)[items]


def group_indices(labels: NDArray[Any]) -> Iterator[tuple[int, Ints]]:
    """Each distinct small label, with the ascending positions that hold it."""
    counts = np.bincount(labels)
    order = np.argsort(labels.astype(np.min_scalar_type(len(counts))), kind="stable")
    starts = starts_of(counts)
    for label in np.flatnonzero(counts):
        yield int(label), order[starts[label] : starts[label + 1]]


def scramble(keys: Keys) -> Keys:
    """Spread 64-bit numbers evenly, one to one."""
    mixed = keys * np.uint64(0x9E3779B97F4A7C15)
    mixed ^= mixed >> np.uint64(32)
    mixed *= np.uint64(0xD6E8FEB86659FD93)
    return mixed
