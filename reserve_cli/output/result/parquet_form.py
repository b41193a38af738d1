"""The result as Parquet: a row a reserve, and the rest as JSON in the file's metadata."""

import io
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from reserve_cli.auction.table import ALL_SEGMENTS
from reserve_cli.errors import InputError
from reserve_cli.output.json_text import from_json, to_json
from reserve_cli.output.result.header import header_of, read_header
from reserve_cli.output.result.rows import RawRow, as_name, checked_rows
from reserve_cli.report import Result

METADATA_KEY = "reserve"
MAX_ROWS = 20_000_000  # a few kilobytes of Parquet can claim billions


def encode(result: Result) -> bytes:
    """An all-segments row has null in each segment column, which no segment value ever is."""
    table = result.reserves
    keys = sorted(table.rows)
    columns = {
        name: pl.Series([segment[i] if segment else None for segment, _ in keys], dtype=pl.String)
        for i, name in enumerate(_segment_columns(table.segment_by))
    }
    columns["buyer"] = pl.Series([buyer for _, buyer in keys], dtype=pl.String)
    columns["reserve"] = pl.Series([float(table.rows[key]) for key in keys], dtype=pl.Float64)
    header = header_of(result)
    del header["reserves"]
    buffer = io.BytesIO()
    metadata = {METADATA_KEY: to_json(header, ascii_only=True)}
    pl.DataFrame(columns).write_parquet(buffer, metadata=metadata)
    return buffer.getvalue()


def decode(data: bytes) -> Result:
    """Format 1, or any table of just `buyer` and `reserve`."""
    try:
        metadata = pl.read_parquet_metadata(io.BytesIO(data)).get(METADATA_KEY)
        header = {} if metadata is None else from_json(metadata)
        if not isinstance(header, dict):
            raise InputError(f'its "{METADATA_KEY}" metadata is not an object. Solve again.')
        result = read_header(header)
        segment_by = result.reserves.segment_by
        columns = _read_columns(data, [*_segment_columns(segment_by), "buyer", "reserve"])
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise InputError("the Parquet file is cut short or damaged. Copy it again.") from None
    rows = checked_rows(_raw_rows(columns), segment_by)
    return replace(result, reserves=replace(result.reserves, rows=rows))


def _segment_columns(segment_by: tuple[str, ...]) -> list[str]:
    """A column whose name is taken gets `segment_` in front. Many engines ignore letter case."""
    taken = {"", "buyer", "reserve"}
    names = []
    for name in segment_by:
        while name.lower() in taken:
            name = "segment_" + name
        taken.add(name.lower())
        names.append(name)
    return names


def _read_columns(data: bytes, wanted: list[str]) -> list[list[object]]:
    scan = pl.scan_parquet(io.BytesIO(data))
    found = scan.collect_schema().names()
    usual = [name.strip().lower() for name in found]
    # Any further column might be a segment, so passing over it could misprice a buyer.
    if sorted(usual) != sorted(name.lower() for name in wanted):
        raise InputError(
            f"its columns are {', '.join(found[:20])}, where a reserve table has just "
            f"{', '.join(wanted)}. Give a file that `reserve solve` wrote, or just those columns."
        )
    if scan.select(pl.len()).collect().item() > MAX_ROWS:
        raise InputError(f"it has over {MAX_ROWS:,} rows. Check that this is a reserve file.")
    frame = scan.collect()
    return [_values(frame.to_series(usual.index(name.lower()))) for name in wanted]


def _values(column: pl.Series) -> list[object]:
    # Through text, so that a Float32 0.7 stays 0.7 and does not widen to 0.699999988.
    if column.dtype == pl.Float32 or column.dtype.is_decimal():
        column = column.cast(pl.String)
    return column.to_list()


def _raw_rows(columns: list[list[object]]) -> Iterator[RawRow]:
    for number, (*values, buyer, reserve) in enumerate(zip(*columns, strict=True), start=1):
        if values.count(None) == len(values):
            yield ALL_SEGMENTS, buyer, reserve
        else:
            what = f"reserve row {number}: a segment value"
            yield tuple(as_name(value, what) for value in values), buyer, reserve
