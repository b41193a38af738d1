"""Addresses of files: a local path or `s3://bucket/key`."""

import os
import re
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from reserve_cli.errors import InputError

S3_PREFIX = "s3://"

_SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+)://")
_BUCKET = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]*")
_SECRET_IN_QUERY = re.compile(r"\?.*(key|secret|token|signature|credential)\w*=", re.IGNORECASE)


class FileVersion(NamedTuple):
    """One state of a file. It holds nothing specific to a machine, so a worker can check it."""

    size: int
    stamp: int | str  # a local file's modification time in nanoseconds, or an S3 object's ETag


@dataclass(frozen=True)
class Entry:
    """A file or a folder. A folder's size is 0, and so is a pipe's."""

    address: str
    size: int
    is_folder: bool
    version: FileVersion | None = field(default=None, compare=False)  # for `open_binary`


def is_remote(address: str) -> bool:
    """Whether the address is on S3. Every storage call starts here, so it also validates.

    A refused address may hold a password, which is why these messages never repeat it.
    """
    if not address or "\0" in address:
        raise InputError("A file name is empty or holds a NUL character. Give the file's path.")
    match = _SCHEME.match(address)
    if match is None:
        return False
    scheme = match[1].lower()
    if scheme != "s3":
        remedies = {"s3a": "Write s3:// instead.", "file": "Give the plain path instead."}
        remedy = remedies.get(scheme, "Copy the file to this machine or to S3 first.")
        raise InputError(
            f"{scheme}:// addresses are not supported, only local paths and s3://. {remedy}"
        )
    bucket, _ = bucket_and_key(address)
    if "@" in bucket or ":" in bucket or _SECRET_IN_QUERY.search(address):
        raise InputError(
            "An s3:// address holds credentials or a port. Write s3://bucket/key, and give the "
            "rest in AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_ENDPOINT_URL."
        )
    if not _BUCKET.fullmatch(bucket):
        raise InputError(
            "An s3:// address has no valid bucket name. Write s3://bucket/key; wildcards work "
            "only in the key."
        )
    return True


def bucket_and_key(address: str) -> tuple[str, str]:
    """The two parts of an S3 address. The key of a whole bucket is empty."""
    bucket, _, key = address[len(S3_PREFIX) :].partition("/")
    return bucket, key.strip("/")


def local_path(address: str) -> str:
    """The path with `~` expanded, since a shell leaves it alone inside a quoted pattern."""
    return os.path.expanduser(address)  # noqa: PTH111 (pathlib raises without a home folder)


def absolute(address: str) -> str:
    """The address in a form that means the same from any working folder.

    Links are kept, so that `logs/latest` goes on meaning the latest log.
    """
    if is_remote(address):
        return S3_PREFIX + "/".join(filter(None, bucket_and_key(address)))
    try:
        path = Path(local_path(address)).absolute()
    except FileNotFoundError:
        raise InputError(
            f"{address}: the working folder has been removed. Change to another one."
        ) from None
    if ".." not in path.parts:
        return str(path)
    # `link/..` is the parent of the link's target, so it cannot be cancelled as text.
    past_last = len(path.parts) - path.parts[::-1].index("..")
    return str(Path(os.path.realpath(Path(*path.parts[:past_last])), *path.parts[past_last:]))


def matches_glob(names: list[str], pattern: list[str]) -> bool:
    """Whether a path matches a glob. Both are split at their slashes."""
    if not names or not pattern:
        return not names and not pattern
    visible = not names[0].startswith(".") or pattern[0].startswith(".")
    if pattern[0] == "**":
        return matches_glob(names, pattern[1:]) or (
            visible and (matches_glob(names[1:], pattern) or matches_glob(names[1:], pattern[1:]))
        )
    return visible and fnmatchcase(names[0], pattern[0]) and matches_glob(names[1:], pattern[1:])
