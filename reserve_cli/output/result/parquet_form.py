"""The result as Parquet: one row per reserve, and the rest as JSON in the file's metadata.

pyarrow is used because it verifies page checksums. Given one damaged byte, polars may return
another price or abort the process.
"""

import io
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from reserve_cli.auction.reserve_table import ALL_SEGMENTS
from reserve_cli.errors import InputError
from reserve_cli.output.result.header import header_of, read_header
from reserve_cli.output.result.json_text import from_json, to_json
from reserve_cli.output.result.rows import RawRow, as_name, checked_rows
from reserve_cli.report import Result

METADATA_KEY = "reserve"
MAX_ROWS = 20_000_000  # a few kilobytes of Parquet can claim billions

_DAMAGED = "the Parquet file is cut short or damaged. Copy it again."


def encode(result: Result) -> bytes:
    """An all-segments row has null in each segment column. No segment value is ever null."""
    table = result.reserves
    keys = sorted(table.rows)
    columns = {
        name: pa.array([segment[i] if segment else None for segment, _ in keys], pa.string())
        for i, name in enumerate(_segment_columns(table.segment_by))
    }
    columns["buyer"] = pa.array([buyer for _, buyer in keys], pa.string())
    columns["reserve"] = pa.array([float(table.rows[key]) for key in keys], pa.float64())
    rows = pa.table(columns)
    header = header_of(result)
    del header["reserves"]
    buffer = io.BytesIO()
    with pq.ParquetWriter(buffer, rows.schema, write_page_checksum=True) as writer:
        writer.write_table(rows)
        writer.add_key_value_metadata({METADATA_KEY: to_json(header, ascii_only=True)})
    return buffer.getvalue()


def decode(data: bytes) -> Result:
    """A result, or any table of just `buyer` and `reserve`."""
    try:
        file = pq.ParquetFile(pa.BufferReader(data), page_checksum_verification=True)
        metadata = (file.metadata.metadata or {}).get(METADATA_KEY.encode(), b"{}")
        header = from_json(metadata.decode())
        if not isinstance(header, dict):
            raise InputError(f'its "{METADATA_KEY}" metadata is not an object. Solve again.')
        result = read_header(header)
        segment_by = result.reserves.segment_by
        columns = _read_columns(file, [*_segment_columns(segment_by), "buyer", "reserve"])
    except (pa.ArrowException, OSError, UnicodeError, OverflowError):
        raise InputError(_DAMAGED) from None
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


def _read_columns(file: Any, wanted: list[str]) -> list[list[object]]:
    found = file.schema_arrow.names
    normalised = [name.strip().lower() for name in found]
    # Any further column might be a segment, so ignoring it could misprice a buyer.
    if sorted(normalised) != sorted(name.lower() for name in wanted):
        raise InputError(
            f"its columns are {', '.join(found[:20])}, where a reserve table has just "
            f"{', '.join(wanted)}. Give a file that `reserve solve` wrote, or just those columns."
        )
    if file.metadata.num_rows > MAX_ROWS:
        raise InputError(f"it has over {MAX_ROWS:,} rows. Check that this is a reserve file.")
    table = file.read(use_threads=False)
    if table.num_rows != file.metadata.num_rows:
        raise InputError(_DAMAGED)
    return [_values(table.column(normalised.index(name.lower()))) for name in wanted]


def _values(column: Any) -> list[object]:
    # Through text, so that a Float32 0.7 stays 0.7 and does not widen to 0.699999988.
    if pa.types.is_float32(column.type) or pa.types.is_decimal(column.type):
        column = column.cast(pa.string())
    return list(column.to_pylist())


def _raw_rows(columns: list[list[object]]) -> Iterator[RawRow]:
    for number, (*values, buyer, reserve) in enumerate(zip(*columns, strict=True), start=1):
        if values.count(None) == len(values):
            yield ALL_SEGMENTS, buyer, reserve
        else:
            what = f"reserve row {number}: a segment value"
            yield tuple(as_name(value, what) for value in values), buyer, reserve
