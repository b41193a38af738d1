"""Finding and opening files, on this machine or on S3."""

import glob
import os
import shutil
from collections.abc import Hashable, Iterator
from pathlib import Path
from stat import S_ISDIR
from typing import BinaryIO

from reserve_cli.storage import s3
from reserve_cli.storage.address import Entry, absolute, is_remote, local_path
from reserve_cli.storage.faults import storage_errors

__all__ = [
    "Entry",
    "absolute",
    "expand",
    "identity",
    "is_remote",
    "open_binary",
    "stat",
    "storage_errors",
    "walk",
]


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

    As in a shell, `*`, `?` and `[]` stay within one name and pass over names that start with a
    dot, and `**` spans folders.
    """
    with storage_errors(pattern):
        if is_remote(pattern):
            return sorted(s3.expand(pattern), key=lambda entry: entry.address)
    matches = glob.glob(local_path(pattern), recursive=True)  # noqa: PTH207 (may be absolute)
    return [_existing(path) for path in sorted(set(matches))]


def open_binary(address: str) -> BinaryIO:
    """A seekable stream for the caller to close. Read it inside `storage_errors(address)`."""
    with storage_errors(address):
        if is_remote(address):
            return s3.open_binary(address)
        stream = Path(local_path(address)).open("rb")  # noqa: SIM115
        if stream.seekable():
            return stream
        with stream:
            return _seekable_copy(stream)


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
    is_folder = S_ISDIR(status.st_mode)
    return Entry(path, 0 if is_folder else status.st_size, is_folder)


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
    shutil.copyfileobj(pipe, copy)
    copy.seek(0)
    return copy
