"""The reserve of each row of a frame, as an exchange would look it up."""

import numpy as np
import polars as pl

from reserve_cli.api.result import Reserves, as_result
from reserve_cli.arrays import Floats
from reserve_cli.auction.log import AuctionLog
from reserve_cli.auction.reserve_lookup import ReserveLookup
from reserve_cli.auction.shard import Shard
from reserve_cli.compute.runner import InlineRunner
from reserve_cli.errors import InputError
from reserve_cli.logs.columns import aliases
from reserve_cli.logs.messages import listed, quoted
from reserve_cli.logs.values.ids import CellError, Labels, combined, labels, without_point_zero


def reserves_for(frame: object, reserves: Reserves, *, buyer_col: str | None = None) -> Floats:
    """The reserve of each row of a frame, as a price. The rows need no auction and no bid.

    Cells are spelled as in a log, so the integer 7 finds the factor of "7".

    Args:
        frame: Anything that `polars.DataFrame` takes, with the buyer and the columns that the
            segments and base prices use.
        reserves: A `Solution`, the path of a reserve file, or a `{buyer: price}` mapping.
        buyer_col: The buyer's column, if it has none of the usual names.

    Raises:
        InputError: A column is missing, or a base price is not above zero.
    """
    table = as_result(reserves).reserves
    rows = frame if isinstance(frame, pl.DataFrame) else pl.DataFrame(frame)  # type: ignore[arg-type]
    name = buyer_col or next(iter(aliases.usual(aliases.BUYER, rows.columns)), "buyer_id")
    buyers = _labels(without_point_zero(_column(rows, name)))
    by = [_labels(_column(rows, name)) for name in table.segment_by]
    segment, segments = combined(by) if by else (np.zeros(len(rows), np.int32), [()])
    factor_columns, base_columns = table.base_columns
    found = {name: _labels(_column(rows, name)) for name in factor_columns}
    values = [_base_values(_column(rows, name)) for name in base_columns]
    names = {name: column.values for name, column in found.items()}
    described = table.segment_by, len(rows), names, base_columns
    log = AuctionLog(InlineRunner(), [], buyers.values, list(segments), *described)
    ones = np.ones(len(rows))  # each row stands as an auction with one bid
    shard = Shard(
        *(np.arange(len(rows) + 1), buyers.codes, ones, ones, ones.view(np.uint64), segment),
        base_values=np.column_stack(values) if values else None,
        base_codes=np.column_stack([column.codes for column in found.values()]) if found else None,
    )
    return ReserveLookup.of(table, log).for_bids(shard)[0]


def _column(rows: pl.DataFrame, name: str) -> pl.Series:
    if not (found := aliases.named(name, rows.columns)):
        raise InputError(
            f"These reserves need the column {quoted(name)}. The frame has {listed(rows.columns)}."
        )
    return rows[found[0]]


def _labels(column: pl.Series) -> Labels:
    try:
        return labels(column)
    except CellError as error:
        raise InputError(f"Row {error.row} of column {quoted(column.name)} {error}") from None


def _base_values(column: pl.Series) -> Floats:
    values = column.cast(pl.Float64, strict=False).to_numpy()
    if (bad := ~((values > 0) & np.isfinite(values))).any():
        raise InputError(
            f"Row {bad.argmax()} of column {quoted(column.name)} is not a base price. "
            "Give a number above zero."
        )
    return values
