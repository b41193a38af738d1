"""Finding and opening files, on this machine or on S3."""

import glob
import io
import os
import shutil
from collections.abc import Hashable, Iterator
from pathlib import Path
from stat import S_ISDIR, S_ISREG
from typing import BinaryIO

from reserve_cli.storage import s3
from reserve_cli.storage.address import Entry, absolute, is_remote, local_path
from reserve_cli.storage.faults import StorageError, changed, storage_errors
from reserve_cli.storage.stream import CheckedStream, RandomAccessFile
from reserve_cli.storage.version import FileVersion

__all__ = [
    "Entry",
    "FileVersion",
    "StorageError",
    "absolute",
    "expand",
    "identity",
    "is_remote",
    "open_binary",
    "stat",
    "storage_errors",
    "walk",
]

_S3_BUFFER = 2**20  # more means fewer requests for small reads, and more bytes fetched in vain


def stat(address: str) -> Entry | None:
    """The file or folder at the address, following links, or None if there is none.

    A missing S3 bucket is an InputError.
    """
    with storage_errors(address):
        if is_remote(address):
            return s3.stat(address)
        try:
            return _local_entry(local_path(address))
        except (FileNotFoundError, NotADirectoryError):
            return None


def walk(folder: str) -> list[Entry]:
    """Every file below a folder, hidden ones included, sorted by address."""
    with storage_errors(folder):
        found = s3.walk(folder) if is_remote(folder) else _walk_local(local_path(folder), set())
        return sorted(found, key=lambda entry: entry.address)


def expand(pattern: str) -> list[Entry]:
    """The files and folders that match, sorted by address.

    As in a shell, `*`, `?` and `[]` stay within one name and skip names that start with a
    dot, and `**` spans folders.
    """
    with storage_errors(pattern):
        if is_remote(pattern):
            return sorted(s3.expand(pattern), key=lambda entry: entry.address)
    matches = glob.glob(local_path(pattern), recursive=True)  # noqa: PTH207 (may be absolute)
    return [_existing(path) for path in sorted(set(matches))]


def open_binary(address: str, version: FileVersion | None = None) -> BinaryIO:
    """A seekable stream, for use in a `with` block. A failed read raises StorageError.

    So does the end of the block if the file changed while it was open. A file that is opened
    several times, perhaps on several machines, must also be the same each time: pass the `version`
    of its `Entry`.
    """
    remote = is_remote(address)
    file: RandomAccessFile
    # A local file that is missing may be a wrong path on a worker, and so stays an InputError.
    with storage_errors(address, mid_read=remote and version is not None):
        if remote:
            file = s3.S3Object(address)
        else:
            opened = io.FileIO(local_path(address))
            if not S_ISREG(os.fstat(opened.fileno()).st_mode):  # a pipe or a device has no version
                return io.BufferedReader(opened) if opened.seekable() else _seekable_copy(opened)
            file = _LocalFile(opened)
    if version not in (None, file.version):
        file.close()
        raise changed(address)
    return CheckedStream(address, file, _S3_BUFFER if remote else io.DEFAULT_BUFFER_SIZE)


def identity(address: str) -> Hashable:
    """A value that is equal for any two names of one file, links included."""
    if is_remote(address):
        return absolute(address)
    path = local_path(address)
    try:
        status = Path(path).stat()
    except OSError:
        return os.path.realpath(absolute(address))
    # Some network and FUSE file systems give every file inode 0.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)


class _LocalFile:
    """An open regular file, as a `RandomAccessFile`."""

    def __init__(self, file: io.FileIO) -> None:
        self._file = file
        self.version = _local_version(os.fstat(file.fileno()))

    def read_into(self, buffer: memoryview, position: int) -> int:
        self._file.seek(position)
        return self._file.readinto(buffer) or 0

    def current_version(self) -> FileVersion | None:
        try:
            return _local_version(Path(self._file.name).stat())
        except FileNotFoundError:
            return None

    def fileno(self) -> int:
        return self._file.fileno()

    def close(self) -> None:
        self._file.close()


def _local_version(status: os.stat_result) -> FileVersion:
    return FileVersion(status.st_size, status.st_mtime_ns)


def _local_entry(path: str) -> Entry:
    status = Path(path).stat()
    if S_ISDIR(status.st_mode):
        return Entry(path, 0, True)
    return Entry(path, status.st_size, False, _local_version(status))


def _existing(path: str) -> Entry:
    """A listed path. A broken link is an error: skipping it would lose bids silently."""
    with storage_errors(path):
        return _local_entry(path)


def _walk_local(folder: str, ancestors: set[Hashable]) -> Iterator[Entry]:
    here = identity(folder)
    if here in ancestors:  # a link back up the tree
        return
    with storage_errors(folder), os.scandir(folder) as listing:
        children = list(listing)
    for child in children:
        # Editors leave hidden broken links as locks, and writers' hidden files come and go.
        if child.name.startswith((".", "_")) and stat(child.path) is None:
            continue
        entry = _existing(child.path)
        if entry.is_folder:
            yield from _walk_local(entry.address, ancestors | {here})
        else:
            yield entry


def _seekable_copy(pipe: BinaryIO) -> BinaryIO:
    import tempfile

    copy = tempfile.TemporaryFile()  # noqa: SIM115
    with pipe:
        shutil.copyfileobj(pipe, copy)
    copy.seek(0)
    return copy
