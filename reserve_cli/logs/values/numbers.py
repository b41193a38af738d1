"""Prices and weights as people write them: decimal commas, thousands marks, currency signs."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from reserve_cli.arrays import Floats, Mask
from reserve_cli.logs.batch import true_at
from reserve_cli.logs.columns.units import CODES, currency_of_sign
from reserve_cli.logs.text.cell_escape import MISSING
from reserve_cli.logs.values.ids import CellError, Labels, cast_text, distinct, labels

# NaN is a failed sum, not an absent one. A dash is how spreadsheets show zero money.
_BLANK = [*(MISSING - {"NaN", "nan"}), "-"]
_SIGN = rf"(?:[A-Z]{{0,3}}[\p{{Sc}}--¢]|(?i:{CODES})|kr\.?|zł|Kč|Ft|Fr\.)"
_PARTS = (
    rf"^'?(?<minus>[-+\u2212])?\s*(?<before>{_SIGN})?\s*(?<late>[-\u2212])?"
    rf"(?<body>[\d.,][\d.,\s'\u2019]*?(?:[eE][-+]?\d+)?|-)\s*(?<after>{_SIGN})?$"
)
_SPACED_GROUPS = r"^\d{1,3}([\s'\u2019]\d{3})+([.,]\d*)?$"
_THOUSANDS_OR_DECIMALS = r"^\+?[1-9]\d{0,2}\.\d{3}$"
_PLAIN_DECIMAL = re.compile(r"(?![1-9]\d{0,2}[.,]\d{3}$)\d+([.,])\d+")


def _grammar(decimal: str, thousands: str) -> str:
    point, group = f"[{decimal}]", f"[{thousands}]"
    plain = rf"(\d+({point}\d*)?|{point}\d+)([eE][-+]?\d+)?"
    grouped = rf"([1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}})"
    return rf"^({plain}|{grouped}({point}\d*)?)$"


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


@dataclass(frozen=True)
class Numbers:
    values: Floats  # NaN where blank or unreadable
    blank: Mask | None = None
    mark: str | None = None  # the decimal mark that was applied, if any value has punctuation
    assumed: int | None = None  # a row such as 1.234, read with a dot though nothing showed it
    signs: Labels | None = None  # currency signs, with "" for none


class AmbiguousError(CellError):
    """A number such as 1,234, in a column that does not show what its comma means."""


def exact_floats(column: pl.Series) -> pl.Series:
    """Float64 by way of the shortest decimal, so that a Float32 0.7 meets a reserve of 0.7."""
    if column.dtype == pl.Float64 or column.dtype.is_integer():
        return column.cast(pl.Float64)
    return column.cast(pl.String).cast(pl.Float64)


def read_numbers(
    column: pl.Series, mark: str | None, look_further: Callable[[], str | None] = lambda: None
) -> Numbers:
    """Read a column of any type.

    Without `mark`, the column's own values vote on the decimal mark, and those written the other
    way are unreadable. `look_further` is asked only if nothing here settles a value like 1,234.
    """
    if column.dtype.is_numeric():
        blank = true_at(column.is_null()) if column.null_count() else None
        return Numbers(exact_floats(column).to_numpy(), blank)
    text = cast_text(column, "numbers")
    if (numbers := _plain_numbers(text, mark)) is not None:
        return numbers

    plain = text.cast(pl.Float64, strict=False)
    formatted = _FormattedCells(text, plain.is_null())
    mark = mark or _vote(text, plain, formatted)
    assumed = None
    if mark is None:
        if (row := formatted.first_with(",")) is not None:
            mark = look_further()
            if mark is None:
                raise AmbiguousError(row, "is ambiguous")
        elif (dotted := text.str.contains(_THOUSANDS_OR_DECIMALS)).any():
            mark, assumed = ".", int(dotted.arg_true()[0])
        elif (assumed := formatted.first_with(".")) is not None:
            mark = "."
    if mark == ",":
        formatted = _FormattedCells(text, plain.is_null() | text.str.contains(".", literal=True))
    values = plain.to_numpy(writable=True)
    values[formatted.rows] = formatted.values(mark or ".")
    blank = np.zeros(len(text), np.bool_)
    blank[formatted.rows] = formatted.blank()
    return Numbers(values, blank, mark, assumed, formatted.signs(len(text)))


def _plain_numbers(text: pl.Series, mark: str | None) -> Numbers | None:
    """The fast path, for a column that shows its mark at once and has nothing but numbers."""
    if mark is None:
        shown = (_PLAIN_DECIMAL.fullmatch(value or "") for value in text.head(20).to_list())
        mark = next((match[1] for match in shown if match), None)
    if mark is None or (mark == "," and text.str.contains(".", literal=True).any()):
        return None
    dotted = text.str.replace(",", ".", literal=True) if mark == "," else text
    values = dotted.cast(pl.Float64, strict=False)
    if values.null_count() > text.null_count():
        return None
    return Numbers(values.to_numpy(), true_at(text.is_null()) if text.null_count() else None, mark)


def shown_mark(column: pl.Series) -> str | None:
    """The decimal mark that most of a column's unmistakable values have."""
    if column.dtype.is_numeric():
        return None
    text = cast_text(column, "numbers")
    plain = text.cast(pl.Float64, strict=False)
    return _vote(text, plain, _FormattedCells(text, plain.is_null()))


def dots_may_part_thousands(column: pl.Series, numbers: Numbers) -> bool:
    """For a column whose dot was assumed: whether its whole numbers are mostly 100 or more."""
    dotted = true_at(cast_text(column, "numbers").str.contains(".", literal=True))
    whole = numbers.values[~dotted & (numbers.values > 0)]
    return 2 * int(np.count_nonzero(whole >= 100)) > len(whole)


def holds_words(column: pl.Series) -> bool:
    """Whether a column has values, and none that looks like a price."""
    if column.dtype.is_numeric() or column.null_count() == len(column):
        return False
    text = cast_text(column, "numbers").drop_nulls().str.strip_chars()
    text = text.filter(~text.is_in([*MISSING, "-"])).head(1000)
    return len(text) > 0 and not text.str.contains(_PARTS).any()


class _FormattedCells:
    """The cells that a plain cast does not settle. The work is done once for each spelling."""

    def __init__(self, text: pl.Series, chosen: pl.Series) -> None:
        self.rows = np.flatnonzero(true_at(chosen))
        self._codes, spellings = distinct(text.gather(self.rows))
        self._text = spellings.str.strip_chars().fill_null("")
        self._parts = self._text.str.extract_groups(_PARTS).struct.unnest()
        body = pl.col("body").str.strip_chars_end()
        unspaced = body.str.replace_all(r"[\s'\u2019]", "")
        spaced = body.str.contains(_SPACED_GROUPS)
        self._body = self._parts.select(pl.when(spaced).then(unspaced).otherwise(body)).to_series()
        self._fits = {m: true_at(self._body.str.contains(g)) for m, g in _GRAMMARS.items()}

    def votes(self, mark: str) -> int:
        only = self._fits[mark] & ~self._fits["," if mark == "." else "."]
        return int(np.count_nonzero(only[self._codes]))

    def first_with(self, mark: str) -> int | None:
        """The first row that has this mark and can be read both ways."""
        has_mark = true_at(self._body.str.contains(mark, literal=True))
        rows = self.rows[(has_mark & self._fits["."] & self._fits[","])[self._codes]]
        return int(rows[0]) if len(rows) else None

    def values(self, mark: str) -> Floats:
        digits = self._body.str.replace_all("," if mark == "." else ".", "", literal=True)
        numbers = digits.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
        values = np.where(self._fits[mark], numbers.to_numpy(), np.nan)
        minus = true_at((self._parts["minus"] != "+") | self._parts["late"].is_not_null())
        return np.where(minus, -values, values)[self._codes]

    def blank(self) -> Mask:
        return true_at(self._text.is_in(_BLANK) | (self._body == "-"))[self._codes]

    def signs(self, rows: int) -> Labels | None:
        signs = self._parts["before"].fill_null(self._parts["after"])
        if signs.null_count() == len(signs):
            return None
        found = labels(signs.extend_constant(None, 1), currency_of_sign)
        codes = np.zeros(rows, np.int32)  # "" sorts first
        codes[self.rows] = found.codes[self._codes]
        return Labels(codes, found.values)


def _dot_votes(castable: pl.Series) -> int:
    dotted = castable.str.contains(".", literal=True)
    return int((dotted & ~castable.str.contains(_THOUSANDS_OR_DECIMALS)).sum())


def _vote(text: pl.Series, plain: pl.Series, formatted: _FormattedCells) -> str | None:
    commas = formatted.votes(",")
    castable = text.filter(plain.is_not_null())
    if not commas and _dot_votes(castable.head(1000)):
        return "."
    dots = formatted.votes(".") + _dot_votes(castable)
    return "," if commas > dots else "." if dots else None
