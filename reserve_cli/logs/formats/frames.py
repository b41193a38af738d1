"""Batches from typed polars frames, which is what every binary format is decoded into."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import polars as pl

from reserve_cli.errors import InputError
from reserve_cli.logs import input_limits
from reserve_cli.logs.batch import Batch, FileRange, count_from
from reserve_cli.logs.columns.fields import Fields, dotted
from reserve_cli.logs.columns.nested import Selection
from reserve_cli.logs.columns.roles import header_fit
from reserve_cli.logs.read_options import ReadOptions
from reserve_cli.logs.summary.batch_stats import NAMED_BY_FLAG

Form = tuple[str, ...]

_BIDS_PER_RECORD = 16  # a guess; a lower one makes batches of nested records larger
_MOST_JOINED_FRAMES = 4096  # more makes fewer batches of tiny frames, each slower to join


class FrameReader:
    """Chooses the columns from a schema, and turns frames that have them into batches."""

    def __init__(
        self, schema: Mapping[str, Any], file_range: FileRange, options: ReadOptions
    ) -> None:
        source = file_range.source
        self._given_names: dict[str, str] = {}
        fields = Fields.of_schema(schema, source.name)
        if (
            options.columns
            and header_fit([*map(dotted, fields.leaves), *source.partition], options) < 1
        ):
            options.check_column_count(len(schema), source.name)
            pairs = zip(schema, options.column_names, strict=True)
            self._given_names = {stored: given or stored for stored, given in pairs}
            if len(set(self._given_names.values())) < len(schema):
                raise InputError(f"--columns gives two columns of {source.name} the same name.")
            schema = {self._given_names[name]: dtype for name, dtype in schema.items()}
            fields = Fields.of_schema(schema, source.name)
        self._selection = Selection(fields, file_range, options)
        self.layout = self._selection.layout
        stored = {given: name for name, given in self._given_names.items()}
        self.paths = [(stored.get(path[0], path[0]), *path[1:]) for path in self._selection.paths]
        self.top_level = list(dict.fromkeys(path[0] for path in self.paths))
        self.has_lists = bool(self.layout.bid_lists or file_range.whole_rows)
        self.most_records = max(
            1, self.layout.batch_rows // (_BIDS_PER_RECORD if self.has_lists else 1)
        )

    def batches(self, frames: Iterable[pl.DataFrame], first: int, form: Form) -> Iterator[Batch]:
        """`first` is the number of records in the file before these frames."""
        form = (*form, NAMED_BY_FLAG) if self._given_names else form
        for whole in frames:
            for frame in whole.iter_slices(self.most_records):
                if self._given_names:
                    frame = frame.rename(self._given_names, strict=False)
                yield self._selection.batch(frame, count_from(first + 1, len(frame)), form)
                first += len(frame)


def frame_ranges(file_range: FileRange) -> list[FileRange]:
    source, step = file_range.source, input_limits.BATCH_ROWS
    if not isinstance(source.frame, pl.DataFrame):
        return [file_range]
    return [
        FileRange(replace(source, frame=source.frame.slice(start, step)), start)
        for start in range(0, max(1, len(source.frame)), step)
    ]


def frame_batches(
    frame: pl.DataFrame | pl.LazyFrame, file_range: FileRange, options: ReadOptions
) -> Iterator[Batch]:
    try:
        reader = FrameReader(frame.collect_schema(), file_range, options)
        frames: Iterable[pl.DataFrame]
        if isinstance(frame, pl.DataFrame):
            frames = [frame]
        else:
            wanted = frame.select(pl.selectors.by_name(reader.top_level))
            frames = wanted.collect_batches(chunk_size=reader.most_records)
        yield from reader.batches(frames, file_range.start, ("frame",))
    except pl.exceptions.PolarsError as error:
        raise InputError(f"Cannot compute {file_range.source.name}: {error}") from None


def polars_schema(arrow_schema: Any) -> pl.Schema:
    return pl.DataFrame(arrow_schema.empty_table()).schema


def coalesce(frames: Iterable[pl.DataFrame], most_rows: int) -> Iterator[pl.DataFrame]:
    """Join small frames, since every batch has a fixed cost."""
    held: list[pl.DataFrame] = []
    rows = size = 0.0
    for frame in frames:
        if held and frame.schema != held[0].schema:
            yield pl.concat(held)
            held, rows, size = [], 0, 0
        held.append(frame)
        rows, size = rows + len(frame), size + frame.estimated_size()
        full = size >= input_limits.BLOCK_BYTES or len(held) >= _MOST_JOINED_FRAMES
        if full or rows >= most_rows / 4:
            yield pl.concat(held)
            held, rows, size = [], 0, 0
    if held:
        yield pl.concat(held)


def checked_frame(record: Any) -> pl.DataFrame:
    """An Arrow record batch from a file that may be corrupt, as a frame."""
    for array in record.columns:
        _validate(array)
    return pl.DataFrame(record)


def _validate(array: Any) -> None:
    """Check the text and every offset, even under a null, since polars trusts them."""
    import pyarrow as pa

    array.validate(full=True)
    if pa.types.is_struct(array.type):
        for index in range(array.type.num_fields):
            _validate(array.field(index))
    elif pa.types.is_list(array.type) or pa.types.is_large_list(array.type):
        first, end = array.offsets[0].as_py(), array.offsets[-1].as_py()
        _validate(array.values[first:end])
    elif array.null_count and array.type in (pa.string_view(), pa.binary_view()):
        buffers = [None, *array.buffers()[1:]]
        _validate(pa.Array.from_buffers(array.type, len(array), buffers, offset=array.offset))
