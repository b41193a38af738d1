"""The archive of a nightly job: one file per run, named by the time at which the run began.

A run that wrote a result leaves a copy of it, so rolling back is a copy too. Any other run leaves
a record. No file is ever changed, so jobs that overlap cannot damage each other's.
"""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path, PurePath
from typing import Any, NamedTuple, TypedDict

from reserve_cli.errors import GuardrailError, InputError
from reserve_cli.output.result.file import encode_result, read_bytes, read_result
from reserve_cli.output.result.header import read_time
from reserve_cli.output.result.json_text import from_json, to_json
from reserve_cli.output.result.shape import mismatch
from reserve_cli.report import Report, Result
from reserve_cli.storage import files
from reserve_cli.storage.address import is_remote, local_path
from reserve_cli.storage.atomic import check_output, update, write_atomically
from reserve_cli.storage.faults import storage_errors


class Run(NamedTuple):
    """One file of the archive."""

    created: str
    outcome: str  # "written", "refused" or "failed"
    file: str
    error: str | None
    source: dict[str, Any]
    report: Report | None


class _Record(TypedDict):
    error: str
    source: dict[str, Any]
    report: Report | None


def address_in(folder: str, created: str, suffix: str = ".json") -> str:
    """Names sort by time, and have no colons, which some file systems refuse."""
    return f"{folder.rstrip('/')}/{created.replace(':', '')}{suffix}"


def prepare(folder: str, created: str) -> None:
    """Create the folder, and raise InputError now if it cannot take a file."""
    entry = files.stat(folder)
    if entry is not None and not entry.is_folder:
        raise InputError(f"--archive takes a folder, and {folder} is a file. Choose another name.")
    if entry is None and not is_remote(folder):
        with storage_errors(folder):
            Path(local_path(folder)).mkdir(parents=True, exist_ok=True)
    check_output(address_in(folder, created))


def keep_result(folder: str, result: Result, target: str) -> None:
    """Keep a copy of the result that went to `target`, unless the archive has it already."""
    suffix = ".parquet" if target.lower().endswith(".parquet") else ".json"
    address = address_in(folder, result.created or "", suffix)
    update(address, lambda held: encode_result(result, address) if held is None else None)


def keep_failure(folder: str, created: str, error: BaseException, source: dict[str, Any]) -> None:
    """Record why a run wrote nothing. A refused run still has its report."""
    outcome = "refused" if isinstance(error, GuardrailError) else "failed"
    record = {"outcome": outcome, "created": created, "error": str(error) or type(error).__name__}
    text = to_json({**record, "source": source, "report": getattr(error, "report", None)})
    address = address_in(folder, created, f".{outcome}.json")
    write_atomically(address, text.encode("utf-8", "backslashreplace"))


def addresses(folder: str) -> Iterator[str]:
    """The files that should be runs. Pages, hidden files and other folders are passed over."""
    entry = files.stat(folder)
    if entry is None or not entry.is_folder:
        raise InputError(f"There is no folder {folder}. Give the one that `solve --archive` fills.")
    depth = len(PurePath(entry.address).parts) + 1
    for found in files.walk(folder):
        path = PurePath(found.address)
        if (
            len(path.parts) == depth
            and path.suffix in (".json", ".parquet")
            and path.name[0] != "."
        ):
            yield found.address


def read_run(address: str) -> Run:
    """A damaged file raises InputError, ValueError or KeyError."""
    name = PurePath(address).name
    outcome = PurePath(name).stem.rpartition(".")[2]
    if outcome in ("refused", "failed"):
        record = from_json(read_bytes(address).decode("utf-8", "replace"))
        if error := mismatch(record, _Record):
            raise InputError(f"the record{error}.")
        created, error = read_time(record["created"]), record["error"]
        source, report = record["source"], record["report"]
    else:
        result = read_result(address)
        outcome, created, error = "written", result.created, None
        source, report = result.source, result.report
    if created is None:
        raise InputError("it does not say when it was made.")
    datetime.fromisoformat(created)
    return Run(created, outcome, name, error, source, report)
