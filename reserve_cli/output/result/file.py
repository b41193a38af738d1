"""Writing the result file, and reading reserves back from any form that we accept."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager

from reserve_cli.errors import InputError, ReserveError
from reserve_cli.logs.formats.signatures import refuse_foreign
from reserve_cli.output.result import json_form
from reserve_cli.report import Result
from reserve_cli.storage.atomic import write_atomically
from reserve_cli.storage.faults import storage_errors
from reserve_cli.storage.files import open_binary

MAX_BYTES = 1 << 30  # the file is read into memory, and a larger one is probably the bid log

_EXPORT = "then run `reserve export --to csv` for a spreadsheet or a database"
_OTHER_SUFFIXES = {
    (".csv", ".tsv", ".xls", ".xlsx", ".ods"): _EXPORT,
    (".html", ".htm", ".pdf"): "and add --report FILE.html for a page to read",
    (".gz", ".zst", ".bz2", ".xz", ".zip"): "and compress it afterwards",
    (".jsonl", ".ndjson", ".yaml", ".yml", ".xml", ".toml", ".arrow", ".feather", ".pq"): (
        "so that its name matches its content"
    ),
}
_JSON_START = re.compile(r"[\s\ufeff]*(\{|\[\s*[\[\]{]|//|/\*|```json)")


def check_result_name(address: str) -> None:
    """Refuse a name whose suffix implies a format other than JSON or Parquet."""
    for suffixes, remedy in _OTHER_SUFFIXES.items():
        if address.lower().endswith(suffixes):
            raise InputError(
                f"Cannot write {address}: the result is JSON or Parquet. "
                f"Name it .json or .parquet, {remedy}."
            )


def write_result(result: Result, address: str) -> None:
    """Replace the file in one step."""
    write_atomically(address, encode_result(result, address))


def encode_result(result: Result, address: str) -> bytes:
    """Parquet if the name ends in `.parquet`, else JSON."""
    table = result.reserves
    if not all(0 <= reserve < math.inf for reserve in (table.default, *table.rows.values())):
        raise ReserveError(
            f"{address} was not written, because a reserve came out negative or not finite. "
            "This is a bug in reserve; please report it."
        )
    if address.lower().endswith(".parquet"):
        from reserve_cli.output.result import parquet_form

        return parquet_form.encode(result)
    return json_form.encode(result)


def read_result(address: str) -> Result:
    """Read a result file or a plain list of prices. The content decides which, not the name."""
    return decode_result(read_bytes(address), address)


def decode_result(data: bytes, address: str) -> Result:
    """As `read_result`, given the file's content."""
    if data.startswith(b"PAR1"):
        from reserve_cli.output.result import parquet_form

        with _errors_prefixed(address):
            return parquet_form.decode(data)
    refuse_foreign(data, address)

    from reserve_cli.logs.text.encoding import decode_text

    text = decode_text(data, address)
    if not text.strip():
        raise InputError(f"{address} is empty. Give a file that `reserve solve` wrote.")
    if _JSON_START.match(text):
        with _errors_prefixed(address):
            return json_form.decode(text)

    from reserve_cli.output.result.price_list import read_price_list

    return Result(read_price_list(data, address))


def read_bytes(address: str) -> bytes:
    with storage_errors(address), open_binary(address) as stream:
        size = stream.seek(0, 2)
        if size > MAX_BYTES:
            raise InputError(
                f"{address} is over {MAX_BYTES >> 30} GiB, too large for a reserve file. "
                "Check that it is not the bid log."
            )
        stream.seek(0)
        return stream.read(size)


@contextmanager
def _errors_prefixed(address: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{address}: {error}") from None
    except RecursionError:
        raise InputError(f"{address}: its report is nested too deeply. Remove it.") from None
