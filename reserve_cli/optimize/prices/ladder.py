"""Ladders: a sorted list of prices ("rungs") per buyer, with quick look-up inside kernels."""

from typing import NamedTuple

import numpy as np

from reserve_cli.arrays import Codes, Floats, Ints
from reserve_cli.auction.indexing import starts_of
from reserve_cli.auction.rule import CLEARING_MARGIN, NO_COLUMN, base_of
from reserve_cli.compute.jit import inline, kernel

_CELLS_PER_RUNG = 4  # size of the look-up table: more cells mean fewer searches and more memory


class Ladder(NamedTuple):
    """Buyer `b` has the rungs `starts[b]:starts[b + 1]`: at least one, in ascending price.

    A float's bits grow like its logarithm, so `(bits - origin[b]) >> shift[b]` cuts the buyer's
    prices into cells, and `guide` (a guide table) holds the last rung under each cell.
    """

    starts: Ints  # (buyers + 1,)
    price: Floats  # (rungs,)
    origin: Ints  # (buyers,)
    shift: Ints  # (buyers,)
    guide: Codes  # (cells,)

    @property
    def owners(self) -> Ints:
        """The buyer of each rung."""
        return np.arange(len(self.origin)).repeat(self.starts[1:] - self.starts[:-1])

    def subset(self, rungs: Ints) -> "Ladder":
        """Only these ascending rungs, of which each buyer has at least one."""
        return _index(np.searchsorted(rungs, self.starts), self.price[rungs])

    def merged(self, owners: Ints, prices: Floats) -> "Ladder":
        """With these prices added."""
        owners = np.concatenate((self.owners, owners))
        return ladder_of(owners, np.concatenate((self.price, prices)))

    def find(self, owners: Ints, prices: Floats, bases: Floats = NO_COLUMN) -> Ints:
        """The last rung that each price clears, on its base price; -1 if the buyer has none."""
        found = np.empty(len(prices), np.int64)
        _find_all(self, owners, prices, bases, found)
        return found

    def sum_below(self, values: Floats) -> Floats:
        """At each rung, the sum of `values` (rungs,) over the same buyer's lower rungs."""
        sums = np.empty(len(values))
        _sum_below(self.starts, values, sums)
        return sums

    def sum_from_top(self, values: Floats) -> Floats:
        """At each rung, the sum of `values` (rungs,) over it and the same buyer's higher rungs."""
        sums = np.empty(len(values))
        _sum_below(len(values) - self.starts[::-1], values[::-1].copy(), sums)
        return sums[::-1] + values

    def steps(self, values: Floats) -> Floats:
        """The change in `values` (rungs,) from each rung to the next; zero at a buyer's last."""
        steps = np.append(np.diff(values), 0.0)
        steps[self.starts[1:] - 1] = 0.0
        return steps


def ladder_of(owners: Ints, prices: Floats) -> Ladder:
    """From (buyer, price) pairs in any order, with repeats. Every buyer must appear."""
    return ladder_of_sorted(*sort_by_owner(owners, prices))


def ladder_of_sorted(starts: Ints, prices: Floats) -> Ladder:
    """From a run of ascending prices for each buyer, with repeats."""
    new = np.ones(len(prices), np.bool_)
    new[1:] = prices[1:] != prices[:-1]
    new[starts[:-1]] = True
    kept = np.flatnonzero(new)
    return _index(np.searchsorted(kept, starts), prices[kept])


def sort_by_owner(owners: Ints, prices: Floats) -> tuple[Ints, Floats]:
    """Where each buyer's run begins, and the prices in ascending runs."""
    counts = np.bincount(owners)
    order = np.argsort(prices)
    narrow = owners.astype(np.min_scalar_type(len(counts)))  # 16 bits or fewer sort by radix
    return starts_of(counts), prices[order[np.argsort(narrow[order], kind="stable")]]


def _index(starts: Ints, price: Floats) -> Ladder:
    buyers = len(starts) - 1
    guide = np.zeros(_CELLS_PER_RUNG * len(price), np.int32)
    ladder = Ladder(starts, price, np.empty(buyers, np.int64), np.empty(buyers, np.int64), guide)
    _fill_guide(ladder)
    return ladder


@inline
def _bits(price: float) -> int:
    return np.float64(price).view(np.int64)  # type: ignore[return-value]


@inline
def rung_at(ladder: Ladder, b: int, price: float) -> int:
    """Buyer `b`'s last rung at or under `price`; -1 if there is none."""
    first, last = ladder.starts[b], ladder.starts[b + 1] - 1
    if not price < ladder.price[last]:
        return last  # type: ignore[no-any-return]
    bits = _bits(price)
    if bits < ladder.origin[b]:  # as are the bits of a negative price
        return first if price >= ladder.price[first] else -1
    cell = _CELLS_PER_RUNG * first + ((bits - ladder.origin[b]) >> ladder.shift[b])
    low = ladder.guide[cell]
    # Few cells hold more than two rungs, so two steps with no branch nearly always end it.
    low += ladder.price[low + 1] <= price
    low += ladder.price[low + 1] <= price
    if ladder.price[low + 1] <= price:
        high = ladder.guide[cell + 1]
        while low < high:
            middle = (low + high + 1) >> 1
            if ladder.price[middle] <= price:
                low = middle
            else:
                high = middle - 1
    return low  # type: ignore[no-any-return]


@inline
def rung_cleared(ladder: Ladder, b: int, price: float, base: float) -> int:
    """Buyer `b`'s last rung that, times `base`, is at most `price`; -1 if there is none."""
    rung = rung_at(ladder, b, price if base == 1 else price / base * (1 + CLEARING_MARGIN))
    while base != 1 and rung >= 0 and ladder.price[rung] * base > price:
        rung = rung - 1 if rung > ladder.starts[b] else -1
    return rung


@kernel
def _fill_guide(ladder: Ladder) -> None:
    """Fill the ladder's `origin`, `shift` and zeroed `guide` from its prices."""
    for b in range(len(ladder.origin)):
        first, last = ladder.starts[b], ladder.starts[b + 1] - 1
        cells = _CELLS_PER_RUNG * (last + 1 - first)
        # The first rung is often zero, which is far below the rest on this scale.
        origin = _bits(ladder.price[min(first + 1, last)])
        shift = 0
        while (_bits(ladder.price[last]) - origin) >> shift >= cells - 1:
            shift += 1
        ladder.origin[b], ladder.shift[b] = origin, shift
        # Each rung marks the cell after its own, and a running maximum fills the cells between.
        guide = ladder.guide[_CELLS_PER_RUNG * first :]
        for rung in range(first + 1, last + 1):
            guide[((_bits(ladder.price[rung]) - origin) >> shift) + 1] = rung
        rung = first
        for cell in range(cells):
            guide[cell] = rung = max(rung, guide[cell])


@kernel
def _sum_below(starts: Ints, values: Floats, sums: Floats) -> None:
    """Fill `sums` (rungs,) with the total of the earlier `values` (rungs,) in each run."""
    for b in range(len(starts) - 1):
        total = 0.0
        for k in range(starts[b], starts[b + 1]):
            sums[k], total = total, total + values[k]


@kernel
def _find_all(ladder: Ladder, owners: Ints, prices: Floats, bases: Floats, found: Ints) -> None:
    """Fill `found` with `rung_cleared` for each pair of `owners` and `prices`."""
    for i in range(len(prices)):
        found[i] = rung_cleared(ladder, owners[i], prices[i], base_of(bases, i))
