"""Base prices as arrays in one log's numbering."""

from dataclasses import dataclass

import numpy as np

from reserve_cli.arrays import Codes, Floats, Ints, Mask
from reserve_cli.auction.base_prices import NO_LIMITS, BasePrices
from reserve_cli.auction.log import AuctionLog
from reserve_cli.auction.shard import Shard


@dataclass(frozen=True)
class _ColumnFactors:
    """A factor per value, and sorted `buyer x values + value` keys for buyers' own factors."""

    place: int  # in `Shard.base_codes`
    shared: Floats
    keys: Ints
    own: Floats

    def for_bids(self, buyer: Codes, codes: Codes) -> Floats:
        codes = codes[:, self.place]
        if len(self.keys) == 0:
            return self.shared.take(codes)
        wanted = buyer * np.int64(len(self.shared)) + codes
        if self.keys[-1] < len(wanted):  # a direct table is then quicker than a binary search
            table = np.ones(self.keys[-1] + 2)
            table[self.keys] = self.own
            return self.shared.take(codes) * table.take(wanted, mode="clip")
        rows = np.minimum(np.searchsorted(self.keys, wanted), len(self.keys) - 1)
        return self.shared.take(codes) * np.where(self.keys[rows] == wanted, self.own[rows], 1.0)


@dataclass(frozen=True)
class BaseLookup:
    column: int | None  # its place in `Shard.base_values`
    power: float
    factors: list[_ColumnFactors]
    flat: Mask  # (buyers,)
    limits: tuple[Floats, Floats] | None  # each buyer's lowest and highest final price

    @classmethod
    def of(cls, base: BasePrices, log: AuctionLog) -> "BaseLookup":
        """The log was read with the columns of `base`, in any letter case."""
        buyers = {buyer: number for number, buyer in enumerate(log.buyers)}
        wanted = {column.casefold(): column for column in base.factor_columns}
        places = [column.casefold() for column in log.base_labels]
        labels, factors = list(log.base_labels.values()), []
        for folded, column in wanted.items():
            place = places.index(folded)
            codes = {value: code for code, value in enumerate(labels[place])}
            shared = base.factors.get(column, {})
            own = {
                buyers[buyer] * len(codes) + codes[value]: factor
                for buyer in buyers.keys() & base.buyer_factors
                for value, factor in base.buyer_factors[buyer].get(column, {}).items()
                if value in codes
            }
            keys = sorted(own)
            by_code = np.array([shared.get(value, 1.0) for value in codes])
            by_key = np.array([own[key] for key in keys])
            factors.append(_ColumnFactors(place, by_code, np.array(keys, np.int64), by_key))
        columns = [name.casefold() for name in log.base_columns]
        low, high = np.array([NO_LIMITS, *map(base.limits_of, buyers)])[1:].T
        return cls(
            columns.index(base.column.casefold()) if base.column else None,
            base.column_power,
            factors,
            np.array([buyer in base.flat_buyers for buyer in buyers], np.bool_),
            (low.copy(), high.copy()) if low.any() or np.isfinite(high).any() else None,
        )

    def for_bids(self, shard: Shard) -> Floats:
        """Each bid's base price. It is exactly 1 only where no order of multiplying can round."""
        prices, inexact = np.ones(len(shard.bid)), np.zeros(len(shard.bid), np.bool_)
        if self.column is not None and shard.base_values is not None:
            prices = shard.base_values[:, self.column] ** self.power
        for column in self.factors:
            assert shard.base_codes is not None
            inexact |= prices != 1
            prices *= column.for_bids(shard.buyer, shard.base_codes)
        prices[inexact & (prices == 1)] = np.nextafter(1.0, 2.0)
        if self.flat.any():
            prices[self.flat.take(shard.buyer)] = 1.0
        return prices

    def final_prices(self, shard: Shard, multipliers: Floats) -> Floats:
        """Each bid's reserve in money."""
        prices = multipliers * self.for_bids(shard)
        if self.limits is None:
            return prices
        return np.clip(prices, self.limits[0].take(shard.buyer), self.limits[1].take(shard.buyer))
