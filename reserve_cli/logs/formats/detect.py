"""Open a file's content: detect its format, and decompress it within the inflation limit."""

import bz2
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import BinaryIO

import polars as pl
from isal import igzip

from reserve_cli.errors import InputError, ReserveError
from reserve_cli.logs import input_limits
from reserve_cli.logs.formats.signatures import HEAD_BYTES, recognise, refuse_foreign

TEXT = "text"  # the format of a file with no signature

Read = Callable[[int], bytes]


@dataclass(frozen=True)
class Content:
    """An open file. Use one `chunks` iterator at a time, since they share the stream."""

    name: str
    stream: BinaryIO
    format: str  # TEXT, or the name of a signature
    compression: str | None

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[bytes]:
        """The decompressed bytes. Only an uncompressed file takes `start` and `stop`."""
        self.stream.seek(start)
        if self.compression:
            yield from _inflate(self.stream, self.compression, self.name, size)
            return
        while chunk := self.stream.read(size if stop is None else max(0, min(size, stop - start))):
            start += len(chunk)
            yield chunk


def identify(stream: BinaryIO, name: str) -> Content:
    """Detect the format and compression, or refuse a format that is not read."""
    head = stream.read(HEAD_BYTES)
    found, compression = recognise(head), None
    if found and found.name in DECOMPRESSORS:
        stream.seek(0)
        compression = found.name
        head = next(_inflate(stream, compression, name, HEAD_BYTES), b"")
        found = recognise(head)
    if found and found.name in DECOMPRESSORS:
        raise InputError(f"{name} is compressed twice, which is not read. Unpack it first.")
    if found and not found.name:
        refuse_foreign(head, name)
    return Content(name, stream, found.name if found else TEXT, compression)


@contextmanager
def decoding(name: str, form: str) -> Iterator[None]:
    """Report a decoder's failure as a corrupt file. They raise errors of every kind, and panics.

    If a decoder has disguised a failure of the storage, the stream raises that again as it closes.
    """
    try:
        yield
    except (ReserveError, MemoryError):
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        detail = "".join(filter(str.isprintable, str(error).partition("\n")[0]))[:160]
        raise InputError(
            f"{name} is cut short or corrupt: it cannot be read as {form} ({detail}). "
            "Copy or export it again, or wait until it is fully written."
        ) from None


def check_inflation(name: str, inflated: int, stored: int) -> None:
    if inflated > max(input_limits.INFLATION_EXEMPT_BYTES, input_limits.INFLATION * stored):
        raise InputError(
            f"{name} inflates to over {input_limits.INFLATION} times its size, which is past the "
            "limit and unlike any bid log. If it really is one, save it uncompressed."
        )


def _inflate(stream: BinaryIO, compression: str, name: str, size: int) -> Iterator[bytes]:
    read = DECOMPRESSORS[compression](stream)
    total = 0
    with decoding(name, compression):
        while chunk := read(size):
            total += len(chunk)
            check_inflation(name, total, stream.tell())
            yield chunk


class _Unclosable:
    """A stream that pyarrow cannot close, as it otherwise does when its reader is dropped."""

    closed = False

    def __init__(self, stream: BinaryIO) -> None:
        self.read = stream.read

    def close(self) -> None:
        self.closed = True


def _gzip(stream: BinaryIO) -> Read:
    """ISA-L inflates about three times as fast as zlib."""
    read: Read = igzip.IGzipFile(fileobj=stream, mode="rb").read  # type: ignore[no-untyped-call]
    return read


def _zstd(stream: BinaryIO) -> Read:
    import pyarrow as pa

    read: Read = pa.CompressedInputStream(_Unclosable(stream), "zstd").read
    return read


DECOMPRESSORS: dict[str, Callable[[BinaryIO], Read]] = {
    "gzip": _gzip,
    "bzip2": lambda stream: bz2.BZ2File(stream).read,
    "zstd": _zstd,
}
