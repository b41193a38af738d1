"""Ids and labels: one spelling, and one key, whatever type the file gave them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from reserve_cli.arrays import Codes, Keys, Mask
from reserve_cli.logs import input_limits
from reserve_cli.logs.batch import true_at
from reserve_cli.logs.text.cell_escape import MISSING
from reserve_cli.logs.values.text_hash import hash_text

# What a spreadsheet puts in the id column of a row of sums.
TOTALS = [
    case(label)
    for label in ("total", "totals", "total:", "subtotal", "grand total", "grand totals")
    for case in (str.lower, str.capitalize, str.title, str.upper)
]

_FIRST_ROWS = 20_000  # more rows miss fewer of the rare values, and take longer to search
_ROUNDED = r"^\d[.,]\d+[eE]\+[1-9]\d$"
# Moves negative ids away from the large unsigned ids with the same bits. Its top bit is clear,
# so they never land on a positive 64-bit integer.
_NEGATIVE_MASK = np.uint64(0x3C6EF372FE94F82B)


class CellError(Exception):
    """A value that stops the run, by its index in the column."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


@dataclass(frozen=True)
class Labels:
    """A column of text as codes into its distinct values."""

    codes: Codes
    values: list[str]

    @staticmethod
    def constant(value: str, rows: int) -> "Labels":
        return Labels(np.broadcast_to(np.int32(0), rows), [value])

    def mapped(self, change: Callable[[str], str]) -> "Labels":
        """With each value changed. The new values are distinct and sorted."""
        changed = list(map(change, self.values))
        ordered = sorted(set(changed))
        if ordered == changed:
            return Labels(self.codes, ordered)
        if len(ordered) == 1:
            return Labels.constant(ordered[0], len(self.codes))
        index = {value: code for code, value in enumerate(ordered)}
        return Labels(np.array([index[value] for value in changed], np.int32)[self.codes], ordered)

    def counts(self, mask: Mask | None) -> dict[str, int]:
        """How many of the chosen rows have each value."""
        if len(self.values) == 1:
            counts = [len(self.codes) if mask is None else int(np.count_nonzero(mask))]
        else:
            counts = np.bincount(self.codes if mask is None else self.codes[mask]).tolist()
        return {value: count for value, count in zip(self.values, counts, strict=False) if count}

    def where(self, test: Callable[[str], bool]) -> Mask:
        """The rows whose value passes."""
        passes = np.fromiter(map(test, self.values), np.bool_, len(self.values))
        return passes[self.codes] if passes.any() else np.zeros(len(self.codes), np.bool_)

    def keep(self, mask: Mask | None) -> "Labels":
        """The chosen rows, and only the values that they have."""
        if mask is None:
            return self
        codes = self.codes[mask]
        present = np.bincount(codes, minlength=len(self.values)) > 0
        values = [value for value, kept in zip(self.values, present, strict=True) if kept]
        return Labels((np.cumsum(present, dtype=np.int32) - 1)[codes], values)


def distinct(column: pl.Series) -> tuple[Codes, pl.Series]:
    """Codes into the distinct values of a column, null among them."""
    if column.dtype == pl.String:
        return _distinct_text(column)
    values = column.unique()
    numbers = pl.Series(np.arange(len(values), dtype=np.int32))
    if column.dtype in (pl.Categorical, pl.Enum):
        codes = column.to_physical().replace_strict(values.to_physical(), numbers)
    else:
        codes = column.replace_strict(values, numbers)
    return codes.to_numpy(), values


def _distinct_text(column: pl.Series) -> tuple[Codes, pl.Series]:
    """The first rows usually hold every value, which saves one of two passes over the column."""

    def coded(part: pl.Series, known: pl.Series) -> pl.Series:
        return part.cast(pl.Enum(known), strict=False).to_physical().cast(pl.Int32)

    known = column.head(_FIRST_ROWS).drop_nulls().unique().sort()
    codes = coded(column, known)
    if codes.null_count() > column.null_count():
        rows = codes.is_null().arg_true()
        rest = column.gather(rows)
        known = pl.concat([known, rest.drop_nulls().unique()])
        codes = codes.scatter(rows, coded(rest, known))
    if codes.null_count():
        codes, known = codes.fill_null(len(known)), known.extend_constant(None, 1)
    return codes.to_numpy(), known


def labels(column: pl.Series, fold: Callable[[str], str] = str) -> Labels:
    """Trimmed text, sorted, with "" for null."""
    if column.dtype == pl.Null or not len(column):
        column = column.cast(pl.String)
    codes, values = distinct(column)
    try:
        spelled = [fold((value or "").strip()) for value in as_text(values).to_list()]
        for code, value in enumerate(spelled):
            _check_id(value, code)
    except CellError as error:
        raise CellError(int(np.argmax(codes == error.row)), str(error)) from None
    return Labels(codes, spelled).mapped(str)


def combined(parts: Sequence[Labels]) -> tuple[Codes, list[tuple[str, ...]]]:
    """Codes into the distinct combinations of several columns."""
    codes = parts[0].codes
    values: list[tuple[str, ...]] = [(value,) for value in parts[0].values]
    for part in parts[1:]:
        width = len(part.values)
        pair_codes, pairs = distinct(pl.Series(codes.astype(np.int64) * width + part.codes))
        order = np.argsort(pairs.to_numpy())
        codes = np.argsort(order).astype(np.int32)[pair_codes]
        chosen = pairs.to_numpy()[order].tolist()
        values = [(*values[pair // width], part.values[pair % width]) for pair in chosen]
    return codes, values


def or_else(own: Labels, other: Labels) -> Labels:
    """Each row's own value, or the other where that is blank."""
    codes, pairs = combined([own, other])
    return Labels(codes, [first or second for first, second in pairs]).mapped(str)


def without_point_zero(column: pl.Series) -> pl.Series:
    """Undo what pandas does to integer ids when one is missing: it writes all of them as 7.0."""
    if column.dtype != pl.String:
        return column
    first = (value for value in column.head(20).to_list() if value and value not in MISSING)
    if not next(first, ".0").endswith(".0"):
        return column
    floats = column.str.contains(r"^-?(0|[1-9]\d*)\.0$") | column.is_in(list(MISSING))
    return column.str.strip_suffix(".0") if floats.all() else column


def column_keys(column: pl.Series) -> tuple[Keys, Mask | None]:
    """A key for each id, and the rows that have no id (None if all have one)."""
    if not (column.dtype.is_integer() and column.dtype not in (pl.Int128, pl.UInt128)):
        return _text_keys(without_point_zero(as_text(column)))
    missing = true_at(column.is_null()) if column.null_count() else None
    return _integer_keys(column if missing is None else column.fill_null(0)), missing


def total_rows(column: pl.Series) -> Mask:
    """The rows labelled as sums, which `column_keys` counts among those with no id."""
    if column.dtype not in (pl.String, pl.Categorical, pl.Enum):
        return np.zeros(len(column), np.bool_)
    return true_at(column.cast(pl.String).str.strip_chars().is_in(TOTALS))


def joint_keys(parts: Sequence[Keys]) -> Keys:
    """One key for several columns. Each step scrambles, so (1, 2) differs from (2, 1)."""
    keys = parts[0]
    for part in parts[1:]:
        keys = (keys ^ (keys >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9) + np.uint64(1)
        keys = (keys ^ (keys >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        keys = (keys ^ (keys >> np.uint64(31))) + part
    return keys


def _integer_keys(column: pl.Series) -> Keys:
    if column.dtype.is_unsigned_integer():
        return column.to_numpy().astype(np.uint64, copy=False)
    signed = column.to_numpy().astype(np.int64, copy=False)
    keys = signed.view(np.uint64)
    return np.where(signed < 0, keys ^ _NEGATIVE_MASK, keys) if signed.min(initial=0) < 0 else keys


def _text_keys(text: pl.Series) -> tuple[Keys, Mask | None]:
    numbers = text.cast(pl.UInt64, strict=False)
    # Text that parses and does not start with "0" or "+" is the number's only spelling.
    plain = true_at(numbers.is_not_null() & (text >= "1"))
    keys = (numbers.fill_null(0) if numbers.null_count() else numbers).to_numpy()
    if plain.all():
        return keys, None
    rows = np.flatnonzero(~plain)
    rest = (text.gather(rows) if len(rows) < len(text) else text).fill_null("")
    # An auction's rows are mostly adjacent, so each run of equal ids is handled once.
    starts_run = true_at(rest.ne_missing(rest.shift()))
    run_of_row = np.cumsum(starts_run) - 1
    rest = rest.filter(pl.Series(starts_run)).str.strip_chars()
    suspects = (rest.str.len_bytes() > input_limits.ID_LENGTH) | rest.str.contains(_ROUNDED)
    for index in np.flatnonzero(true_at(suspects)).tolist():
        _check_id(rest[index], int(rows[starts_run][index]))
    rest_keys = hash_text(rest)
    for dtype in (pl.UInt64, pl.Int64):
        numbers = rest.cast(dtype, strict=False)
        if numbers.null_count() < len(numbers):
            exact = numbers.cast(pl.String) == rest
            rest_keys[true_at(exact)] = _integer_keys(numbers.filter(exact))
    keys = keys.copy()
    keys[rows] = rest_keys[run_of_row]
    missing = np.zeros(len(text), np.bool_)
    missing[rows] = true_at(rest.is_in([*MISSING, *TOTALS]))[run_of_row]
    return keys, missing if missing.any() else None


def _check_id(text: str, row: int) -> None:
    if len(text) > input_limits.ID_LENGTH:
        problem = (
            f"is over the limit of {input_limits.ID_LENGTH:,} characters. Is it the right column?"
        )
        raise CellError(row, problem)
    if "+" in text and re.match(_ROUNDED, text):
        raise CellError(
            row,
            "is a long id that was rounded on saving, so different ids may have merged. "
            "Export the log again with its ids as text.",
        )


def as_text(column: pl.Series) -> pl.Series:
    """Each value as a CSV export would spell it: the id 7.0 is 7."""
    if column.dtype.is_float():
        column = column.fill_nan(None)
        exact = 2.0 ** (
            53 if column.dtype == pl.Float64 else 24 if column.dtype == pl.Float32 else 11
        )
        if (lossy := column.abs() >= exact).any():
            raise CellError(
                int(lossy.arg_true()[0]),
                "is a float too large to hold all its digits, so different ids may have merged. "
                "Export the log again with its ids as integers or text.",
            )
        return column.cast(pl.String).str.strip_suffix(".0").replace("-0", "0")
    if column.dtype.is_decimal():
        return column.cast(pl.String).str.replace(r"\.0*$", "")
    try:
        return cast_text(column, "text")
    except CellError:
        if column.dtype == pl.Binary:  # such as a UUID in its 16 bytes
            return column.bin.encode("hex")
        raise


def cast_text(column: pl.Series, wanted: str) -> pl.Series:
    try:
        return column.cast(pl.String)
    except pl.exceptions.PolarsError:
        raise CellError(0, f"has the type {column.dtype}. Export it as {wanted}.") from None
