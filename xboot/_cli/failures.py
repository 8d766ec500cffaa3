"""Say why an output could not be written, and what to do about it."""

import contextlib
import errno
import os
from collections.abc import Iterator
from pathlib import Path

from xboot._plumbing.locations import is_url

_REMEDIES = {
    errno.ENOSPC: "Free some space on that disk, or choose another with -o.",
    errno.EDQUOT: "Delete some of your files there, or choose another disk with -o.",
    errno.EFBIG: "Raise the limit on a file's size (ulimit -f), or choose another disk with -o.",
    errno.ENOENT: "Create its folder, or choose another with -o.",
    **dict.fromkeys(
        (errno.EACCES, errno.EPERM, errno.EROFS), "Choose a folder that you may write to, with -o."
    ),
}
_ANY_REMEDY = "Check that its disk has room and the input is sound, or change -o."
_PROBE_BYTES = 2**20


def write_error(target: Path, cause: Exception) -> OSError:
    words = getattr(cause, "strerror", None) or cause
    remedy = _REMEDIES.get(getattr(cause, "errno", 0), _ANY_REMEDY)
    if is_url(target):
        return OSError(f"Cannot write {target}: {words}. Check the bucket, and your right to it.")
    kept = " The old one is unchanged." if os.path.exists(target) else ""
    return OSError(f"Cannot write {target}: {words}. {remedy}{kept}")


@contextlib.contextmanager
def explaining_failure(target: Path, staging: Path) -> Iterator[None]:
    """For a block that writes `staging` in the place of `target`. Its other errors pass."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        if cause := _cause(error, staging):
            raise write_error(target, cause) from error
        raise


def _cause(error: Exception, staging: Path) -> Exception | None:
    """None if the error is not the output's, as when an input cannot be read.

    NetCDF calls any failure to create a file a lack of permission, and any later one an HDF error.
    """
    if is_url(staging):  # a store's errors name no file
        return _refusal(staging) if isinstance(error, OSError) else None
    if not isinstance(error, OSError):
        has_begun = str(error).startswith("NetCDF") and staging.is_file()
        return (_refusal(staging) or error) if has_begun else None
    if error.filename is None:
        return error if error.errno in _REMEDIES else _refusal(staging)
    path = Path(os.fsdecode(error.filename))
    if path == staging and error.errno == errno.EACCES:
        return _refusal(staging) or error
    return error if path.is_relative_to(staging.parent) else None


def _refusal(staging: Path) -> OSError | None:
    """What the system says to writing some more."""
    try:
        if is_url(staging):
            (staging / "probe").touch()
            return None
        with (staging / "probe" if staging.is_dir() else staging).open("ab") as file:
            file.write(os.urandom(_PROBE_BYTES))  # zeros would take no room on some disks
            os.fsync(file.fileno())
    except OSError as error:
        return error
    return None
