"""What the reserves earned against control, as a share and in money: on one night, or on many.

The interval is symmetric in the logarithm of the ratio of revenues with and without floors.
"""

import math
from collections.abc import Iterable
from statistics import NormalDist

from reserve_cli.auction.compare import t_quantile
from reserve_cli.report import Earned, Pooled

_WIDEST_MARGIN = 30.0  # in logarithms; keeps a meaningless interval finite
_Z = NormalDist().inv_cdf(0.975)


def earned(without: float, ratio: float = 1.0, error: float = 0.0, freedom: float = 0.0) -> Earned:
    """`error` is the ratio's. No revenue gives no figures, and no `freedom` no interval."""
    lift = low = high = gain = gain_low = gain_high = None
    if without > 0:
        lift, gain = ratio - 1, (ratio - 1) * without
        if ratio > 0 and freedom > 0:
            quantile = _Z if freedom == math.inf else t_quantile(freedom)
            factor = math.exp(min(quantile * error / ratio, _WIDEST_MARGIN))
            low, high = ratio / factor - 1, ratio * factor - 1
            # The takings with floors are known, so the doubt is in what they are compared with.
            gain_low, gain_high = (ratio - factor) * without, (ratio - 1 / factor) * without
    return Earned(
        lift=lift,
        lift_low=low,
        lift_high=high,
        gain=gain,
        gain_low=gain_low,
        gain_high=gain_high,
        revenue_without=without,
    )


def pool(nights: Iterable[Earned]) -> Pooled:
    """The total over separate sets of auctions. Those that gave no interval are left out."""
    count, without, taken, variance = 0, 0.0, 0.0, 0.0
    for night in nights:
        lift, high = night["lift"], night["lift_high"]
        if lift is not None and high is not None and lift > -1:
            count += 1
            without += night["revenue_without"]
            taken += night["revenue_without"] * (1 + lift)
            variance += (night["revenue_without"] * math.log((1 + high) / (1 + lift)) / _Z) ** 2
    if not without:
        return Pooled(**earned(0.0), nights=0)
    ratio = taken / without
    error = ratio * math.sqrt(variance) / without
    return Pooled(**earned(without, ratio, error, math.inf), nights=count)
