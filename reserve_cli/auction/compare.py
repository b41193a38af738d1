"""The difference between two reserve tables on the same auctions, with its 95% interval.

Each auction is one draw, and its weight scales what it earns.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from reserve_cli.arrays import Floats
from reserve_cli.auction.lift import Lift
from reserve_cli.auction.log import AuctionLog
from reserve_cli.auction.outcome import Outcome, replay_shard
from reserve_cli.auction.reserve_lookup import ReserveLookup
from reserve_cli.auction.shard import Shard

# From here on a series is exact to ten digits, which saves importing scipy: as slow as a small fit.
_SERIES_FREEDOM = 100


@dataclass(frozen=True)
class PairedSums:
    """Sums over n auctions of y, the old revenue, and d, the new revenue less the old."""

    n: float
    d: float
    y: float
    dd: float
    dy: float
    yy: float

    def difference_interval(self) -> tuple[float | None, float | None]:
        return self._interval(self.d, self.dd - self.d * self.d / self.n, 1.0)

    def lift(self) -> Lift:
        """Σd / Σy. A ratio's error is that of Σ(d - lift·y), divided by Σy."""
        if self.y == 0:
            return Lift(lift=None, lift_low=None, lift_high=None)
        lift = self.d / self.y
        low, high = self._interval(
            lift, self.dd - 2 * lift * self.dy + lift * (lift * self.yy), self.y
        )
        return Lift(lift=lift, lift_low=low and max(low, -1.0), lift_high=high)

    def _interval(
        self, centre: float, squares: float, scale: float
    ) -> tuple[float | None, float | None]:
        if self.n < 2:
            return None, None
        error = math.sqrt(max(squares, 0.0) * self.n / (self.n - 1)) / scale
        margin = t_quantile(self.n - 1) * error
        return centre - margin, centre + margin


def t_quantile(freedom: float) -> float:
    """The 97.5th percentile of Student's t with this many degrees of freedom."""
    if freedom < _SERIES_FREEDOM:
        from scipy.special import stdtrit

        return float(stdtrit(freedom, 0.975))
    # Fisher's expansion around the normal quantile (Abramowitz and Stegun, 26.7.5).
    z = NormalDist().inv_cdf(0.975)
    terms = (
        z,
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    )
    return sum(term / freedom**power for power, term in enumerate(terms))


def compare(
    log: AuctionLog, new: ReserveLookup, old: ReserveLookup
) -> tuple[Outcome, Outcome, PairedSums]:
    """The outcomes of `new` and of `old`, and their difference, from one replay of each."""
    after, before, sums = log.sum(_replay_both, new, old, len(log.segments))
    return after, before, PairedSums(*sums.tolist())


def _replay_both(
    shard: Shard, new: ReserveLookup, old: ReserveLookup, segments: int
) -> tuple[Outcome, Outcome, Floats]:
    (after, earned), (before, y) = (replay_shard(shard, table, segments) for table in (new, old))
    d = earned - y
    sums = [len(d), d.sum(), y.sum(), (d * d).sum(), (d * y).sum(), (y * y).sum()]
    return after, before, np.array(sums)
