"""Files that are private to their owner and survive a crash."""

import hashlib
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from kpd.errors import UsageError

PRIVATE_FOLDER = 0o700
PRIVATE_FILE = 0o600


def private(path: str, flags: int) -> int:
    """Open a file that only its owner can read. This is an opener for `open`."""
    return os.open(path, flags, PRIVATE_FILE)


def require_posix(alternative: str = "") -> None:
    """Refuse to go on without POSIX's locks and permissions. Reading a registry needs neither."""
    try:
        import fcntl  # noqa: F401
    except ImportError:
        raise UsageError(
            "This command needs Linux or macOS, for their file locks and permissions. On Windows, run it "
            f"under WSL. {alternative}".strip()
        ) from None


def refuse_url(folder: Path) -> None:
    """Refuse `s3://bucket`, which as a path is a local folder named `s3:`. One letter is a Windows drive."""
    if scheme := re.match(r"([A-Za-z][A-Za-z0-9+.-]+):(/|$)", folder.as_posix()):
        # Without the rest of the address, which may hold a password.
        raise UsageError(f"{scheme[1]}://... is a URL. kpd keeps runs only in a folder, so give a path.")


def take_lock(file: BinaryIO, if_taken: Callable[[], None] = lambda: None) -> None:
    """Wait for the lock, unless `if_taken` raises. It ends with the file or its process."""
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        if_taken()
        fcntl.flock(file, fcntl.LOCK_EX)


@contextmanager
def locked(path: Path, if_taken: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Hold the lock of a file that is kept for that alone."""
    require_posix()
    with open(path, "ab", opener=private) as file:
        take_lock(file, if_taken)
        yield


def write_whole(path: Path, data: bytes) -> None:
    """Replace the file in one step, so that a crash leaves the old content or the new."""
    partial = path.with_name(f"{path.name}.partial")
    try:
        with open(partial, "wb", opener=private) as file:
            file.write(data)
        flush(partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def flush(path: Path, drive: bool = True) -> None:
    """Force a file, or a folder's list of names, onto the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        flush_descriptor(descriptor, drive)
    finally:
        os.close(descriptor)


def flush_descriptor(descriptor: int, drive: bool = True) -> None:
    """On macOS, fsync stops at the drive's own cache. Emptying that is slow, and serves all files at once."""
    import fcntl

    os.fsync(descriptor)
    if drive and hasattr(fcntl, "F_FULLFSYNC"):
        with suppress(OSError):  # not every file system can
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


def make_final(folder: Path) -> None:
    """Make everything in the folder private, and force it onto the disk."""
    for path in (*folder.rglob("*"), folder):
        path.chmod(PRIVATE_FOLDER if path.is_dir() else PRIVATE_FILE)
        flush(path, drive=path == folder)


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def hash_files(folder: Path) -> dict[str, str]:
    """Return the SHA-256 of each file below the folder, by its POSIX path.

    A link or a device has none: "".
    """
    return {
        path.relative_to(folder).as_posix(): sha256(path) if path.is_file() and not path.is_symlink() else ""
        for path in sorted(_leaves(folder))
    }


def _leaves(folder: Path) -> Iterator[Path]:
    for path in folder.iterdir():
        if path.is_dir() and not path.is_symlink():
            yield from _leaves(path)
        else:
            yield path
