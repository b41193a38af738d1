"""Base prices: what a table's reserves are multiplied by, for each bid."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

Factors = dict[str, dict[str, float]]  # by column, then by value; a missing factor is 1
FactorKey = tuple[str | None, str, str]  # buyer (None for all), column and value
Limits = tuple[float, float]  # the lowest and the highest final price
NO_LIMITS: Limits = (0.0, math.inf)
FACTOR_RANGE = (1e-9, 1e9)  # so that no product of factors overflows


@dataclass(frozen=True)
class Learnt:
    """What the fit of the factors knew. It changes no price; --robust builds on it next night."""

    evidence: dict[FactorKey, tuple[float, float]] = field(default_factory=dict)  # mean, precision
    explained: dict[str, float] = field(default_factory=dict)  # by column, for the report only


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
    learnt: Learnt = field(default_factory=Learnt, compare=False, repr=False)

    @property
    def factor_columns(self) -> tuple[str, ...]:
        """The columns that some factor depends on."""
        return tuple(dict.fromkeys(column for _, column, _, _ in self.entries()))

    @property
    def capped(self) -> bool:
        """Whether it has limits under which no bound on the multipliers' revenue is known."""
        return self.limits[1] < math.inf or bool(self.buyer_limits)

    def entries(self) -> Iterator[tuple[str | None, str, str, float]]:
        """Each factor as (buyer, column, value, factor). The buyer of a shared one is None."""
        for buyer, factors in ((None, self.factors), *self.buyer_factors.items()):
            for column, values in factors.items():
                for value, factor in values.items():
                    yield buyer, column, value, factor

    def with_effects(self, effects: dict[FactorKey, float]) -> "BasePrices":
        """With the factors that have these logarithms, to five digits, in place of its own."""
        tables: dict[str | None, Factors] = {}
        for (buyer, column, value), effect in sorted(
            effects.items(), key=lambda item: str(item[0])
        ):
            factor = float(f"{min(max(math.exp(effect), FACTOR_RANGE[0]), FACTOR_RANGE[1]):.5g}")
            if factor != 1:
                tables.setdefault(buyer, {}).setdefault(column, {})[value] = factor
        own = {buyer: factors for buyer, factors in tables.items() if buyer is not None}
        return replace(self, factors=tables.get(None, {}), buyer_factors=own)

    def limits_of(self, buyer: str | None) -> Limits:
        """None stands for a buyer whom the result does not name."""
        return self.limits if buyer is None else self.buyer_limits.get(buyer, self.limits)
