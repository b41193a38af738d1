"""A table of reserve prices, and the rule for looking one up."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from reserve_cli.auction.base_prices import BasePrices

Segment = tuple[str, ...]
ALL_SEGMENTS: Segment = ()


@dataclass(frozen=True)
class ReserveTable:
    """Reserves by (segment, buyer). A segment holds one value for each `segment_by` column.

    With `base`, the rows and the default are multipliers of each bid's base price.
    """

    rows: dict[tuple[Segment, str], float] = field(default_factory=dict)
    segment_by: tuple[str, ...] = ()
    default: float = 0.0
    base: BasePrices | None = None

    @property
    def base_columns(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """What a log needs for `base`: the columns with factors, and those with base prices."""
        base = self.base or BasePrices()
        return base.factor_columns, (base.column,) if base.column else ()

    def lookup(self, buyer: str, segment: Sequence[str] = ALL_SEGMENTS) -> float:
        """The (segment, buyer) row, else the buyer's all-segments row, else the default."""
        own = self.rows.get(((segment,) if isinstance(segment, str) else tuple(segment), buyer))
        return self.rows.get((ALL_SEGMENTS, buyer), self.default) if own is None else own
