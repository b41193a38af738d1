"""Read curves between their rungs, and blur them."""

import numpy as np

from reserve_cli.arrays import FloatMatrix, Floats, Ints
from reserve_cli.compute.jit import inline, kernel
from reserve_cli.optimize.prices.ladder import Ladder, rung_at

# Each is (offsets in standard deviations, weights). A smooth curve needs few offsets. The margin
# under a cliff is decided in the tails, which are heavier for real price moves than for a normal.
_FEW, _MANY = np.linspace(-2.4, 2.4, 13), np.linspace(-4, 4, 33)
NORMAL = _FEW, np.exp(-(_FEW**2) / 2)
STUDENT = _MANY, (1 + _MANY**2 / 10) ** -6.5  # 12 degrees of freedom, unit variance


def interpolate(ladder: Ladder, values: Floats, owners: Ints, prices: Floats) -> Floats:
    """Straight lines between rungs, and level past the last. No price is under the first."""
    found = np.empty(len(prices))
    _interpolate(ladder, values, owners, prices, found)
    return found


def blur(ladder: Ladder, values: Floats, widths: Floats, shape: tuple[Floats, Floats]) -> Floats:
    """The mean value when each rung's log price is off by its buyer's width times `shape`."""
    blurred, (offsets, weights) = np.zeros(len(values)), shape
    _blur(ladder, values, np.exp(np.outer(widths, offsets)), weights / weights.sum(), blurred)
    return blurred


@inline
def _value_at(ladder: Ladder, values: Floats, b: int, price: float) -> float:
    """Buyer `b`'s curve `values` (rungs,) at `price`."""
    k = rung_at(ladder, b, price)
    value: float = values[k]
    if k + 1 < ladder.starts[b + 1]:
        along = (price - ladder.price[k]) / (ladder.price[k + 1] - ladder.price[k])
        value += along * (values[k + 1] - values[k])
    return value


@kernel
def _interpolate(ladder: Ladder, values: Floats, owners: Ints, prices: Floats, out: Floats) -> None:
    """Fill `out` (points,) with the curve `values` (rungs,) at each (owner, price)."""
    for i in range(len(prices)):
        out[i] = _value_at(ladder, values, owners[i], prices[i])


@kernel
def _blur(
    ladder: Ladder, values: Floats, factors: FloatMatrix, weights: Floats, out: Floats
) -> None:
    """Add to `out` (rungs,) the mean of `values` (rungs,) at each rung's price times each factor.

    `factors` is (buyers, offsets), and `weights` (offsets,) adds up to 1.
    """
    for b in range(len(factors)):
        for node in range(len(weights)):
            for k in range(ladder.starts[b], ladder.starts[b + 1]):
                price = ladder.price[k] * factors[b, node]
                out[k] += weights[node] * _value_at(ladder, values, b, price)
