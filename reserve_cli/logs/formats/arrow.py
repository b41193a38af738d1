"""Batches from the formats that pyarrow decodes: Arrow IPC and ORC."""

import mmap
from collections.abc import Iterator
from typing import Any, BinaryIO

import polars as pl

from reserve_cli.logs import input_limits
from reserve_cli.logs.batch import Batch, FileRange
from reserve_cli.logs.formats.frames import FrameReader, checked_frame, coalesce, polars_schema

# ORC does not say how large its rows are, so few are decoded at a time. More would be faster.
_ORC_ROWS = 2048


def ipc_batches(stream: BinaryIO, file_range: FileRange) -> Iterator[Batch]:
    import pyarrow as pa

    is_file = stream.read(6) == b"ARROW1"
    stream.seek(0)
    data: Any = stream
    mapped = None
    if file_range.source.on_disk and hasattr(mmap, "MADV_DONTNEED"):
        # Mapped, an uncompressed record batch of any size can be taken a slice at a time.
        mapped = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
        data = pa.py_buffer(mapped)
    if is_file:
        file = pa.ipc.open_file(data)
        records = map(file.get_batch, range(file.num_record_batches))
    else:
        records = file = pa.ipc.open_stream(data)
    reader = FrameReader(polars_schema(file.schema), file_range)
    most = max(1, reader.most_records // 2)  # held twice: by pyarrow and by polars

    def slices() -> Iterator[pl.DataFrame]:
        for record in records:
            record.validate()  # the sizes of its buffers
            for first in range(0, record.num_rows, most):
                yield checked_frame(record.select(reader.top_level).slice(first, most))

    for batch in reader.batches(coalesce(slices(), most)):
        yield batch
        if mapped is not None:
            mapped.madvise(mmap.MADV_DONTNEED)


def orc_batches(stream: BinaryIO, file_range: FileRange) -> Iterator[Batch]:
    from pyarrow import dataset

    file = dataset.OrcFileFormat().make_fragment(stream)
    if not file.count_rows():  # Hive writes such files with no columns either
        return
    reader = FrameReader(polars_schema(file.physical_schema), file_range)
    records = file.to_batches(
        columns=reader.top_level,
        batch_size=min(_ORC_ROWS, input_limits.BATCH_ROWS),
        batch_readahead=0,
        use_threads=False,
    )
    yield from reader.batches(coalesce(map(checked_frame, records), reader.most_records))
