"""Read a batch's columns as numbers, labels or keys, and place any fault in its row."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import polars as pl

from reserve_cli.arrays import Floats, Keys, Mask
from reserve_cli.logs.batch import Batch, RowError
from reserve_cli.logs.columns import wide
from reserve_cli.logs.columns.units import SHARED_SIGNS
from reserve_cli.logs.messages import quoted
from reserve_cli.logs.read_options import ReadOptions
from reserve_cli.logs.summary.batch_stats import BatchStats
from reserve_cli.logs.text.cell_escape import MISSING
from reserve_cli.logs.values.currency import converted, row_currencies, same_currency
from reserve_cli.logs.values.ids import CellError, Labels, column_keys, joint_keys, labels, or_else
from reserve_cli.logs.values.numbers import (
    AmbiguousError,
    Numbers,
    dots_may_part_thousands,
    read_numbers,
    shown_mark,
)
from reserve_cli.logs.values.times import Times, counts_days, read_times, shown_day_first
from reserve_cli.notices import Notice

Lookahead = Callable[[str, Callable[[pl.Series], Any]], Any]
"""Searches a file from its start for what one batch cannot settle, such as its decimal mark.

It gives the first answer other than None that a function has for a batch of the named column.
"""


def auction_keys(batch: Batch) -> tuple[Keys, list[tuple[str, Mask]]]:
    """The key of each row, and for each key column with gaps, the rows that lack a value."""
    parts, gaps = [], []
    for name in batch.layout.auction or (wide.AUCTION,):
        with cell_errors(batch, name):
            keys, missing = column_keys(batch.columns[name])
        parts.append(keys)
        if missing is not None:
            gaps.append((name, missing))
    return joint_keys(parts), gaps


class Cells:
    """The values of one batch. The conventions that they turn out to follow go into `stats`."""

    def __init__(
        self, batch: Batch, options: ReadOptions, look: Lookahead, stats: BatchStats
    ) -> None:
        self.batch, self._options, self._look, self._stats = batch, options, look, stats

    def labels(self, name: str) -> Labels:
        with cell_errors(self.batch, name):
            return labels(self.batch.columns[name], self.normaliser(name))

    def normaliser(self, name: str) -> Callable[[str], str]:
        """How a column's values are spelled: as they are, unless they are currency codes."""
        for _, denomination in self.batch.layout.denominations:
            if name == denomination.column:
                default = "" if denomination.default in SHARED_SIGNS else denomination.default
                return lambda text: default if text in MISSING else text.upper()
        return str

    def times(self, name: str) -> Times:
        with cell_errors(self.batch, name):
            times = read_times(self.batch.columns[name], lambda: self._look(name, shown_day_first))
        self._stats.day_first, self._stats.unsure_dates = times.day_first, times.unsure
        self._stats.counts_days = counts_days(self.batch.columns[name])
        return times

    def prices(
        self, name: str, bid_currencies: Labels | None = None
    ) -> tuple[Floats, Mask | None, Labels]:
        """The prices in whole units of --currency, the blank rows, and each row's own currency."""
        layout, numbers = self.batch.layout, self.numbers(name)
        # One correctly rounded division: 700000 gives the same double as the text 0.7.
        prices = numbers.values / 1e6 if name in layout.micros else numbers.values
        stated, column, default = layout.denomination(name)
        declared = self.labels(column) if column else Labels.constant(stated, len(prices))

        def meant(code: str) -> str:
            """In `Bid ($)` a column can say which dollar it is, but cannot make it yen."""
            overruled = default in SHARED_SIGNS and not same_currency(code, default)
            return default if overruled else code or default

        with cell_errors(self.batch, name):
            currencies = row_currencies(declared.mapped(meant), numbers.signs)
        if bid_currencies is not None and "" in currencies.values:
            named = any(currencies.values)
            currencies = or_else(currencies, bid_currencies) if named else bid_currencies
        if self._options.currency:
            prices = converted(prices, currencies, self._options)
        return prices, numbers.blank, currencies

    def numbers(self, name: str) -> Numbers:
        column, mark = self.batch.columns[name], self._options.decimal
        is_json = any(word.startswith("JSON") for word in self.batch.form)
        if (
            mark == ","
            and is_json
            and column.dtype == pl.String
            and not column.str.contains(",").any()
        ):
            mark = "."  # JSON's own numbers have a dot, whatever the other files have
        with cell_errors(self.batch, name):
            numbers = read_numbers(column, mark, lambda: self._look(name, shown_mark))
            if numbers.assumed is not None and not is_json:
                numbers = self._with_dot_checked(name, numbers, numbers.assumed)
        if not column.dtype.is_numeric():
            self._stats.decimal_marks[_column_name(name)] = numbers.mark
        return numbers

    def _with_dot_checked(self, name: str, numbers: Numbers, row: int) -> Numbers:
        """Beside large whole numbers, or between semicolons, a dot may be a thousands separator."""
        column = self.batch.columns[name]
        likely = dots_may_part_thousands(column, numbers)
        if not likely and "semicolons" not in self.batch.form:
            return numbers
        if mark := self._look(name, shown_mark):
            return read_numbers(column, mark)
        if likely:
            raise CellError(
                row,
                "is ambiguous: beside whole numbers of 100 or more, its dot may separate "
                "thousands. If it does, give --decimal comma; if it marks decimals, give "
                "--decimal dot.",
            )
        self._stats.findings.warnings.append(
            Notice(
                "decimal_mark_assumed",
                f"Numbers such as 1.234 in {_column_name(name)} were read with a decimal "
                "point. If the dot separates thousands, give --decimal comma.",
            )
        )
        return numbers


@contextmanager
def cell_errors(batch: Batch, name: str) -> Iterator[None]:
    """Turn a `CellError` in a column into a `RowError` that quotes the value."""
    try:
        yield
    except CellError as error:
        problem = str(error)
        if isinstance(error, AmbiguousError):
            problem += (
                ": nothing else in the column shows whether the comma marks decimals or "
                "thousands. Give --decimal comma or --decimal dot."
            )
        value = quoted(batch.columns[name].item(error.row))
        raise RowError(
            batch.places[error.row], f"{value} in {_column_name(name)} {problem}"
        ) from None


def _column_name(name: str) -> str:
    return "the buyers' columns" if name == wide.BID else f"column {quoted(name)}"
