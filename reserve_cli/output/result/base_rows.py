"""A table with base prices as rows of one shape, for CSV. Each row has a kind and one number."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from reserve_cli.auction.base_prices import BasePrices
from reserve_cli.errors import InputError
from reserve_cli.logs.messages import quoted
from reserve_cli.output.result.base_form import base_document, read_base

# There is no `reserve` column, so that nothing takes the multipliers for prices.
BASE_HEADER = ["buyer", "kind", "column", "value", "number"]
MULTIPLIER = "multiplier"
_LIMITS = ("min_reserve", "max_reserve")


class BaseRow(NamedTuple):
    buyer: str | None  # None for all buyers
    kind: str
    column: str | None
    value: str | None
    number: float


def base_rows(base: BasePrices) -> Iterator[BaseRow]:
    document = base_document(base)
    if base.column:
        yield BaseRow(None, "column", base.column, None, base.column_power)
    for buyer, limits in ((None, document), *document.get("buyer_limits", {}).items()):
        # A buyer with no limits of their own still needs a row, to be exempt from the others'.
        for kind in [kind for kind in _LIMITS if kind in limits] or _LIMITS[: buyer is not None]:
            yield BaseRow(buyer, kind, None, None, limits.get(kind, 0.0))
    for buyer in document["flat_buyers"]:
        yield BaseRow(buyer, "flat", None, None, 1.0)
    for buyer, column, value, factor in base.entries():
        yield BaseRow(buyer, "factor", column, value, factor)


def base_of_rows(rows: list[tuple[str, BaseRow]], file: str) -> BasePrices:
    """The inverse of `base_rows`. Each row comes with its place."""
    document: dict[str, Any] = {"flat_buyers": []}
    for place, (buyer, kind, column, value, number) in rows:
        if kind == "flat" and buyer is not None:
            document["flat_buyers"].append(buyer)
            continue
        if kind == "column" and column and buyer is None:
            document["column"], path = column, ["column_power"]
        elif kind in _LIMITS:
            path = [kind] if buyer is None else ["buyer_limits", buyer, kind]
        elif kind == "factor" and column is not None and value is not None:
            path = [*(["factors"] if buyer is None else ["buyer_factors", buyer]), column, value]
        else:
            raise InputError(
                f"{place} is not a complete row of the kind {quoted(kind)}. The kinds are "
                "multiplier, factor (with a column and a value), flat (with a buyer), column "
                "(with its name), min_reserve and max_reserve."
            )
        holder = document
        for key in path[:-1]:
            holder = holder.setdefault(key, {})
        if path[-1] in holder:
            raise InputError(f"{place} repeats an earlier {kind} row. Keep one of them.")
        holder[path[-1]] = number
    try:
        return read_base(document)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
