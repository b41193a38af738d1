"""Backfitting: refit one table of effects at a time to what the others leave unexplained.

Each shard keeps its bids' residuals. One pass takes the last table's change off them, and sums
them by the entries of the next table.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reserve_cli.arrays import CodeMatrix, Codes, FloatMatrix, Floats, Ints, Singles
from reserve_cli.auction.log import AuctionLog
from reserve_cli.auction.shard import Shard
from reserve_cli.compute.jit import kernel
from reserve_cli.compute.runner import Handle

_WILD = 3.0  # a residual counts as at most this many standard deviations


class Layout(NamedTuple):
    """A bid's entry in a table is `by_group[its group] + by_value[its code in the column]`."""

    column: int
    by_group: Ints
    by_value: Ints
    size: int


@dataclass
class Residuals:
    log: AuctionLog
    states: list[Handle]  # per shard, as `observe` keeps them
    pending: tuple[tuple[Layout, Floats], ...] = ()  # changes that are not yet taken off

    def subtract(self, layout: Layout, change: Floats) -> None:
        self.pending += ((layout, change.ravel()),)

    def sums(self, layout: Layout, weights: Floats, wild: float = _WILD) -> Floats:
        """(3, 2, entries): the weights, residuals and squares in each half, by group weights."""
        limits = wild / np.sqrt(np.maximum(weights, 1e-300))
        pairs = zip(self.log.shards, self.states, strict=True)
        tasks = [(*pair, self.pending, layout, weights, limits) for pair in pairs]
        sums, self.states = self.log.runner.keep_and_sum(_sweep, tasks)
        self.pending = ()
        return sums.reshape(-1, 2, 3).T


def _sweep(
    shard: Shard,
    state: tuple[Codes, Singles],
    pending: tuple[tuple[Layout, Floats], ...],
    layout: Layout,
    weights: Floats,
    limits: Floats,
) -> Iterator[tuple[Floats, tuple[Codes, Singles]]]:
    assert shard.base_codes is not None
    codes, cells, residuals = np.ascontiguousarray(shard.base_codes), state[0], state[1].copy()
    for changed, change in pending:
        _subtract(codes, cells, changed, change, residuals)
    sums = np.zeros((2 * layout.size, 3))
    _add_sums(codes, cells, layout, residuals, weights, limits, sums)
    yield sums, (cells, residuals)


@kernel
def _subtract(
    codes: CodeMatrix, cells: Codes, layout: Layout, change: Floats, residuals: Singles
) -> None:
    """Take each bid's entry of `change` off `residuals` (bids,). A cell is 2 x group + half."""
    for i in range(len(cells)):
        entry = layout.by_group[cells[i] >> 1] + layout.by_value[codes[i, layout.column]]
        residuals[i] -= change[entry]


@kernel
def _add_sums(
    codes: CodeMatrix,
    cells: Codes,
    layout: Layout,
    residuals: Singles,
    weights: Floats,
    limits: Floats,
    sums: FloatMatrix,
) -> None:
    """Add each bid to the row 2 x entry + half of `sums`."""
    for i in range(len(cells)):
        group = cells[i] >> 1
        entry = layout.by_group[group] + layout.by_value[codes[i, layout.column]]
        row, w = 2 * entry + (cells[i] & 1), weights[group]
        residual = min(max(residuals[i], -limits[group]), limits[group])
        sums[row, 0] += w
        sums[row, 1] += w * residual
        sums[row, 2] += w * residual * residual
