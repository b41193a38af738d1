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
from reserve_cli.logs.summary.batch_stats import NAMED_BY_FLAG, Findings

_BIDS_PER_RECORD = 16  # a guess; a lower one makes batches of nested records larger
_MOST_JOINED_FRAMES = 4096  # more makes fewer batches of tiny frames, each slower to join


class FrameReader:
    """Chooses the columns from a schema, and turns frames that have them into batches."""

    def __init__(self, schema: Mapping[str, Any], file_range: FileRange) -> None:
        name, self._start = file_range.source.name, file_range.start
        self._given = _given_names(schema, file_range)
        schema = {self._given.get(stored, stored): dtype for stored, dtype in schema.items()}
        self._selection = Selection(Fields.of_schema(schema, name), file_range)
        self.layout = self._selection.layout
        stored = {given: name for name, given in self._given.items()}
        self.paths = [(stored.get(path[0], path[0]), *path[1:]) for path in self._selection.paths]
        self.top_level = list(dict.fromkeys(path[0] for path in self.paths))
        self.has_lists = bool(self.layout.bid_lists or file_range.whole_rows)
        per_record = _BIDS_PER_RECORD if self.has_lists else 1
        self.most_records = max(1, self.layout.batch_rows // per_record)

    def batches(self, frames: Iterable[pl.DataFrame], *form: str) -> Iterator[Batch]:
        """`frames` hold the records of the range, in order."""
        form = (*form, NAMED_BY_FLAG) if self._given else form
        first = self._start + 1
        for whole in frames:
            for frame in whole.rename(self._given, strict=False).iter_slices(self.most_records):
                batch = self._selection.batch(frame, count_from(first, len(frame)), Findings())
                yield replace(batch, form=form)
                first += len(frame)


def _given_names(schema: Mapping[str, Any], file_range: FileRange) -> dict[str, str]:
    """What --columns calls each stored column, unless the file's own names will do."""
    source, options = file_range.source, file_range.options
    if not options.columns:
        return {}
    own = map(dotted, Fields.of_schema(schema, source.name).leaves)
    if header_fit([*own, *source.partition], options) == 1:
        return {}
    options.check_column_count(len(schema), source.name)
    given = {old: new or old for old, new in zip(schema, options.column_names, strict=True)}
    if len(set(given.values())) < len(schema):
        raise InputError(f"--columns gives two columns of {source.name} the same name.")
    return given


def frame_ranges(whole: FileRange) -> list[FileRange]:
    source, step = whole.source, input_limits.BATCH_ROWS
    if not isinstance(source.frame, pl.DataFrame):
        return [whole]
    return [
        replace(whole, source=replace(source, frame=source.frame.slice(start, step)), start=start)
        for start in range(0, max(1, len(source.frame)), step)
    ]


def frame_batches(frame: pl.DataFrame | pl.LazyFrame, file_range: FileRange) -> Iterator[Batch]:
    try:
        reader = FrameReader(frame.collect_schema(), file_range)
        wanted = frame.select(pl.selectors.by_name(reader.top_level))
        if isinstance(wanted, pl.DataFrame):
            yield from reader.batches([wanted], "frame")
        else:
            yield from reader.batches(
                wanted.collect_batches(chunk_size=reader.most_records), "frame"
            )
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
