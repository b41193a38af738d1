"""The least and the greatest reserve of each buyer. They outrank --max-change."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from reserve_cli.auction.reserve_table import ALL_SEGMENTS, ReserveTable
from reserve_cli.optimize.guardrails.ranges import ReserveRanges
from reserve_cli.options import SolveOptions

BaseMoves = dict[str | None, tuple[float, float]]  # by buyer, as in `ReserveRanges`


@dataclass(frozen=True)
class Limits:
    """--min-reserve and --max-reserve, and the buyers who have limits of their own instead."""

    least: float = 0.0
    most: float = math.inf
    by_buyer: dict[str, tuple[float, float]] = field(default_factory=dict)
    base_moves: BaseMoves = field(default_factory=dict)

    @classmethod
    def of(cls, options: SolveOptions) -> "Limits":
        """A buyer's own limits narrow the general ones, but a greatest reserve of 0 exempts."""
        least = options.min_reserve or 0.0
        most = math.inf if options.max_reserve is None else options.max_reserve
        given = options.limits if isinstance(options.limits, Mapping) else {}
        own = {
            buyer: (0.0, 0.0) if high == 0 else (max(low or 0.0, least), min(high or most, most))
            for buyer, (low, high) in given.items()
        }
        return cls(least, most, own)

    def of_buyer(self, buyer: str | None) -> tuple[float, float]:
        """None stands for the default reserve."""
        general = self.least, self.most
        return general if buyer is None else self.by_buyer.get(buyer, general)

    def ranges(self, buyers: Iterable[str | None]) -> ReserveRanges:
        usual = self.base_moves.get(None, (0.0, 1.0))
        rows = [(*self.of_buyer(buyer), *self.base_moves.get(buyer, usual)) for buyer in buyers]
        low, high, *moves = np.reshape(rows, (-1, 4)).T.copy()
        return ReserveRanges(low, high, base_moves=np.array(moves))

    @property
    def pinned(self) -> frozenset[str]:
        return frozenset(buyer for buyer, (low, high) in self.by_buyer.items() if low == high)

    def withdrawing(self, buyers: Collection[str]) -> "Limits":
        """These buyers get the least reserve that they may have."""
        pinned = {buyer: (self.of_buyer(buyer)[0],) * 2 for buyer in buyers}
        return replace(self, by_buyer=self.by_buyer | pinned)

    def applied(self, table: ReserveTable) -> ReserveTable:
        """The table within the limits. A buyer whom the default would not suit gets a row."""
        if table.base is not None:  # the limits are on the final price, so the table carries them
            zeros = Limits().withdrawing(self.pinned).applied(replace(table, base=None))
            own = {b: pair for b, pair in self.by_buyer.items() if pair != (self.least,) * 2}
            base = replace(table.base, limits=(self.least, self.most), buyer_limits=own)
            return replace(zeros, base=base)
        default = min(max(table.default, self.least), self.most)
        unsuited = [b for b, (low, high) in self.by_buyer.items() if not low <= default <= high]
        rows = {(ALL_SEGMENTS, buyer): default for buyer in unsuited} | table.rows
        prices = self.ranges(buyer for _, buyer in rows).clip(np.array([*rows.values()]))
        clipped = dict(sorted(zip(rows, prices.tolist(), strict=True)))
        return replace(table, rows=clipped, default=default)
