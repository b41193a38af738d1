"""Read curves between their rungs, and blur them."""

import numpy as np

from reserve_cli.arrays import FloatMatrix, Floats, Ints
from reserve_cli.compute.jit import kernel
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
    blurred, (offsets, weights) = values.copy(), shape
    buyers = np.flatnonzero(widths)
    factors, slopes = np.exp(np.outer(widths[buyers], offsets)), np.empty(len(values))
    _blur(ladder, values, buyers, factors, weights / weights.sum(), slopes, blurred)
    return blurred


@kernel
def _interpolate(ladder: Ladder, values: Floats, owners: Ints, prices: Floats, out: Floats) -> None:
    """Fill `out` (points,) with the curve `values` (rungs,) at each (owner, price)."""
    for i in range(len(prices)):
        k = rung_at(ladder, owners[i], prices[i])
        out[i] = values[k]
        if k + 1 < ladder.starts[owners[i] + 1]:
            along = (prices[i] - ladder.price[k]) / (ladder.price[k + 1] - ladder.price[k])
            out[i] += along * (values[k + 1] - values[k])


@kernel
def _blur(
    ladder: Ladder,
    values: Floats,
    buyers: Ints,
    factors: FloatMatrix,
    weights: Floats,
    slopes: Floats,
    out: Floats,
) -> None:
    """Set these buyers' `out` (rungs,) to the mean of `values` at each price times each factor.

    `factors` is (buyers, offsets), `weights` (offsets,) adds up to 1, and `slopes` is scratch.
    """
    price = ladder.price
    for row in range(len(buyers)):
        first, last = ladder.starts[buyers[row]], ladder.starts[buyers[row] + 1] - 1
        for k in range(first, last):
            out[k], slopes[k] = 0.0, (values[k + 1] - values[k]) / (price[k + 1] - price[k])
        out[last] = slopes[last] = 0.0
        for node in range(len(weights)):
            under = first  # the moved prices ascend, so the rung under them does too
            for k in range(first, last + 1):
                moved = price[k] * factors[row, node]
                while under < last and price[under + 1] <= moved:
                    under += 1
                out[k] += weights[node] * (values[under] + slopes[under] * (moved - price[under]))
