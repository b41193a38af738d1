"""From what the user named to a list of files: globs, folders, partitions, pipes and frames."""

import io
import os
import re
import sys
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import BinaryIO
from urllib.parse import unquote_to_bytes

import polars as pl

from reserve_cli.errors import InputError
from reserve_cli.logs import input_limits
from reserve_cli.logs.delta import Partition
from reserve_cli.logs.tables import TableFinder
from reserve_cli.logs.text.encoding import decode_narrow
from reserve_cli.storage import files
from reserve_cli.storage.address import Entry, FileVersion, absolute, is_remote
from reserve_cli.storage.faults import storage_errors
from reserve_cli.storage.stream import TempCopy

# Files that often lie beside logs: checksums, manifests, notes, unfinished files and our results.
_NOT_A_LOG = re.compile(
    r"(\.(crc|md5|sha\d*|md|html?|pdf|png|jpe?g|ya?ml|ini|lock|done|bak|tmp|temp|part|inprogress"
    r"|_copying_|metadata)|\$folder\$|~)$"
    r"|^(~\$|(readme|licen[cs]e|thumbs\.db|(.*[-_.])?manifest)(\.\w+)?$|reserves\.(json|parquet)$)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Source:
    """One file, or a frame in memory."""

    name: str  # as messages show it
    address: str = ""  # absolute; empty for a pipe or a frame
    size: int = 0
    held: TempCopy | bytes | None = field(default=None, repr=False)  # read instead of the address
    frame: pl.DataFrame | pl.LazyFrame | None = field(default=None, repr=False)
    version: FileVersion | None = None  # as listed; every range is read from this one
    table_partition: Partition = ()  # from a table's transaction log

    @property
    def remote(self) -> bool:
        return bool(self.address) and is_remote(self.address)

    @property
    def is_small(self) -> bool:
        return self.frame is None and self.size <= input_limits.SMALL_FILE_BYTES

    @property
    def on_disk(self) -> bool:
        return bool(self.address) and self.held is None and not self.remote

    @property
    def partition(self) -> dict[str, str | None]:
        """The hive keys among the folders on the file's path, and those that its table gives."""
        folders = self.address.replace(os.sep, "/").split("/")[:-1]
        pairs = (folder.partition("=") for folder in folders)
        return {
            _unescaped(key): None if value == "__HIVE_DEFAULT_PARTITION__" else _unescaped(value)
            for key, equals, value in pairs
            if key and equals
        } | dict(self.table_partition)

    def refreshed(self) -> "Source":
        """The source with the size and version that its file has now."""
        if not self.address:
            return self
        entry = files.stat(self.address)
        if entry is None:
            raise InputError(f"{self.name} has been removed since it was read. Read the log again.")
        return replace(self, size=entry.size, version=entry.version)

    def open(self) -> BinaryIO:
        if self.held is None:
            return files.open_binary(self.address, self.version)
        return io.BytesIO(self.held) if isinstance(self.held, bytes) else self.held.open()


@dataclass
class Found:
    """The sources to read, in order, each once."""

    sources: list[Source] = field(default_factory=list)
    paths: list[str] = field(default_factory=list)  # as given, made absolute
    passed_over: list[str] = field(default_factory=list)


def find_sources(given: object) -> Found:
    """List everything that `given` names. Pipes are read to their end here."""
    items = given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
    if not items:
        raise InputError("No log was given. Name a file, a folder or a glob, or - for stdin.")
    found = Found()
    seen: set[Hashable] = set()
    tables = TableFinder()
    for index, item in enumerate(items):
        if isinstance(item, str | os.PathLike):
            _add_path(found, os.fsdecode(item), seen, tables)
        else:
            name = "the frame" if len(items) == 1 else f"frame {index + 1}"
            found.sources.append(Source(name, frame=_as_frame(item)))
    if not all(source.address for source in found.sources):
        found.paths.clear()
    return found


def _unescaped(part: str) -> str:
    return decode_narrow(unquote_to_bytes(os.fsencode(part)))[0]


def _add_path(found: Found, path: str, seen: set[Hashable], tables: TableFinder) -> None:
    if not path or "\0" in path:
        raise InputError(f"{path!r} is not a file name. Name a file, a folder or a glob.")
    if path == "-" or _is_pipe(path):
        if path not in seen:
            seen.add(path)
            found.sources.append(_piped(path))
        return
    found.paths.append(absolute(path))
    matches, entries = _entries(path)
    for entry, wanted, partition in tables.current_files(path, matches, entries):
        identity = files.identity(entry.address)
        if not wanted:
            found.passed_over.append(entry.address)
        elif identity not in seen:
            seen.add(identity)
            address, version = absolute(entry.address), entry.version
            found.sources.append(
                Source(entry.address, address, entry.size, None, None, version, partition)
            )


def _entries(path: str) -> tuple[list[Entry], list[tuple[Entry, bool]]]:
    """What a path matches, and the files at or below that, each with whether it may be a log."""
    # A file that exists is never a pattern, even when it is called bids[1].csv.
    named = files.stat(path)
    if named and not named.is_folder:
        # A shell expands logs/* before we see it, so markers arrive by name too.
        return [named], [(named, not re.search(r"(^|/)_SUCCESS$|\.crc$", named.address))]
    if named is None and not re.search(r"[*?\[]", path):
        raise InputError(f"{path} does not exist. Check the name, or give a folder or a glob.")
    matches = [named] if named else files.expand(path)
    if not matches:
        raise InputError(f"No file matches {path}. Check the pattern.")
    # Folders that the user spelled out are meant, whatever they are called.
    spelled = set(re.split(r"[/\\]", absolute(path)))
    folders = [match.address for match in matches if match.is_folder]
    walks = files.for_each(files.walk, folders, is_remote(path))
    entries = {entry.address: entry for walk in (matches, *walks) for entry in walk}
    found = [entries[address] for address in sorted(entries) if not entries[address].is_folder]
    return matches, [(entry, _may_be_log(entry, spelled)) for entry in found]


def _may_be_log(entry: Entry, spelled: set[str]) -> bool:
    *folders, name = re.split(r"[/\\]", absolute(entry.address))
    hidden = [part for part in (*folders, name) if part.startswith((".", "_")) and "=" not in part]
    return entry.size > 0 and spelled.issuperset(hidden) and not _NOT_A_LOG.search(name)


def _is_pipe(path: str) -> bool:
    if is_remote(path):
        return False
    if path.startswith(("/dev/stdin", "/dev/fd/", "/proc/self/fd/")):
        return True
    with storage_errors(path):
        return Path(path).is_fifo()


def _piped(path: str) -> Source:
    if path == "-" and (sys.stdin is None or sys.stdin.isatty()):
        raise InputError("Nothing is piped to standard input. Pipe a log in, or name a file.")
    if path == "-":
        name, copy = "standard input", files.copy_of_pipe(sys.stdin.buffer, "standard input")
    else:
        with storage_errors(path), Path(path).open("rb") as pipe:
            name, copy = path, files.copy_of_pipe(pipe, path)
    return Source(name, size=copy.size, held=copy)


def _as_frame(item: object) -> pl.DataFrame | pl.LazyFrame:
    if isinstance(item, pl.DataFrame | pl.LazyFrame):
        return item
    if not hasattr(item, "__arrow_c_stream__"):
        raise InputError(
            f"A log is a path, a polars frame or an Arrow table, not {type(item).__name__}."
        )
    try:
        return pl.DataFrame(item)
    except (pl.exceptions.PolarsError, ValueError, TypeError) as error:
        raise InputError(f"The table cannot be read: {error}") from None
