"""What each bid says about its impression's value, as one number on the scale of log price.

Where every bid is logged, that is the log of the bid. A censored bid is the log of its cutoff plus
a height, and when values rise by x the mean height rises only by kx, since new bids appear just
above the cutoff. So heights are stretched by 1/k. They also pass through a concave curve: what
places a reserve is how many bids lie just above it, and a long tail says little about that.

Bids are grouped by buyer, currency and whether they were censored. Each group has its own level.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reserve_cli.arrays import Codes, Floats, Ints
from reserve_cli.auction.shard import Shard
from reserve_cli.optimize.evidence import shrunk

# A lower limit on k. A lower one corrects a factor in fewer nights, and can overshoot.
_LEAST_RESPONSE = 0.35
_POOLED_BIDS = 10  # all groups' figures count as this many bids in each one's own


class Groups(NamedTuple):
    """Bids are in the group (2 x currency + censored) x buyers + buyer."""

    buyers: int
    currency: Ints  # of each segment

    @property
    def owners(self) -> Ints:
        return np.tile(np.arange(self.buyers), 2 * (self.currency.max() + 1))

    def of(self, shard: Shard) -> tuple[Codes, Floats]:
        """Each bid's group, and its height if it is censored."""
        kind, heights = np.repeat(2 * self.currency[shard.segment], shard.sizes), shard.cutoffs * 0
        if shard.cutoff is not None:
            censored = (shard.cutoff > 0) & (shard.bid >= shard.cutoff)
            heights[censored] = np.log(shard.bid[censored] / shard.cutoff[censored])
            kind += censored
        return (kind * self.buyers + shard.buyer).astype(np.int32), heights


class Moments(NamedTuple):
    """Sums per group."""

    bids: Floats
    total: Floats
    squares: Floats

    @classmethod
    def of(cls, group: Codes, values: Floats, groups: int) -> "Moments":
        terms = None, values, values * values
        return cls(*(np.bincount(group, term, groups).astype(np.float64) for term in terms))

    @property
    def mean(self) -> Floats:
        return np.asarray(self.total / np.maximum(self.bids, 1))

    @property
    def scatter(self) -> Floats:
        """The sum of squares around the mean."""
        return np.asarray(np.maximum(self.squares - self.total * self.mean, 0))

    @property
    def variance(self) -> Floats:
        freedom = np.maximum(self.bids - 1, 0)
        usual = self.scatter.sum() / max(freedom.sum(), 1)
        return shrunk(self.scatter / np.maximum(freedom, 1), freedom, usual, _POOLED_BIDS)


def survey(shard: Shard, groups: Groups) -> tuple[Moments, Ints]:
    """The heights, and how often each buyer bids exactly what they did in their last auction."""
    order = np.argsort(shard.buyer.astype(np.min_scalar_type(groups.buyers)), kind="stable")
    repeats = shard.buyer[order[1:][np.diff(shard.bid[order]) == 0]]
    heights = Moments.of(*groups.of(shard), len(groups.owners))
    return heights, np.bincount(repeats, minlength=groups.buyers)


def observe(
    shard: Shard, groups: Groups, heights: Moments, has_column: bool
) -> Iterator[tuple[Moments, tuple[Codes, Floats]]]:
    """Keep each bid's group, doubled and plus its auction's half of the log, and its observation.

    What is kept is relative to the --base-col price, if there is one. The moments are not.
    """
    (group, height), values = groups.of(shard), np.log(shard.bid)
    if shard.cutoff is not None:
        # For a truncated normal, k follows from the heights' mean and variance; this is within 2%.
        response = 1 - np.exp(0.6 * (1 - heights.mean**2 / np.maximum(heights.variance, 1e-12)))
        scale = np.maximum(heights.mean, 1e-12)
        stretch = scale / np.maximum(response, _LEAST_RESPONSE) * (heights.mean > 0)
        values -= height + stretch[group] * np.exp(1 - height / scale[group])
    alone = Moments.of(group, values, len(heights.bids))
    if has_column and shard.base_values is not None:
        values -= np.log(shard.base_values[:, 0])
    halves = np.repeat(np.arange(len(shard), dtype=np.int32) % 2, shard.sizes)
    yield alone, (2 * group + halves, values.astype(np.float32))
