"""A readable stream that tells a failure of the storage from a fault in the data.

Decoders report any OSError as corrupt input, and some replace whatever exception they meet. So a
failed read raises `StorageError`, and the stream raises it again when its `with` block ends.
"""

import errno
import io
from typing import Any, Protocol

from reserve_cli.storage.faults import StorageError, changed, explain, storage_errors
from reserve_cli.storage.version import FileVersion


class RandomAccessFile(Protocol):
    """An open local file or S3 object. Its methods raise OSError."""

    version: FileVersion  # when it was opened

    def read_into(self, buffer: memoryview, position: int) -> int:
        """Read the bytes at `position`. Returns how many, which is 0 only at the end."""

    def current_version(self) -> FileVersion | None:
        """The version now, or None if the file is gone. It also works after `close`."""

    def fileno(self) -> int:
        """The descriptor, so that a local file can be mapped into memory."""

    def close(self) -> None: ...


class CheckedStream(io.BufferedReader):
    """A seekable stream. Leaving its `with` block checks that the file did not change meanwhile."""

    def __init__(self, address: str, file: RandomAccessFile, buffer_size: int) -> None:
        self._reader = _RawReader(address, file)
        super().__init__(self._reader, buffer_size)

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        self.close()
        # A file that changed under its reader often looks corrupt, so check after an error too.
        if error is None or isinstance(error, Exception) or self._reader.failure:
            self._reader.check()


class _RawReader(io.RawIOBase):
    def __init__(self, address: str, file: RandomAccessFile) -> None:
        self._address, self._file = address, file
        self._size, self._position = file.version.size, 0
        self.failure: StorageError | None = None

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._file.fileno()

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
            count = self._file.read_into(wanted, self._position)
        except OSError as error:
            raise self._fail(explain(self._address, error, mid_read=True)) from None
        if count == 0:
            raise self._fail(changed(self._address))
        self._position += count
        return count

    def readall(self) -> bytes:
        """The rest of the file in one request, where the base class would make thousands."""
        data = memoryview(bytearray(max(0, self._size - self._position)))
        filled = 0
        while filled < len(data):
            filled += self.readinto(data[filled:])
        return bytes(data)

    def close(self) -> None:
        self._file.close()
        super().close()

    def check(self) -> None:
        """Raise StorageError if a read failed, or if the file is no longer the one opened."""
        if self.failure is not None:
            raise self.failure from None
        with storage_errors(self._address, mid_read=True):
            now = self._file.current_version()
        if now != self._file.version:
            raise changed(self._address) from None

    def _fail(self, error: Exception) -> StorageError:
        self.failure = StorageError(str(error))
        return self.failure
