"""Times in their usual spellings, as microseconds since 1970. With no zone, a time is in UTC."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from reserve_cli.arrays import Ints, Mask
from reserve_cli.logs.batch import true_at
from reserve_cli.logs.values.ids import cast_text, distinct

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ZONE_HOURS = {"": 0, "z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "jst": 9}
_ZONE_HOURS |= {"wet": 0, "west": 1, "bst": 1, "eet": 2, "eest": 3, "msk": 3, "sgt": 8, "hkt": 8}
_ZONE_HOURS |= {"kst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "brt": -3}
_ZONE_HOURS |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5}
_ZONE_HOURS |= {"mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ISO_FORMATS = ("%Y-%m-%dT%H:%M:%S%.f%#z", "%Y-%m-%d %H:%M:%S%.f", "%Y-%m-%dT%H:%M:%S%.f")
_REGION = r"[ \[]([A-Z][a-zA-Z]+(?:/[A-Z][\w+-]*)+)\]?\s*$"  # such as Europe/Berlin
_DOTNET = r"^\\?/?Date\((\d+)(?:[-+]\d{4})?\)\\?/?$"  # the number is in UTC whatever the offset
_DECIMAL_COMMA = r"^(\d{5,}),(\d+)$"  # a thousands mark never has so many digits before it
_DIGITS = r"^(199|20\d)\d{5}((\d\d){0,2}(\.0+)?|\d{6}(\.\d+|(\d{3}){0,3}))$"
_TICKS, _TICKS_TO_1970 = (6.3e17, 6.6e17), 621_355_968 * 10**9  # .NET's, from 1997 to 2092
# Avro counts days from 1970, and spreadsheets from 1899. Numbers are taken for days if they give
# dates from 2010 to 2039 and stay close together. Wider limits would take in more counters.
_DAY_ORIGINS, _LIKELY_DAYS, _MOST_DAYS = (0, 25_569), (14_610, 25_566), 1000
_SAMPLE = 100
_REWRITES = (
    (r"\[utc\]$", ""),
    (r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", ""),
    (r"^(\d{4})(\d\d)(\d\d)[t _-]?(\d\d)(\d\d)(\d\d)", "$1-$2-$3 $4:$5:$6"),
    (r"^([a-z]{3})\s+(\d\d?)\s+(\d\d:\d\d:\d\d)\s*([a-z]*)\s+(\d{4})$", "$1 $2 $5 $3 $4"),  # ctime
    (r"(\d)(st|nd|rd|th)\b", "$1"),
)
_SPELLING = (
    r"^(?<a>\d{1,4}|[a-z]{3,9})(?<gap>[-/. ]) ?(?<b>\d\d?|[a-z]{3,9})[-/., ]+(?<c>\d{1,4})"
    r"(?:[t :,_-]+(?<hour>\d\d?)(?:[:.](?<minute>\d\d))?(?:[:.](?<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?<half>[ap]m)?)?\s*(?<zone>[a-z]{1,4})?\s*(?:(?<sign>[-+])(?<zh>\d\d?):?(?<zm>\d\d)?)?$"
)


@dataclass(frozen=True)
class Times:
    values: Ints
    unreadable: Mask
    day_first: bool | None = None  # None unless a date such as 13/01/2024 showed it
    # Dates such as 01/02/2024 that nothing settled, as (year, first, second). Read month first.
    unsure: list[tuple[int, int, int]] = field(default_factory=list)


def read_times(column: pl.Series, look_further: Callable[[], bool | None]) -> Times:
    """`look_further` is asked whether days come first, if no date here shows it."""
    if column.dtype in (pl.Datetime, pl.Date):
        moments = column if column.dtype == pl.Datetime else column.cast(pl.Datetime("us"))
        return _times(moments.dt.epoch("us"))
    if column.dtype in (pl.Duration, pl.Time):
        return _times(column.to_physical().cast(pl.Int64))
    if column.dtype.is_numeric():
        return _times(_from_numbers(column))
    text = cast_text(column, "timestamps")
    if text.head(_SAMPLE).str.contains(_DECIMAL_COMMA).any():
        text = text.str.replace(_DECIMAL_COMMA, "$1.$2")
    micros = _by_common_format(text)
    if micros.null_count() == text.null_count():
        return _times(micros)
    rows = np.flatnonzero(true_at(micros.is_null()))
    codes, spellings = distinct(text.gather(rows))
    parts = _parts(spellings)
    day_first, unsure = _shown_order(parts), []
    if day_first is None and len(either := parts.filter(_EITHER_ORDER)):
        day_first = look_further()
        if day_first is None:
            dates = either.filter(pl.col("a") <= 12, pl.col("b") <= 12)
            unsure = dates.select(_year("c"), "a", "b").unique().rows()
    numbers = spellings.str.strip_chars().str.replace(_DOTNET, "$1")
    slow = _in_regions(_from_parts(parts, bool(day_first)), parts["region"])
    slow = slow.fill_null(_from_numbers(numbers))
    times = _times(micros.scatter(rows, slow.gather(codes)))
    return Times(times.values, times.unreadable, day_first, unsure)


def shown_day_first(column: pl.Series) -> bool | None:
    """Whether a column's dates put the day first, if any of them shows it."""
    return _shown_order(_parts(column.unique())) if column.dtype == pl.String else None


def _times(micros: pl.Series) -> Times:
    return Times(micros.fill_null(0).to_numpy(), true_at(micros.is_null()))


def _by_common_format(text: pl.Series) -> pl.Series:
    """Parse by the one common format that the first value has. The rest stay null."""
    first = text.drop_nulls().head(1)
    if first.str.contains(r"^\d{4}-").any():
        for spelling in _ISO_FORMATS:
            if not first.str.to_datetime(spelling, strict=False).null_count():
                moments = text.str.to_datetime(spelling, time_unit="us", strict=False)
                micros = moments.dt.epoch("us")
                # %Y also takes the 13 of 13-01-24 for a year.
                return micros.set(micros < -(10**16), None)
    return _from_numbers(text)


def _from_numbers(column: pl.Series) -> pl.Series:
    """Digits such as 20240131, day numbers, or epoch seconds to nanoseconds, told apart by size."""
    frame = column.to_frame("t")
    number = pl.col("t").cast(pl.Float64, strict=False)
    whole = pl.col("t").cast(pl.Int64, strict=False).fill_null(number.cast(pl.Int64, strict=False))
    micros = (
        pl.when(number.abs() < 1e11)
        .then((number * 1e6).round().cast(pl.Int64, strict=False))
        .when(number.abs() < 1e14)
        .then((number * 1e3).round().cast(pl.Int64, strict=False))
        .when(number.abs() < 1e17)
        .then(whole)
        .when(number.is_between(*_TICKS))
        .then(whole // 10 - _TICKS_TO_1970 // 10)
        .otherwise(whole // 1000)
    )
    # The column as a whole decides: a counter passes through numbers that look like dates.
    sample = column.gather_every(len(column) // _SAMPLE + 1).drop_nulls()
    if _from_digits(sample).count() > len(sample) / 2:
        return _from_digits(column)
    if (origin := _day_origin(column)) is not None:
        micros = ((number - origin) * 86_400_000).round().cast(pl.Int64, strict=False) * 1000
    return frame.select(micros).to_series()


def _from_digits(column: pl.Series) -> pl.Series:
    """YYYYMMDD, followed by as many of the hour, minute, second and its fraction as are given."""
    if column.dtype.is_float():  # whose text has an exponent
        column = column.cast(pl.Int64, strict=False)
    text = column.cast(pl.String)
    padded = text.str.replace(".", "", literal=True).str.pad_end(20, "0").str.head(20)
    micros = padded.str.to_datetime("%Y%m%d%H%M%S%6f", time_unit="us", strict=False).dt.epoch("us")
    return micros.set(~text.str.contains(_DIGITS).fill_null(False), None)


def _day_origin(column: pl.Series) -> int | None:
    """The number of 1970-01-01, if the column counts days."""
    usual, (first, last) = _usual_number(column), _LIKELY_DAYS
    for origin in _DAY_ORIGINS:
        if first <= usual - origin <= last:
            near = (column.cast(pl.Float64, strict=False) - usual).abs() < _MOST_DAYS
            return origin if near.sum() > 0.9 * near.count() else None
    return None


def _usual_number(column: pl.Series) -> float:
    median = column.head(_SAMPLE).cast(pl.Float64, strict=False).median()
    return median if isinstance(median, float) else np.nan


def counts_days(column: pl.Series) -> bool | None:
    """Whether small numbers are read as days or as a counter. None if these are other times."""
    if (column.dtype.is_numeric() or column.dtype == pl.String) and _usual_number(column) < 1e6:
        return _day_origin(column) is not None
    return None


def _parts(spellings: pl.Series) -> pl.DataFrame:
    text = spellings.str.replace(_REGION, "").str.strip_chars().str.to_lowercase()
    for pattern, replacement in _REWRITES:
        text = text.str.replace(pattern, replacement)
    months = {name: index + 1 for index, name in enumerate(_MONTHS)}
    parts = text.str.extract_groups(_SPELLING).struct.unnest()
    return parts.with_columns(
        pl.col("a", "b", "c", "hour", "minute", "zh", "zm").cast(pl.Int64, strict=False),
        pl.col("second").str.replace(",", ".").cast(pl.Float64, strict=False),
        year_first=pl.col("a").str.contains(r"^\d{4}$"),
        month_a=pl.col("a").str.head(3).replace_strict(months, default=None),
        month_b=pl.col("b").str.head(3).replace_strict(months, default=None),
        region=pl.when(pl.col("zone").is_null(), pl.col("sign").is_null()).then(
            spellings.str.extract(_REGION)
        ),
    )


def _in_regions(micros: pl.Series, regions: pl.Series) -> pl.Series:
    """Local times in UTC. An hour that occurs twice is taken to be the first."""
    for region in regions.drop_nulls().unique():
        rows, utc = (regions == region).arg_true(), None
        with suppress(pl.exceptions.PolarsError):  # no such zone
            local = micros.gather(rows).cast(pl.Datetime("us"))
            zoned = local.dt.replace_time_zone(region, ambiguous="earliest", non_existent="null")
            utc = zoned.dt.epoch("us")
        micros = micros.scatter(rows, utc)
    return micros


# 01.02.2024 is day first wherever it is written with dots.
_EITHER_ORDER = (
    ~pl.col("year_first")
    & pl.col("a").is_not_null()
    & pl.col("b").is_not_null()
    & (pl.col("gap") != ".")
)


def _shown_order(parts: pl.DataFrame) -> bool | None:
    either = parts.filter(_EITHER_ORDER)
    days, months = (either["a"] > 12).sum(), (either["b"] > 12).sum()
    return days > months if days or months else None


def _year(name: str) -> pl.Expr:
    return pl.when(pl.col(name) < 100).then(pl.col(name) + 2000).otherwise(pl.col(name))


def _from_parts(parts: pl.DataFrame, day_first: bool) -> pl.Series:
    a, b, c, hour = pl.col("a"), pl.col("b"), pl.col("c"), pl.col("hour").fill_null(0)
    year_first = pl.col("year_first")
    month_first = pl.col("month_a").is_not_null() | (_EITHER_ORDER & pl.lit(not day_first))
    year = pl.when(year_first).then(a).otherwise(_year("c"))
    month = pl.when(month_first).then(a.fill_null(pl.col("month_a")))
    month_number = month.otherwise(b.fill_null(pl.col("month_b")))
    day = pl.when(year_first).then(c).when(month_first).then(b).otherwise(a)
    date = pl.format("{}-{}-{}", year, month_number, day).str.to_date("%Y-%m-%d", strict=False)

    minute, second = pl.col("minute").fill_null(0), pl.col("second").fill_null(0)
    valid = (hour <= 24) & (minute < 60) & (second < 61) & year.is_between(1000, 9999)
    half = pl.col("half")
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "pm"))
    zone = pl.col("zone").fill_null("").replace_strict(_ZONE_HOURS, default=None)
    offset = pl.col("zh").fill_null(0) * 60 + pl.col("zm").fill_null(0)
    offset = zone * 60 + pl.when(pl.col("sign") == "-").then(-offset).otherwise(offset)
    minutes = date.cast(pl.Int64) * 1440 + hour * 60 + minute - offset
    micros = minutes * 60_000_000 + (second * 1e6).round().cast(pl.Int64)
    return parts.select(pl.when(valid).then(micros)).to_series()
