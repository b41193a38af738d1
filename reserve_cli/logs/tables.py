"""Table formats, whose folders also hold files that are no longer part of the table.

A Delta table's current files come from its transaction log. Iceberg and Hudi tables are refused.
"""

import os
import posixpath
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from urllib.parse import unquote

import polars as pl

from reserve_cli.errors import InputError
from reserve_cli.logs.formats.detect import decoding
from reserve_cli.storage import files, s3

Partition = tuple[tuple[str, str | None], ...]

# What each format keeps below the root of a table.
_MARKERS = {
    "Delta": re.compile(r"(.*)/_delta_log/"),
    "Iceberg": re.compile(r"(.*)/metadata/[^/]*\.metadata\.json(\.gz)?$"),
    "Hudi": re.compile(r"(.*)/\.hoodie/"),
}
_DATA_FILE = re.compile(r"\.(parquet|orc|avro)$")
_EXPORT = "Export its current rows as Parquet with a query engine, and give that folder."


class TableFinder:
    """Finds the tables among and above the paths of one log, looking at each folder once."""

    def __init__(self) -> None:
        self._markers_in = cache(lambda folder: list(_markers_in(folder)))
        self._delta_files = cache(_delta_files)

    def current_files(
        self, matches: Sequence[files.Entry], entries: Sequence[tuple[files.Entry, bool]]
    ) -> Iterator[tuple[files.Entry, bool, Partition]]:
        """Correct which of the files at or below `matches` are wanted, if tables hold them."""
        # A link such as logs/latest may lead into a table.
        has_links = any(_past_links(match) != _as_given(match) for match in matches)
        for locate in (_as_given, _past_links)[: 1 + has_links]:
            given = {locate(match): match.is_folder for match in matches}
            listed = {locate(entry): (entry, wanted) for entry, wanted in entries}
            if roots := self._delta_roots(list(listed), given):
                break
        if not roots:
            yield from ((entry, wanted, ()) for entry, wanted in entries)
            return
        current = {a: keys for root in roots for a, keys in self._delta_files(root).items()}
        inside = tuple(f"{root}/" for root in roots)
        for address, (entry, wanted) in listed.items():
            # A file of another kind that the user named is read, wherever it lies.
            if address.startswith(inside) and (_DATA_FILE.search(address) or address not in given):
                wanted = address in current
            yield entry, wanted, current.get(address, ())
        folders = tuple(f"{address}/" for address, is_folder in given.items() if is_folder)
        for root in roots:
            for address, partition in self._delta_files(root).items():
                if address not in listed and f"{root}/".startswith(folders):
                    yield _existing(address, root), True, partition

    def _delta_roots(self, listed: list[str], given: Iterable[str]) -> list[str]:
        data = [address for address in listed if _DATA_FILE.search(address)]
        # The user may have named a partition or some files of a table, and not the table itself.
        above = {folder for address in given for folder in _folders_above(address)} if data else ()
        above = {*above, *(address for address in given if address.endswith("/data"))}
        evidence = [*listed, *(marker for folder in above for marker in self._markers_in(folder))]
        found = {
            (match[1], kind)
            for address in evidence
            for kind, marker in _MARKERS.items()
            if (match := marker.match(address))
        }
        roots = sorted(root for root, kind in found if kind == "Delta")
        for root, kind in sorted(found):
            # A Delta table may publish Iceberg metadata too.
            if root not in roots and any(address.startswith(f"{root}/") for address in data):
                raise InputError(
                    f"{root} is an Apache {kind} table, which is not read: its folder also holds "
                    f"files that were removed or replaced. {_EXPORT}"
                )
        return roots


def _as_given(entry: files.Entry) -> str:
    return files.absolute(entry.address)


def _past_links(entry: files.Entry) -> str:
    address = _as_given(entry)
    return address if files.is_remote(address) else os.path.realpath(address)


def _existing(address: str, root: str) -> files.Entry:
    if (entry := files.stat(address)) is None:
        raise InputError(
            f"{address} is missing, though the transaction log of {root} lists it. "
            "Copy the table again."
        )
    return entry


def _folders_above(address: str) -> Iterator[str]:
    """Without the root of the file system."""
    while "/" in (folder := posixpath.dirname(address)) and folder not in (address, "/"):
        yield (address := folder)


def _markers_in(folder: str) -> Iterator[str]:
    name = posixpath.basename(folder)
    if "=" in name:  # a partition, of which there may be thousands
        return
    with suppress(InputError):  # keys may be confined to the log's own prefix
        for marker in ("_delta_log", ".hoodie"):
            if files.stat(f"{folder}/{marker}"):
                yield f"{folder}/{marker}/"
        if name == "data" and files.stat(metadata := f"{posixpath.dirname(folder)}/metadata"):
            yield from (entry.address for entry in files.expand(f"{_literal(metadata)}/*.json*"))


def _literal(address: str) -> str:
    return re.sub(r"[*?\[]", r"[\g<0>]", address)


def _delta_files(root: str) -> dict[str, Partition]:
    """The absolute addresses of a table's current files."""
    try:
        import deltalake
    except ImportError:
        raise InputError(
            f"{root} is a Delta table, whose folder also holds files that were removed or "
            "replaced. To read its current files, install the extra: pip install "
            "'reserve-cli[delta]'. Or export its current rows as Parquet, and give that folder."
        ) from None
    settings = s3.settings() | {"allow_http": "true"} if files.is_remote(root) else {}
    with decoding(f"The transaction log of {root}", "a Delta table"):
        try:
            table = deltalake.DeltaTable(root, storage_options=settings)
            added = pl.DataFrame(table.get_add_actions(flatten=True))
        except OSError:  # its text may quote the keys
            raise files.StorageError(
                f"{root}: the table's transaction log cannot be fetched. Check the permissions, "
                "or the network and the AWS settings, and run again."
            ) from None
        if table.metadata().configuration.get("delta.columnMapping.mode", "none") != "none":
            raise InputError(f"{root} uses Delta's column mapping, which is not read. {_EXPORT}")
        may_delete = "deletionVectors" in (table.protocol().reader_features or ())
        if may_delete and any(batch.num_rows for batch in table.deletion_vectors()):
            raise InputError(
                f"{root} marks deleted rows with deletion vectors, which are not read. Rewrite "
                "its files with REORG TABLE ... APPLY (PURGE), or export its current rows."
            )
        keys = table.metadata().partition_columns
        rows = added.select("path", *(pl.col(f"partition.{key}").cast(pl.String) for key in keys))
    current = {}
    for path, *values in rows.iter_rows():
        address = re.sub(r"^s3a://", "s3://", re.sub(r"^file:/+", "/", unquote(path)))
        address = address if "://" in address else posixpath.join(root, address)
        current[address] = tuple(zip(keys, values, strict=True))
    return current
