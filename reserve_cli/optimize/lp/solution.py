"""The result of solving the LP, in one form for both solvers."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from reserve_cli.arrays import Floats, Ints
from reserve_cli.auction.indexing import expand
from reserve_cli.compute.jit import kernel
from reserve_cli.optimize.lp.auction_simplex import ReserveDistribution
from reserve_cli.optimize.prices.ladder import Ladder


@dataclass(frozen=True)
class LpCertificate:
    """How good an LP solution is."""

    value: float  # the LP's objective at q
    upper_bounds: Floats  # on each submarket's revenue under all reserves within the limits
    stopped_by: str  # "optimal", "gap", "work_limit" or "time_limit"


@dataclass(frozen=True)
class LpSolution:
    """Each buyer's distribution over reserves."""

    q: ReserveDistribution
    solver: str
    candidates: int
    certify: Callable[[], LpCertificate]  # may pass over the log, so it is called only if needed


def distribution_of(
    ladder: Ladder, mass: Floats, resolution: int | None = None
) -> ReserveDistribution:
    """Draw each buyer's rungs in proportion to `mass`; with none, the lowest rung.

    With a `resolution`, neighbouring rungs are pooled to probabilities of about 1 / resolution.
    """
    buyers = len(ladder.origin)
    q = ReserveDistribution(ladder.starts, np.empty(buyers, np.int64), *np.zeros((3, len(mass))))
    _fill_distribution(ladder.price, np.maximum(mass, 0), 1 / resolution if resolution else 0.0, q)
    return q


def support(q: ReserveDistribution) -> tuple[Ints, Ints]:
    """The buyer and the index in q of every price that can be drawn."""
    owners, ranks = expand(q.ends - q.starts[:-1])
    return owners, q.starts[owners] + ranks


@kernel
def _fill_distribution(price: Floats, mass: Floats, least: float, q: ReserveDistribution) -> None:
    """Fill `q` from `price` and `mass` (rungs,), normalised for each buyer.

    Neighbouring rungs are pooled until they hold a probability of `least`, which then goes to the
    heaviest of them. What is left over goes to the last pool.
    """
    for b in range(len(q.ends)):
        first, end = q.starts[b], q.starts[b + 1]
        total = 0.0
        for k in range(first, end):
            total += mass[k]
        slot, pooled, cumulative, heaviest = first, 0.0, 0.0, first
        for k in range(first, end):
            if mass[k] > 0:
                heaviest = k if pooled == 0 or mass[k] > mass[heaviest] else heaviest
                pooled += mass[k] / total
                if pooled >= least:
                    cumulative += pooled
                    q.price[slot], q.probability[slot] = price[heaviest], pooled
                    q.cumulative[slot] = cumulative
                    slot, pooled = slot + 1, 0.0
        if slot == first:
            q.price[slot], slot = price[first], slot + 1
        q.probability[slot - 1] += 1 - cumulative
        q.cumulative[slot - 1] = 1.0
        q.ends[b] = slot
