"""Meet --min-fill on the control slice, since a censored log lacks its unsold auctions."""

from dataclasses import replace

import numpy as np

from reserve_cli.arrays import Floats
from reserve_cli.auction.log import AuctionLog
from reserve_cli.auction.outcome import outcome_of
from reserve_cli.auction.reserve_lookup import ReserveLookup
from reserve_cli.auction.reserve_table import ReserveTable

_HALVINGS = 10  # each is a pass over the slice, and halves the error in the factor


def lowered_to_fill(
    control: AuctionLog, table: ReserveTable, lowest: Floats, wanted: float
) -> ReserveTable:
    """Scale all reserves by the largest factor that sells enough.

    None goes under `lowest`, which has a price for each row and then for the default.
    """
    prices = np.array([*table.rows.values(), table.default])

    def scaled(factor: float) -> ReserveTable:
        *rows, default = np.maximum(factor * prices, lowest).tolist()
        return replace(table, rows=dict(zip(table.rows, rows, strict=True)), default=default)

    def sells_enough(tried: ReserveTable) -> bool:
        return outcome_of(control, ReserveLookup.of(tried, control)).fill >= wanted

    if sells_enough(table):
        return table
    enough, too_high = 0.0, 1.0
    for _ in range(_HALVINGS):
        factor = (enough + too_high) / 2
        enough, too_high = (factor, too_high) if sells_enough(scaled(factor)) else (enough, factor)
    return scaled(enough)
