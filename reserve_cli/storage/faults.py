"""Errors of the operating system and of S3, in words that a user can act on."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

from reserve_cli.errors import InputError, ReserveError
from reserve_cli.storage import s3
from reserve_cli.storage.address import is_remote

_BAD_ADDRESS = {
    errno.ENOENT: "no such file or folder. Check the path.",
    errno.ENOTDIR: "a part of this path is a file, not a folder. Check the path.",
    errno.EISDIR: "this is a folder. Name a file.",
    errno.EACCES: "permission denied. Check the permissions of the file and its folders.",
    errno.EPERM: "the operation is not permitted. Check who owns the file and its folder.",
    errno.EROFS: "the file system is read-only. Choose another folder.",
    errno.ELOOP: "its symbolic links form a loop. Repair the link.",
    errno.ENAMETOOLONG: "the name is too long. Use a shorter one.",
}
_REMEDIES = {
    errno.ENOSPC: "Free some disk space, or choose another disk.",
    errno.EDQUOT: "Free some of your quota, or choose another disk.",
    errno.EFBIG: "Raise the limit on file size (ulimit -f).",
    errno.EMFILE: "Raise the limit on open files (ulimit -n).",
    errno.EBUSY: "If this file is mounted into a container, mount its folder instead.",
}


def explain(address: str, error: OSError) -> ReserveError:
    """An InputError if the address is missing or refused; a ReserveError for any other fault."""
    if is_remote(address):
        return s3.explain(address, error)
    if error.errno in _BAD_ADDRESS:
        return InputError(f"{address}: {_BAD_ADDRESS[error.errno]}")
    remedy = _REMEDIES.get(error.errno or 0, "Check the disk or the mount, and run again.")
    return ReserveError(f"{address}: {str(error.strerror or error).rstrip('.')}. {remedy}")


@contextmanager
def storage_errors(address: str) -> Iterator[None]:
    """Turn an OSError inside the block into an error that names `address` and a remedy."""
    try:
        yield
    except BrokenPipeError:
        raise  # the reader of our output has left, which says nothing about `address`
    except OSError as error:
        # Not chained: the text of an S3 error may quote a key.
        raise explain(address, error) from None
