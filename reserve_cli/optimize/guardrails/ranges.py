"""The range in which each buyer's reserve must lie."""

from dataclasses import dataclass

import numpy as np

from reserve_cli.arrays import Floats, Ints


@dataclass(frozen=True)
class ReserveRanges:
    """`low[b] <= reserve[b] <= high[b]`, and a minimum fill rate."""

    low: Floats
    high: Floats
    min_fill: Floats | float = 0.0  # one for all, or one per submarket
    # (2, buyers), for --max-change: how far their base prices moved in log price, and their mean.
    base_moves: Floats | None = None

    @classmethod
    def none(cls, buyers: int) -> "ReserveRanges":
        return cls(np.zeros(buyers), np.full(buyers, np.inf))

    @property
    def restrict(self) -> bool:
        """Whether any price is ruled out."""
        return bool(self.low.any() or np.isfinite(self.high).any())

    def take(self, buyers: Ints) -> "ReserveRanges":
        moves = None if self.base_moves is None else self.base_moves[:, buyers]
        return ReserveRanges(self.low[buyers], self.high[buyers], base_moves=moves)

    def clip(self, reserves: Floats) -> Floats:
        return np.minimum(np.maximum(reserves, self.low), self.high)

    def tops(self, max_bids: Floats) -> Floats:
        """The highest reserves worth trying: shutting a buyer out never earns more."""
        return self.clip(max_bids)
