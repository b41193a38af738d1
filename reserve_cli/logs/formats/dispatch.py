"""The table of formats: how each is cut into ranges, and how a range is read.

To add a binary format, give it a name in signatures.py, write a function that decodes it into
frames for a `FrameReader`, and add a line to `_DECODERS`.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from typing import BinaryIO

import polars as pl

from reserve_cli.errors import InputError
from reserve_cli.logs import input_limits
from reserve_cli.logs.batch import Batch, FileRange, RowError
from reserve_cli.logs.columns.wide import one_row_per_bid
from reserve_cli.logs.formats.arrow import ipc_batches, orc_batches
from reserve_cli.logs.formats.avro import avro_batches
from reserve_cli.logs.formats.detect import TEXT, Content, decoding, identify
from reserve_cli.logs.formats.embedded import with_embedded_json
from reserve_cli.logs.formats.frames import frame_batches, frame_ranges
from reserve_cli.logs.formats.json_records import has_log_prefix, looks_like_json
from reserve_cli.logs.formats.json_text import JsonReader
from reserve_cli.logs.formats.parquet import parquet_batches, parquet_cuts
from reserve_cli.logs.sources import Source
from reserve_cli.logs.text.blocks import Text
from reserve_cli.logs.text.delimited import DelimitedReader
from reserve_cli.storage.faults import storage_errors
from reserve_cli.storage.stream import TempCopy

TextReader = DelimitedReader | JsonReader

_DECODERS: dict[str, Callable[[BinaryIO, FileRange], Iterator[Batch]]] = {
    "Parquet": parquet_batches,
    "Arrow IPC": ipc_batches,
    "Arrow IPC stream": ipc_batches,
    "ORC": orc_batches,
    "Avro": avro_batches,
}


def split(whole: FileRange) -> list[FileRange]:
    """Ranges that can be read independently, and together cover the source."""
    if whole.source.frame is not None:
        return frame_ranges(whole)
    cuts = []
    if not whole.source.is_small:
        with placed_errors(whole), _opened(whole.source) as content:
            if content.format == TEXT:
                cuts = _text_cuts(content, whole)
            elif content.format == "Parquet" and not content.compression:
                with decoding(content.name, content.format):
                    cuts = parquet_cuts(content.stream)
    return [replace(whole, start=start, stop=stop) for start, stop in pairwise(cuts)] or [whole]


def batches(file_range: FileRange) -> Iterator[Batch]:
    """The rows of a range, one per bid, with the partition keys in use as columns."""
    partition = file_range.source.partition
    with placed_errors(file_range):
        for batch in with_embedded_json(_stored_batches, file_range):
            for name in batch.layout.used:
                if name not in batch.columns:
                    value = pl.Series([partition[name]], dtype=pl.String)
                    batch.columns[name] = value.new_from_index(0, len(batch))
            yield one_row_per_bid(batch, file_range) if batch.layout.wide else batch


def place_name(file_range: FileRange, place: int) -> str:
    """A place in a range, such as `bids.csv line 40`. This may read the file up to the range."""
    source = file_range.source
    if source.frame is None:
        with _opened(source) as content:
            if content.format == TEXT and (reader := _text_reader(content, file_range)).by_lines:
                start = _record_start(reader, file_range.start)
                before = content.chunks(input_limits.BLOCK_BYTES, 0, start) if start else ()
                place += sum(chunk.count(b"\n") for chunk in before)
                return f"{source.name} line {place}"
    return f"{source.name} row {place}"


@contextmanager
def placed_errors(file_range: FileRange) -> Iterator[None]:
    """Give a fault in a range its file and its true line."""
    try:
        yield
    except RowError as error:
        try:
            place = place_name(file_range, error.place)
        except RowError:  # the fault is in the head of the file, which every range reads
            place = f"{file_range.source.name} line {error.place}"
        raise InputError(f"{place}: {error}") from None


def _stored_batches(file_range: FileRange) -> Iterator[Batch]:
    if (frame := file_range.source.frame) is not None:
        yield from frame_batches(frame, file_range)
        return
    with _opened(file_range.source) as content:
        if content.format == TEXT:
            reader, stop = _text_reader(content, file_range), file_range.stop
            start = _record_start(reader, file_range.start)
            yield from reader.batches(start, stop and _record_start(reader, stop))
        else:
            yield from _binary_batches(content, file_range)


@contextmanager
def _opened(source: Source) -> Iterator[Content]:
    with storage_errors(source.name), source.open() as stream:
        yield identify(stream, source.name)


def _binary_batches(content: Content, file_range: FileRange) -> Iterator[Batch]:
    form, stream = [content.format], content.stream
    if content.compression:  # these formats need to seek
        copy = TempCopy(content.chunks(input_limits.BLOCK_BYTES), content.name)
        source = replace(file_range.source, held=copy, size=copy.size)
        file_range = replace(file_range, source=source)
        form, stream = [*form, content.compression], copy.open()
    stream.seek(0)
    with decoding(content.name, content.format):
        for batch in _DECODERS[content.format](stream, file_range):
            yield replace(batch, form=(*form, *batch.form))


def _text_cuts(content: Content, whole: FileRange) -> list[int]:
    reader, size = _text_reader(content, whole), whole.source.size
    if not (reader.text.splittable and reader.by_lines):
        return []
    # A little under a block, so that a range and its last line are read as one.
    step = input_limits.BLOCK_BYTES - input_limits.BLOCK_BYTES // 32
    count = min(-(-size // step), input_limits.RANGES_PER_FILE)
    return [size * index // count for index in range(count + 1)]


def _text_reader(content: Content, file_range: FileRange) -> TextReader:
    options = file_range.options
    text = Text(content, options.encoding)
    is_json = looks_like_json(text.head) or (has_log_prefix(text.head) and not options.columns)
    return (JsonReader if is_json else DelimitedReader)(text, file_range)


def _record_start(reader: TextReader, position: int) -> int:
    """The first record boundary after a byte. The ranges on both sides work out the same one."""
    if position == 0:
        return 0
    position = max(position, reader.header_bytes) - 1
    window = next(reader.text.content.chunks(2 * input_limits.LINE_BYTES, position), b"")
    line = window.find(b"\n") + 1
    if not line:  # the end of the file, or a line so long that the range before refuses it
        return position + len(window)
    return position + line + reader.record_start(window[line:])
