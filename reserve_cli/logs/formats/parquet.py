"""Batches from Parquet. polars decodes small row groups whole, and pyarrow large ones by page."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO, NamedTuple

import polars as pl

from reserve_cli.logs import input_limits
from reserve_cli.logs.batch import Batch, FileRange
from reserve_cli.logs.columns.fields import Path
from reserve_cli.logs.formats.frames import FrameReader, checked_frame, coalesce, polars_schema
from reserve_cli.logs.sources import Source


class RowGroup(NamedTuple):
    number: int
    first_row: int
    rows: int
    size: int  # uncompressed bytes, of all columns


def parquet_cuts(stream: BinaryIO) -> list[int]:
    """The rows at which ranges of whole row groups start, and the end of the last."""
    groups = _row_groups(stream)
    rows = sum(group.rows for group in groups)
    runs = _runs(
        groups, max(input_limits.BATCH_ROWS, rows // input_limits.RANGES_PER_FILE), math.inf
    )
    return [*(run[0].first_row for run in runs), rows]


def parquet_batches(stream: BinaryIO, file_range: FileRange) -> Iterator[Batch]:
    start, stop = file_range.start, file_range.stop or math.inf
    groups = [group for group in _row_groups(stream) if start <= group.first_row < stop]
    if not groups:
        return
    scan = _scan(file_range.source, stream)
    schema = polars_schema(_open(stream).schema_arrow) if scan is None else scan.collect_schema()
    reader = FrameReader(schema, file_range)
    # The number of rows says nothing of how many items their lists hold.
    small = not reader.has_lists and all(
        group.rows <= reader.most_records and group.size <= input_limits.ROW_GROUP_BYTES
        for group in groups
    )
    if small and scan is not None:
        yield from reader.batches(_by_row_groups(scan, groups, reader))
    else:
        yield from reader.batches(coalesce(_by_pages(stream, groups, reader), reader.most_records))


def _open(stream: BinaryIO, **settings: Any) -> Any:
    import pyarrow.parquet as pq

    return pq.ParquetFile(stream, **settings)


def _row_groups(stream: BinaryIO) -> list[RowGroup]:
    metadata = _open(stream).metadata
    groups, first_row = [], 0
    for number in range(metadata.num_row_groups):
        stored = metadata.row_group(number)
        groups.append(RowGroup(number, first_row, stored.num_rows, stored.total_byte_size))
        first_row += stored.num_rows
    return [group for group in groups if group.rows]


def _scan(source: Source, stream: BinaryIO) -> pl.LazyFrame | None:
    """A polars scan, unless that would mean holding a large file in memory."""
    if source.on_disk and source.address.isprintable():  # polars takes only Unicode paths
        return pl.scan_parquet(source.address, glob=False, hive_partitioning=False)
    if source.size > input_limits.BLOCK_BYTES:
        return None
    stream.seek(0)
    return pl.scan_parquet(stream.read())


def _by_row_groups(
    scan: pl.LazyFrame, groups: list[RowGroup], reader: FrameReader
) -> Iterator[pl.DataFrame]:
    wanted = scan.select(pl.selectors.by_name(reader.top_level))
    for run in _runs(groups, reader.most_records, input_limits.ROW_GROUP_BYTES):
        rows = sum(group.rows for group in run)
        frame = wanted.slice(run[0].first_row, rows).collect()
        if len(frame) != rows:
            raise ValueError("it has fewer rows than its footer says")
        yield frame


def _by_pages(
    stream: BinaryIO, groups: list[RowGroup], reader: FrameReader
) -> Iterator[pl.DataFrame]:
    metadata = _open(stream).metadata
    stored = [metadata.schema.column(index).path for index in range(metadata.num_columns)]
    wanted = [i for i, name in enumerate(stored) if any(_holds(name, p) for p in reader.paths)]
    for group in groups:
        chunks = [metadata.row_group(group.number).column(index) for index in wanted]
        # Text that is stored as a small dictionary stays one: spelled out, it may be huge.
        compact = [c.path_in_schema for c in chunks if c.total_uncompressed_size < 4 * c.num_values]
        file = _open(
            stream,
            metadata=metadata,
            read_dictionary=compact,
            buffer_size=max(1 << 16, input_limits.BLOCK_BYTES // 2 // len(chunks)),
            pre_buffer=False,
            page_checksum_verification=True,
        )
        size = sum(chunk.total_uncompressed_size for chunk in chunks)
        values = max(chunk.num_values for chunk in chunks)  # more than the rows, if there are lists
        share = min(reader.layout.batch_rows / 2 / values, input_limits.BLOCK_BYTES / (size + 1))
        rows = max(1, int(min(share, 1) * group.rows))
        names = [stored[index] for index in wanted]
        for record in file.iter_batches(rows, [group.number], names, use_threads=False):
            yield checked_frame(record)


def _holds(stored: str, path: Path) -> bool:
    """Whether a stored column may be this field, or part of it. Lists add levels."""
    parts, levels = ".".join(path).split("."), stored.split(".")
    rest = iter(levels)
    return parts[0] == levels[0] and all(part in rest for part in parts)


def _runs(groups: Sequence[RowGroup], most_rows: int, most_bytes: float) -> list[list[RowGroup]]:
    """Neighbouring row groups, gathered up to the limits."""
    runs: list[list[RowGroup]] = []
    rows = size = 0
    for group in groups:
        rows, size = rows + group.rows, size + group.size
        if not runs or rows > most_rows or size > most_bytes:
            runs.append([])
            rows, size = group.rows, group.size
        runs[-1].append(group)
    return runs
