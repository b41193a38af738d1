"""Telling whether a file is still the one that was listed."""

from typing import NamedTuple


class FileVersion(NamedTuple):
    """One state of a file. It holds nothing specific to a machine, so a worker can check it."""

    size: int
    stamp: int | str  # a local file's modification time in nanoseconds, or an S3 object's ETag
