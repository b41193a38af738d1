"""Finding and opening files, on this machine or on S3."""

import glob
import io
import os
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from stat import S_ISDIR, S_ISREG
from typing import Any, BinaryIO, TypeVar

from reserve_cli.storage import s3
from reserve_cli.storage.address import Entry, FileVersion, absolute, is_remote, local_path
from reserve_cli.storage.faults import changed, storage_errors
from reserve_cli.storage.stream import CheckedStream, LocalFile, TempCopy, local_version

T = TypeVar("T")

_S3_BUFFER = 2**20  # more means fewer requests for small reads, and more bytes fetched in vain
_S3_THREADS = 8  # more hide more latency, but open more connections and are throttled sooner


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
    # A local file that is missing may be a wrong path on a worker, and so stays an InputError.
    with storage_errors(address, mid_read=remote and version is not None):
        if not remote and not S_ISREG(Path(local_path(address)).stat().st_mode):
            if (special := Path(local_path(address)).open("rb")).seekable():  # noqa: SIM115
                return special
            with special:
                return copy_of_pipe(special, address).open()
        file = (
            s3.S3Object(address) if remote else LocalFile(address, io.FileIO(local_path(address)))
        )
    if version not in (None, file.version):
        file.close()
        raise changed(address)
    return CheckedStream(file, _S3_BUFFER if remote else io.DEFAULT_BUFFER_SIZE)


def copy_of_pipe(pipe: BinaryIO, name: str) -> TempCopy:
    def chunks() -> Iterator[bytes]:
        with storage_errors(name):
            yield from iter(lambda: pipe.read(1 << 20), b"")

    return TempCopy(chunks(), name)


def for_each(ask: Callable[[Any], T], items: Iterable[Any], remote: bool) -> list[T]:
    """`ask` of each item, several at a time if that makes requests to remote storage."""
    with ThreadPoolExecutor(_S3_THREADS) as pool:
        return list((pool.map if remote else map)(ask, items))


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


def _local_entry(path: str) -> Entry:
    status = Path(path).stat()
    if S_ISDIR(status.st_mode):
        return Entry(path, 0, True)
    return Entry(path, status.st_size, False, local_version(status))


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
