"""A readable stream that tells a failure of the storage from a fault in the data.

Decoders report any OSError as corrupt input, and some replace whatever exception they meet. So a
failed read raises `StorageError`, and the stream raises it again when its `with` block ends.
"""

import errno
import io
import os
import tempfile
import weakref
from collections.abc import Iterable
from pathlib import Path
from typing import Any, BinaryIO

from reserve_cli.storage.address import FileVersion
from reserve_cli.storage.faults import StorageError, changed, explain, storage_errors


class RandomAccessFile(io.RawIOBase):
    """An open local file or S3 object. A subclass adds two methods, which may raise OSError."""

    def __init__(self, address: str, version: FileVersion) -> None:
        self.address, self.version = address, version
        self._size, self._position = version.size, 0
        self.failure: StorageError | None = None

    def read_at(self, buffer: memoryview, position: int) -> int:
        """Returns how many bytes were read, which is 0 only at the end."""
        raise NotImplementedError

    def current_version(self) -> FileVersion | None:
        """The version now, or None if the file is gone. It also works after `close`."""
        raise NotImplementedError

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        start = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._size}[whence]
        if start + offset < 0:
            raise OSError(errno.EINVAL, "seek before the start of the file")
        self._position = start + offset
        return self._position

    def readinto(self, buffer: Any) -> int:
        wanted = memoryview(buffer).cast("B")[: max(0, self._size - self._position)]
        if not wanted:
            return 0
        try:
            count = self.read_at(wanted, self._position)
        except OSError as error:
            raise self._fail(explain(self.address, error, mid_read=True)) from None
        if count == 0:
            raise self._fail(changed(self.address))
        self._position += count
        return count

    def readall(self) -> bytes:
        """The rest of the file in one request, where the base class would make thousands."""
        data = memoryview(bytearray(max(0, self._size - self._position)))
        filled = 0
        while filled < len(data):
            filled += self.readinto(data[filled:])
        return bytes(data)

    def _fail(self, error: Exception) -> StorageError:
        self.failure = StorageError(str(error))
        return self.failure


class CheckedStream(io.BufferedReader):
    """A seekable stream. Leaving its `with` block checks that the file did not change meanwhile."""

    raw: RandomAccessFile

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        file = self.raw
        self.close()
        if file.failure is not None:
            raise file.failure from None
        # A file that changed under its reader often looks corrupt, so check after an error too.
        if error is None or isinstance(error, Exception):
            with storage_errors(file.address, mid_read=True):
                if file.current_version() != file.version:
                    raise changed(file.address) from None


class LocalFile(RandomAccessFile):
    def __init__(self, address: str, file: io.FileIO) -> None:
        super().__init__(address, local_version(os.fstat(file.fileno())))
        self._file = file

    def read_at(self, buffer: memoryview, position: int) -> int:
        return os.preadv(self.fileno(), [buffer], position)

    def current_version(self) -> FileVersion | None:
        if isinstance(name := self._file.name, int):  # it has no name, so nothing can change it
            return self.version
        try:
            return local_version(Path(name).stat())
        except FileNotFoundError:
            return None

    def fileno(self) -> int:
        return self._file.fileno()

    def close(self) -> None:
        self._file.close()
        super().close()


class TempCopy:
    """Bytes that can be read only once, such as a pipe's, kept in an unnamed temporary file."""

    def __init__(self, chunks: Iterable[bytes], name: str) -> None:
        """`chunks` must report their own faults as other errors than OSError."""
        self._name = f"the temporary copy of {name}"
        try:
            with tempfile.TemporaryFile() as file:
                self.size = sum(map(file.write, chunks))
                file.flush()
                self._descriptor = os.dup(file.fileno())
        except OSError as error:
            raise StorageError(
                f"Cannot keep a temporary copy of {name}: {error.strerror}. "
                "Free some space, or point TMPDIR at a writable disk with room."
            ) from None
        weakref.finalize(self, os.close, self._descriptor)

    def open(self) -> BinaryIO:
        """A stream with a position of its own, so that several threads can read at once."""
        return CheckedStream(LocalFile(self._name, io.FileIO(os.dup(self._descriptor))))


def local_version(status: os.stat_result) -> FileVersion:
    return FileVersion(status.st_size, status.st_mtime_ns)
