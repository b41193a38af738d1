"""The table of formats: how each is cut into ranges, and how a range is read.

To add a binary format, give it a name in signatures.py, write a function that decodes it into
frames for a `FrameReader`, and add a line to `_FORMATS`.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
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
from reserve_cli.logs.formats.frames import Form, frame_batches, frame_ranges
from reserve_cli.logs.formats.json_records import has_log_prefix, looks_like_json
from reserve_cli.logs.formats.json_text import JsonReader
from reserve_cli.logs.formats.parquet import parquet_batches, parquet_ranges
from reserve_cli.logs.formats.temp_copy import TempCopy
from reserve_cli.logs.read_options import ReadOptions
from reserve_cli.logs.sources import Source
from reserve_cli.logs.text.blocks import Text
from reserve_cli.logs.text.delimited import DelimitedReader
from reserve_cli.storage.files import storage_errors

TextReader = DelimitedReader | JsonReader
BinaryReader = Callable[[BinaryIO, FileRange, ReadOptions, Form], Iterator[Batch]]


def split(source: Source, options: ReadOptions) -> list[FileRange]:
    """Ranges that can be read independently, and together cover the source."""
    whole = FileRange(source)
    if source.frame is not None:
        return frame_ranges(whole)
    if source.size > input_limits.SMALL_FILE_BYTES:
        with placed_errors(whole, options), _opened(source) as content:
            if (ranges := _FORMATS[content.format].ranges) and not content.compression:
                return ranges(content, whole, options)
    return [whole]


def batches(file_range: FileRange, options: ReadOptions) -> Iterator[Batch]:
    """The rows of a range, one per bid, with the partition keys in use as columns."""
    partition = file_range.source.partition
    for batch in with_embedded_json(_stored_batches, file_range, options):
        for name in batch.layout.used:
            if name not in batch.columns:
                value = pl.Series([partition[name]], dtype=pl.String)
                batch.columns[name] = value.new_from_index(0, len(batch))
        yield one_row_per_bid(batch, file_range) if batch.layout.wide else batch


def place_name(file_range: FileRange, options: ReadOptions, place: int) -> str:
    """A place in a range, such as `bids.csv line 40`. This may read the file up to the range."""
    source = file_range.source
    if source.frame is None:
        with _opened(source) as content:
            if content.format == TEXT:
                text = Text(content, options.encoding)
                reader = _text_reader(text, file_range, options)
                if start := _record_start(text, reader, file_range.start):
                    chunks = content.chunks(input_limits.BLOCK_BYTES, 0, start)
                    place += sum(chunk.count(b"\n") for chunk in chunks)
                if reader.by_lines:
                    return f"{source.name} line {place}"
    return f"{source.name} row {place}"


@contextmanager
def placed_errors(file_range: FileRange, options: ReadOptions) -> Iterator[None]:
    """Give a fault in a range its file and its true line."""
    try:
        yield
    except RowError as error:
        try:
            place = place_name(file_range, options, error.place)
        except RowError:  # the fault is in the head of the file, which every range reads
            place = f"{file_range.source.name} line {error.place}"
        raise InputError(f"{place}: {error}") from None


def _stored_batches(file_range: FileRange, options: ReadOptions) -> Iterator[Batch]:
    source = file_range.source
    if source.frame is not None:
        yield from frame_batches(source.frame, file_range, options)
        return
    with _opened(source) as content:
        yield from _FORMATS[content.format].batches(content, file_range, options)


@contextmanager
def _opened(source: Source) -> Iterator[Content]:
    with storage_errors(source.name), source.open() as stream:
        yield identify(stream, source.name)


def _binary_batches(
    read: BinaryReader, content: Content, file_range: FileRange, options: ReadOptions
) -> Iterator[Batch]:
    form: Form = (content.format,)
    stream = content.stream
    if content.compression:  # these formats need to seek
        copy = TempCopy(content.chunks(input_limits.BLOCK_BYTES), content.name)
        source = replace(file_range.source, held=copy, size=copy.size)
        file_range = replace(file_range, source=source)
        form, stream = (*form, content.compression), copy.open()
    stream.seek(0)
    with decoding(content.name, content.format):
        yield from read(stream, file_range, options, form)


def _text_batches(content: Content, file_range: FileRange, options: ReadOptions) -> Iterator[Batch]:
    text = Text(content, options.encoding)
    reader = _text_reader(text, file_range, options)
    stop = None if file_range.stop is None else _record_start(text, reader, file_range.stop)
    yield from reader.batches(_record_start(text, reader, file_range.start), stop)


def _text_ranges(content: Content, whole: FileRange, options: ReadOptions) -> list[FileRange]:
    text, size = Text(content, options.encoding), whole.source.size
    if not (text.splittable and _text_reader(text, whole, options).by_lines):
        return [whole]
    # A little under a block, so that a range and its last line are read as one.
    step = input_limits.BLOCK_BYTES - input_limits.BLOCK_BYTES // 32
    count = min(-(-size // step), input_limits.RANGES_PER_FILE)
    cuts = [size * index // count for index in range(count + 1)]
    return [FileRange(whole.source, start, stop) for start, stop in pairwise(cuts)]


def _text_reader(text: Text, file_range: FileRange, options: ReadOptions) -> TextReader:
    is_json = looks_like_json(text.head) or (has_log_prefix(text.head) and not options.columns)
    return (JsonReader if is_json else DelimitedReader)(text, file_range, options)


def _record_start(text: Text, reader: TextReader, position: int) -> int:
    """The first record boundary after a byte. The ranges on both sides work out the same one."""
    if position == 0:
        return 0
    position = max(position, reader.header_bytes) - 1
    window = next(text.content.chunks(2 * input_limits.LINE_BYTES, position), b"")
    line = window.find(b"\n") + 1
    if not line:  # the end of the file, or a line so long that the range before refuses it
        return position + len(window)
    return position + line + reader.record_start(window[line:])


@dataclass(frozen=True)
class _Format:
    batches: Callable[[Content, FileRange, ReadOptions], Iterator[Batch]]
    # Cuts a large uncompressed file up for several cores. Without it, a file is one range.
    ranges: Callable[[Content, FileRange, ReadOptions], list[FileRange]] | None = None


_FORMATS = {
    TEXT: _Format(_text_batches, _text_ranges),
    "Parquet": _Format(partial(_binary_batches, parquet_batches), parquet_ranges),
    "Arrow IPC": _Format(partial(_binary_batches, ipc_batches)),
    "Arrow IPC stream": _Format(partial(_binary_batches, ipc_batches)),
    "ORC": _Format(partial(_binary_batches, orc_batches)),
    "Avro": _Format(partial(_binary_batches, avro_batches)),
}
