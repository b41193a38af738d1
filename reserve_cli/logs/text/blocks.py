"""A text file as blocks of whole UTF-8 lines, whatever its encoding and line ends."""

import codecs
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserve_cli.errors import InputError
from reserve_cli.logs import input_limits
from reserve_cli.logs.batch import RowError
from reserve_cli.logs.formats.detect import Content
from reserve_cli.logs.text.encoding import decode_narrow, wide_encoding

Cut = Callable[[bytes], int]  # the end of the last whole record, or 0


@dataclass(frozen=True)
class Block:
    """Whole records, each ending in a newline."""

    data: bytes
    before: int  # lines ahead of it in its range
    lines: int
    windows: bool  # some bytes were taken as Windows-1252
    unfinished: bool  # the file ends here, without a newline


class Text:
    """An open text file."""

    def __init__(self, content: Content, encoding: str | None) -> None:
        self.content = content
        self._declared = encoding
        start = next(content.chunks(4096), b"")
        self._codec = codecs.lookup(encoding).name if encoding else None
        if self._codec in (None, "utf-16", "utf-32"):
            self._codec = wide_encoding(start) or self._codec
        head = next(self._recoded(content.chunks(2 * input_limits.LINE_BYTES)), b"")
        self._bare_returns = head.count(b"\r", 0, 1 << 16) > 2 * head.count(b"\n", 0, 1 << 16) + 1
        self._bare_returns |= b"\n" not in head and b"\r" in head
        self.head = _unix_lines(head) if self._bare_returns else head
        if b"\0" in self.head[:4096]:
            raise InputError(
                f"{content.name} is not in a format that is read, or is corrupt: it holds "
                "binary data. Save the bids as CSV or Parquet, or give --encoding if it is text."
            )

    @cached_property
    def splittable(self) -> bool:
        """Whether the bytes on disk are the text, so that reading can start anywhere."""
        return not (self.content.compression or self._codec or self._bare_returns)

    def form(self, block: Block) -> tuple[str, ...]:
        encoding = "Windows-1252" if block.windows else (self._codec or "").upper()
        encoding = encoding.removesuffix("-LE").removesuffix("-BE")
        return tuple(filter(None, (self.content.compression, encoding)))

    def blocks(
        self, chunks: Iterable[bytes], before: int, cut: Cut, most_lines: int
    ) -> Iterator[Block]:
        """Blocks of text that starts with a record, and follows `before` lines."""
        for data, unfinished in _whole_records(chunks, cut):
            _check_lines(data, before)
            windows = False
            if not data.isascii():
                text, windows = decode_narrow(data)
                if windows or "\ufeff" in text:  # files joined with cat each bring a mark
                    data = text.replace("\ufeff", "").encode()
                del text
            if data.isspace():  # keeps an archive of nothing but blank lines from taking long
                lines = data.count(b"\n")
                yield Block(b"\n", before + lines - 1, 1, windows, False)
                before += lines
                continue
            for part, lines, last in _halved(data, cut, most_lines):
                yield Block(part, before, lines, windows, unfinished and last)
                before += lines

    def chunks(self, start: int, stop: int | None) -> Iterator[bytes]:
        """The text between two bytes, recoded if need be, in chunks that end anywhere."""
        if self.splittable:
            yield from self.content.chunks(input_limits.BLOCK_BYTES, start, stop)
            return
        after_return = False
        for chunk in self._recoded(self.content.chunks(input_limits.BLOCK_BYTES)):
            if self._bare_returns:
                rest = chunk.removeprefix(b"\n") if after_return else chunk
                after_return = chunk.endswith(b"\r")
                chunk = _unix_lines(rest)
            yield chunk[start:]
            start = max(0, start - len(chunk))

    def _recoded(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        if not self._codec:
            yield from chunks
            return
        decoder = codecs.getincrementaldecoder(self._codec)()
        try:
            for chunk in chunks:
                yield decoder.decode(chunk).encode()
            yield decoder.decode(b"", final=True).encode()
        except UnicodeError as error:
            remedy = "Check --encoding." if self._declared else "Copy or export it again."
            raise InputError(
                f"{self.content.name} is not valid {self._codec} text, or is cut short: "
                f"{getattr(error, 'reason', error)}. {remedy}"
            ) from None


def last_line_end(data: bytes) -> int:
    return data.rfind(b"\n") + 1


def long_line(place: int) -> RowError:
    return RowError(
        place,
        f"the line is longer than the limit of {input_limits.LINE_BYTES >> 20} MiB. "
        "Export one bid or one auction per line.",
    )


def _unix_lines(data: bytes) -> bytes:
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _whole_records(chunks: Iterable[bytes], cut: Cut) -> Iterator[tuple[bytes, bool]]:
    rest = b""
    for chunk in chunks:
        data = rest + chunk
        del chunk
        end = cut(data)
        if len(data) - end > 2 * input_limits.LINE_BYTES:
            end = len(data)  # far too long: pass it on, to be refused with its line number
        data, rest = data[:end], data[end:]
        if data:
            yield data, False
    if rest := rest.removesuffix(b"\x1a"):  # the end-of-file mark of DOS
        unfinished = not rest.endswith(b"\n")
        yield rest + b"\n" * unfinished, unfinished


def _check_lines(data: bytes, before: int) -> None:
    start = 0
    while len(data) - start > input_limits.LINE_BYTES:
        end = data.rfind(b"\n", start, start + input_limits.LINE_BYTES + 1)
        if end < 0:
            raise long_line(before + data.count(b"\n", 0, start) + 1)
        start = end + 1
    if (zero := data.find(b"\0")) >= 0:
        raise RowError(
            before + data.count(b"\n", 0, zero) + 1,
            "there are NUL bytes in the text, so the file is corrupt. Copy or export it again.",
        )


def _halved(data: bytes, cut: Cut, most_lines: int) -> Iterator[tuple[bytes, int, bool]]:
    """Parts of at most `most_lines`, each with its lines and whether it is the last."""
    lines = int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))  # beats bytes.count
    # A block with no record end in its first half is at most two records' limit long.
    middle = cut(data[: len(data) // 2]) if lines > most_lines else 0
    if not middle:
        yield data, lines, True
        return
    for part, count, _ in _halved(data[:middle], cut, most_lines):
        yield part, count, False
    yield from _halved(data[middle:], cut, most_lines)
