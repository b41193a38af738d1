"""Base prices: what a table's reserves are multiplied by, for each bid."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

Factors = dict[str, dict[str, float]]  # by column, then by value; a missing factor is 1
Limits = tuple[float, float]  # the lowest and the highest final price
NO_LIMITS: Limits = (0.0, math.inf)
FACTOR_RANGE = (1e-9, 1e9)  # so that no product of factors overflows


@dataclass(frozen=True)
class BasePrices:
    """A bid's base price is its value in `column`, times its factors, times its buyer's own.

    It is 1 for a flat buyer. The limits apply to the final price: multiplier times base price.
    """

    column: str | None = None
    factors: Factors = field(default_factory=dict)
    buyer_factors: dict[str, Factors] = field(default_factory=dict)
    flat_buyers: frozenset[str] = frozenset()
    limits: Limits = NO_LIMITS
    buyer_limits: dict[str, Limits] = field(default_factory=dict)  # in place of `limits`
    column_power: float = 1.0  # under 1 only while --max-change brings the column in or out

    @property
    def factor_columns(self) -> tuple[str, ...]:
        """The columns that some factor depends on."""
        return tuple(dict.fromkeys(column for _, column, _, _ in self.entries()))

    def entries(self) -> Iterator[tuple[str | None, str, str, float]]:
        """Each factor as (buyer, column, value, factor). The buyer of a shared one is None."""
        for buyer, factors in ((None, self.factors), *self.buyer_factors.items()):
            for column, values in factors.items():
                for value, factor in values.items():
                    yield buyer, column, value, factor

    def limits_of(self, buyer: str) -> Limits:
        return self.buyer_limits.get(buyer, self.limits)
