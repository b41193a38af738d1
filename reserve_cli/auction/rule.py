"""The auction rule: one type, and the pieces of it that kernels share.

In auction a, let c_a be the fallback (what it earns unsold) and p_a the minimum price: the larger
of c_a and the seller's floor. Bids under p_a take no part. With increment δ, a winner who bids β
against a best rival bid t pays

    max(their reserve, p_a, min(β, t + δ))

and the last term is absent without a rival. The plain rule has δ = p_a = c_a = 0.

A bid's reserve is its buyer's multiplier m times the bid's base price s, which is 1 unless the log
has base prices. What the solver calls reserves, prices on a ladder and ranges are all multipliers.
The bid clears if the floating-point product m·s is at most β: no step decides that by a quotient.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reserve_cli.arrays import Codes, Floats
from reserve_cli.compute.jit import inline

NO_BID = -np.inf  # in place of a rival's bid where there is no rival: it sets no price
NO_COLUMN, _NO_CODES = np.empty(0), np.empty(0, np.int32)
# A multiplier that is set at a bid lies this share under β / s, so that the bid clears in whatever
# order an exchange multiplies the factors of s. It covers the rounding of about 60 factors.
CLEARING_MARGIN = 2.0**-46


class Pricing(NamedTuple):
    """What a kernel needs to price one shard's auctions. A column that is absent is empty."""

    increment: float
    fallback: float
    submarkets: Codes  # (auctions,)
    seller_floors: Floats  # (auctions,)
    fallbacks: Floats  # (auctions,)
    bases: Floats  # (bids,)


@dataclass(frozen=True)
class AuctionRule:
    """How auctions are run. Sellers' floors and fallbacks that vary are columns of the log.

    Eager: bids under their buyers' reserves are dropped first, and the highest one left wins.
    Lazy: the highest bid is chosen first, and the auction goes unsold if it is under its reserve.
    Reserves are always optimised for the eager rule; the lazy one is for replay.
    """

    lazy: bool = False
    increment: float = 0.0  # added to the second bid, up to the winner's own bid
    fallback: float = 0.0  # the least that an unsold auction earns

    def pricing(self, submarkets: Codes | None, *columns: Floats | None) -> Pricing:
        """With these columns of a shard, in the order of the fields of `Pricing`."""
        arrays = (NO_COLUMN if column is None else column for column in columns)
        codes = _NO_CODES if submarkets is None else submarkets
        return Pricing(float(self.increment), float(self.fallback), codes, *arrays)


PLAIN_RULE = AuctionRule()


@inline
def base_of(bases: Floats, i: int) -> float:
    """s: the base price of bid `i`."""
    return 1.0 if len(bases) == 0 else float(bases[i])


@inline
def submarket_of(pricing: Pricing, a: int) -> int:
    """Where auction `a` counts in an array with one entry per submarket (see market.py)."""
    return 0 if len(pricing.submarkets) == 0 else int(pricing.submarkets[a])


@inline
def fallback_of(pricing: Pricing, a: int) -> float:
    """c_a: what auction `a` earns if it goes unsold."""
    if len(pricing.fallbacks) == 0:
        return pricing.fallback
    return max(pricing.fallback, float(pricing.fallbacks[a]))


@inline
def min_price_of(pricing: Pricing, a: int) -> float:
    """p_a: the least for which auction `a` sells."""
    if len(pricing.seller_floors) == 0:
        return fallback_of(pricing, a)
    return max(fallback_of(pricing, a), float(pricing.seller_floors[a]))


@inline
def eligible_end(bid: Floats, first: int, end: int, min_price: float) -> int:
    """Where the descending bids `first:end` that reach `min_price` end; `first` if none does."""
    while end > first and bid[end - 1] < min_price:
        end -= 1
    return end


@inline
def pair_price(increment: float, higher: float, lower: float) -> float:
    """The price that a rival's bid sets for the winner's: never more than the winner's own."""
    return min(higher, lower + increment)


@inline
def winning_price(
    increment: float, min_price: float, reserve: float, bid: float, rival: float
) -> float:
    """What a winner with this reserve and bid pays, given the best rival bid or `NO_BID`."""
    return max(reserve, min_price, pair_price(increment, bid, rival))


@inline
def unreserved_price(pricing: Pricing, a: int, bid: Floats, first: int, end: int) -> float:
    """What auction `a`, with the descending bids `first:end`, earns with no reserves."""
    min_price = min_price_of(pricing, a)
    if bid[first] < min_price:
        return fallback_of(pricing, a)
    if first + 1 == end or bid[first + 1] < min_price:
        return min_price
    return pair_price(pricing.increment, bid[first], bid[first + 1])
