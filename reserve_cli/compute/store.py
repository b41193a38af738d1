"""Keep values in memory up to a budget, and in temporary files past it.

The files have no name, so the system removes them however the process ends.
"""

import pickle
import tempfile
import threading
import weakref
from typing import Any

from reserve_cli.errors import ReserveError

# A file's space returns once all its values are dropped. Smaller files return it sooner, and hold
# more descriptors open.
_FILE_BYTES = 256 * 2**20


class _SpillFile:
    def __init__(self) -> None:
        self.file = tempfile.TemporaryFile(prefix="reserve-", buffering=0)  # noqa: SIM115
        self.size = 0
        self.lock = threading.Lock()
        weakref.finalize(self, self.file.close)

    def append(self, data: memoryview) -> tuple[int, int]:
        with self.lock:
            offset = self.file.seek(self.size)
            self.size += len(data)
            written = 0
            while written < len(data):
                written += self.file.write(data[written:])
        return offset, len(data)

    def read(self, offset: int, size: int) -> Any:
        import numpy as np

        data = np.empty(size, np.uint8)
        with self.lock:
            self.file.seek(offset)
            if self.file.readinto(data.data) != size:
                raise OSError("a temporary file was cut short")
        return data


class Stored:
    """A value, or its pickle with the (offset, size) of each of its arrays in a file."""

    def __init__(
        self, value: Any, file: _SpillFile | None = None, ranges: tuple[tuple[int, int], ...] = ()
    ) -> None:
        self._value, self._file, self._ranges = value, file, ranges

    def load(self) -> Any:
        if self._file is None:
            return self._value
        try:
            buffers = [self._file.read(*extent) for extent in self._ranges]
        except OSError as error:
            raise _disk_error("read", error) from error
        return pickle.loads(self._value, buffers=buffers)


class Store:
    """Hands out `Stored` values. Dropping one gives its memory back to the budget."""

    def __init__(self, budget: int) -> None:
        self._free, self._aside = budget, 0
        self._per_thread = threading.local()
        self._lock = threading.RLock()

    def set_aside(self, size: int) -> None:
        """Keep this much of the budget unused from now on."""
        self._aside = size

    def _claim(self, size: int) -> bool:
        """Take this much of the budget until it is released, if it is free."""
        with self._lock:
            fits = size <= self._free - self._aside
            self._free -= size * fits
            return fits

    def _release(self, size: int) -> None:
        with self._lock:
            self._free += size

    def put(self, value: Any) -> Stored:
        arrays: list[pickle.PickleBuffer] = []
        frame = pickle.dumps(value, protocol=5, buffer_callback=arrays.append)
        size = len(frame) + sum(array.raw().nbytes for array in arrays)
        if self._claim(size):
            stored = Stored(value)
            weakref.finalize(stored, self._release, size)
            return stored
        try:
            file = self._open_file()
            return Stored(frame, file, tuple(file.append(array.raw()) for array in arrays))
        except OSError as error:
            raise _disk_error("write", error) from error

    def _open_file(self) -> _SpillFile:
        """Each thread writes to a file of its own, so that none waits for another's write."""
        file: _SpillFile | None = getattr(self._per_thread, "file", None)
        if file is None or file.size >= _FILE_BYTES:
            file = self._per_thread.file = _SpillFile()
        return file


def _disk_error(verb: str, error: OSError) -> ReserveError:
    return ReserveError(
        f"Cannot {verb} temporary files in {tempfile.tempdir or 'any temporary folder'}: "
        f"{error.strerror or error}. The log does not fit in --memory-limit, so it needs about "
        "50 bytes of disk per bid. Free some space, set TMPDIR to a larger disk, or raise the "
        "limit."
    )
