"""A file that changes, or storage that fails, in the middle of a read."""

import gzip
import os
from contextlib import suppress

import pytest

from reserve_cli.errors import InputError
from reserve_cli.storage import files
from reserve_cli.storage import s3 as client
from reserve_cli.storage.faults import StorageError

SIZE = 3 << 20  # several requests


@pytest.fixture(params=["modified", "renamed over", "s3"])
def write(request, tmp_path):
    """Stores bytes at one address, and returns it."""
    if request.param == "s3":
        bucket = request.getfixturevalue("s3")
        return lambda data: bucket.put("logs/a.csv", data)
    path, seconds = tmp_path / "a.csv", iter(range(100))

    def write(data):
        written = path if request.param == "modified" else tmp_path / "new"
        written.write_bytes(data)
        os.utime(written, (0, next(seconds)))  # the clock may not tick between two writes
        return str(written.replace(path))

    return write


def test_a_change_between_two_opens_is_noticed(write):
    address = write(b"old")
    found, (listed,) = files.stat(address), files.walk(address.rpartition("/")[0])
    for entry in (found, listed):
        with files.open_binary(address, entry.version) as stream:
            assert stream.read() == b"old"
    for entry, data in ((found, b"new"), (listed, b"newer")):
        write(data)
        with pytest.raises(StorageError, match=r"a\.csv changed while it was being read"):
            files.open_binary(address, entry.version)


@pytest.mark.parametrize("new_size", [10, SIZE, 2 * SIZE])
def test_a_change_while_the_file_is_open_is_noticed(write, new_size):
    address = write(b"a" * SIZE)
    with pytest.raises(StorageError, match="changed while"), files.open_binary(address) as stream:
        stream.read(10)
        write(b"b" * new_size)
        stream.read()


def test_a_change_is_blamed_rather_than_the_data(write):
    with pytest.raises(StorageError, match="changed while"), files.open_binary(write(b"old")):
        write(b"new")
        raise InputError("line 2 is cut short")


@pytest.mark.parametrize(
    ("status", "code", "message"),
    [
        (503, "SlowDown", "HTTP 503"),
        (400, "ExpiredToken", "token has expired"),
        (403, "AccessDenied", "access refused"),
        (None, "", "stopped sending"),
    ],
)
def test_a_failure_inside_a_gzip_read_is_named(s3, monkeypatch, status, code, message):
    monkeypatch.setattr(client, "_clients", {})
    monkeypatch.setattr(client, "_ATTEMPTS", 1)
    monkeypatch.setattr(client, "_STALL_SECONDS", 5 if status else 1)
    address = s3.put("a.gz", gzip.compress(b"<" * SIZE, compresslevel=0))
    with (
        s3.failing("GET", status, code, after=1),
        pytest.raises(StorageError, match=message) as caught,
        files.open_binary(address) as stream,
    ):
        gzip.GzipFile(fileobj=stream).read()
    assert caught.value.exit_code == 1
    assert not isinstance(caught.value, InputError | OSError)


def test_a_failure_that_a_decoder_swallows_is_raised_again(s3):
    with (
        s3.failing("GET", 403, "AccessDenied"),
        pytest.raises(StorageError, match="access refused"),
        files.open_binary(s3.put("a.parquet", bytes(5000) + b"PAR1")) as stream,
        suppress(Exception),
    ):
        stream.seek(-4, os.SEEK_END)
        stream.read()


def test_access_lost_after_the_listing_is_a_storage_failure(s3):
    entry = files.stat(s3.put("a.csv", b"bids"))
    with s3.refusing(), pytest.raises(StorageError, match="access refused"):
        files.open_binary(entry.address, entry.version)
