"""S3 through pyarrow, which is imported only once an s3:// address is used.

These functions raise OSError as pyarrow does; callers wrap them in `storage_errors`.
"""

import errno
import io
import os
import re
import threading
from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import Any, BinaryIO

from reserve_cli.errors import InputError, ReserveError
from reserve_cli.storage.address import S3_PREFIX, Entry, bucket_and_key, local_path

_CONNECT_SECONDS = 3
_STALL_SECONDS = 5  # without a byte moving; a long download is not cut short
_ATTEMPTS = 3
_READ_BUFFER = 1 << 20  # each read is a request, so small ones are gathered
_SECRETS = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")
_WILDCARD = re.compile(r"[*?\[]")

_client_lock = threading.Lock()
_clients: dict[object, Any] = {}


def stat(address: str) -> Entry | None:
    """The object, or the prefix as a folder, or None. A missing bucket is an error."""
    info = _client().get_file_info(_path(address))
    if info.type.name != "NotFound":
        return _entry(info)
    _check_bucket(address)
    return None


def walk(folder: str) -> list[Entry]:
    """Every object below a prefix."""
    return [entry for entry in _list(_path(folder), recursive=True) if not entry.is_folder]


def expand(pattern: str) -> set[Entry]:
    """The objects and prefixes that match."""
    parts = _path(pattern).split("/")
    fixed = next((i for i, part in enumerate(parts) if _WILDCARD.search(part)), len(parts))
    if fixed == len(parts):
        entry = stat(pattern)
        return set() if entry is None else {entry}
    found = set(_matching_below("/".join(parts[:fixed]), parts[fixed:]))
    if not found:
        _check_bucket(pattern)
    return found


def open_binary(address: str) -> BinaryIO:
    """The object as a stream that fetches only the ranges read."""
    try:
        file = _client().open_input_file(_path(address))
    except FileNotFoundError:
        _check_bucket(address)
        raise
    return io.BufferedReader(_ObjectReader(file), _READ_BUFFER)


def put(address: str, data: bytes) -> None:
    """Store an object. S3 shows it only once all of it has arrived."""
    with _client().open_output_stream(_path(address), compression=None) as stream:
        stream.write(data)


def explain(address: str, error: OSError) -> ReserveError:
    """The error in our own words, since a server's reply may quote the keys that it was sent."""
    text = str(error)
    if region := re.search(r"bucket is located in '([\w-]+)'", text):
        return InputError(f"{address}: the bucket is in another region. Set AWS_REGION={region[1]}")
    if "NO_SUCH_BUCKET" in text:
        return _no_bucket(address)
    if error.errno == errno.ENOENT or re.search("NO_SUCH_KEY|RESOURCE_NOT_FOUND", text):
        return InputError(f"{address}: no such object. Check the bucket and the key.")
    if re.search("ACCESS_DENIED|ACCESS_KEY|SIGNATURE|status 40[13]|(Expired|Invalid)Token", text):
        return InputError(
            f"{address}: access refused. Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or "
            "AWS_PROFILE, and that they are allowed to use this bucket."
        )
    if re.search("NETWORK_CONNECTION|REQUEST_TIMEOUT", text):
        return ReserveError(
            f"{address}: S3 did not answer. Check the network, AWS_ENDPOINT_URL and AWS_REGION."
        )
    code = re.search(r"AWS Error (\w+(?: \(HTTP status \d+\))?)", text)
    return ReserveError(
        f"{address}: the S3 request failed ({code[1] if code else _without_secrets(text)}). "
        "Check AWS_ENDPOINT_URL and AWS_REGION, and run again."
    )


def endpoint() -> str | None:
    """The endpoint override, from the environment and else from the profile."""
    url = _environment("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL") or _profile_endpoint()
    if url and "@" in url:
        raise InputError(
            "The S3 endpoint holds credentials. Take them out of it, and set AWS_ACCESS_KEY_ID "
            "and AWS_SECRET_ACCESS_KEY."
        )
    return url.rstrip("/") if url else None


def _environment(*names: str) -> str | None:
    return next((os.environ[name] for name in names if os.environ.get(name)), None)


def _profile_endpoint() -> str | None:
    import configparser

    profile = _environment("AWS_PROFILE", "AWS_DEFAULT_PROFILE") or "default"
    path = local_path(_environment("AWS_CONFIG_FILE") or "~/.aws/config")
    config = configparser.RawConfigParser(strict=False)
    try:
        config.read(path, encoding="utf-8-sig")
    except (configparser.Error, UnicodeError):
        raise InputError(f"{path} is not a valid AWS config file. Repair or remove it.") from None
    section = "default" if profile == "default" else f"profile {profile}"
    return config.get(section, "endpoint_url", fallback=None)


def _client() -> Any:
    """One client a process, made anew only after a fork or a change of the AWS settings."""
    from pyarrow import fs

    key = os.getpid(), frozenset(item for item in os.environ.items() if item[0].startswith("AWS_"))
    with _client_lock:
        if key not in _clients:
            _clients.clear()
            _clients[key] = fs.S3FileSystem(
                region=_environment("AWS_REGION", "AWS_DEFAULT_REGION"),
                endpoint_override=endpoint(),
                connect_timeout=_CONNECT_SECONDS,
                request_timeout=_STALL_SECONDS,
                retry_strategy=fs.AwsStandardS3RetryStrategy(max_attempts=_ATTEMPTS),
                allow_delayed_open=True,  # a small object is then a single PUT
            )
        return _clients[key]


def _path(address: str) -> str:
    bucket, key = bucket_and_key(address)
    if key and not {"", ".", ".."}.isdisjoint(key.split("/")):
        raise InputError(f"{address}: an S3 key cannot hold //, /./ or /../. Write it in full.")
    if not key.isascii() and re.search("[\ud800-\udfff]", key):
        raise InputError(f"{address}: an S3 key must be UTF-8. Check the name and the locale.")
    return f"{bucket}/{key}" if key else bucket


def _check_bucket(address: str) -> None:
    """S3 answers alike for a missing object and a missing bucket, so ask which it was."""
    try:
        info = _client().get_file_info(bucket_and_key(address)[0])
    except OSError:
        return  # keys that are confined to one prefix may not ask about the whole bucket
    if info.type.name == "NotFound":
        raise _no_bucket(address)


def _no_bucket(address: str) -> InputError:
    bucket, _ = bucket_and_key(address)
    return InputError(f"{address}: there is no bucket {bucket}. Check its name.")


def _entry(info: Any) -> Entry:
    return Entry(S3_PREFIX + info.path, info.size or 0, not info.is_file)


def _list(path: str, *, recursive: bool, may_be_missing: bool = False) -> list[Entry]:
    from pyarrow import fs

    selector = fs.FileSelector(path, recursive=recursive, allow_not_found=may_be_missing)
    return [_entry(info) for info in _client().get_file_info(selector)]


def _matching_below(path: str, pattern: list[str]) -> Iterator[Entry]:
    """List a level at a time, so that `day=2026-01-*/x` never lists the other days' objects."""
    recursive = pattern[0] == "**"
    for entry in _list(path, recursive=recursive, may_be_missing=True):
        child = entry.address.removeprefix(S3_PREFIX)
        names = child[len(path) + 1 :].split("/")
        if _matches(names, pattern):
            yield entry
        if entry.is_folder and not recursive and pattern[1:] and _matches(names, pattern[:1]):
            yield from _matching_below(child, pattern[1:])


def _matches(names: list[str], pattern: list[str]) -> bool:
    if not names or not pattern:
        return not names and not pattern
    visible = not names[0].startswith(".") or pattern[0].startswith(".")
    if pattern[0] == "**":
        rest_matches = _matches(names, pattern[1:])
        return rest_matches or (
            visible and (_matches(names[1:], pattern) or _matches(names[1:], pattern[1:]))
        )
    return visible and fnmatchcase(names[0], pattern[0]) and _matches(names[1:], pattern[1:])


def _without_secrets(text: str) -> str:
    for secret in filter(None, map(os.environ.get, _SECRETS)):
        text = text.replace(secret, "***")
    return text


class _ObjectReader(io.RawIOBase):
    """A pyarrow file as a standard raw stream, so that it behaves as a local file does."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self._size: int = file.size()
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        start = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._size}[whence]
        if start + offset < 0:
            raise OSError(errno.EINVAL, "seek before the start of the object")
        self._position = start + offset
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self._fetch(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def readall(self) -> bytes:
        return self._fetch(self._size)

    def close(self) -> None:
        self._file.close()
        super().close()

    def _fetch(self, most: int) -> bytes:
        count = min(most, self._size - self._position)
        data: bytes = self._file.read_at(count, self._position) if count > 0 else b""
        self._position += len(data)
        return data
