"""Writing files so that a crash leaves either the old contents or the new."""

import errno
import json
import os
import sys
import uuid
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from aggsweep.errors import InputError

NPZ_DAMAGE = (FileNotFoundError, EOFError, KeyError, ValueError, zipfile.BadZipFile)
"""What NumPy raises for a file of arrays that is missing, cut short or garbled."""

_LITTER = {"desktop.ini", "thumbs.db", "icon\r", "@eadir", "lost+found"}

_REMEDIES = {
    errno.ENOSPC: "the disk is full. Free some space",
    errno.EDQUOT: "your disk quota is used up. Free some space",
    errno.EFBIG: "a file is larger than this system allows. Raise the limit (ulimit -f)",
    errno.EROFS: "its file system is read-only. Copy it somewhere writable",
    errno.EACCES: "permission is denied. Make it writable",
    errno.EPERM: "permission is denied. Make it writable",
}


def is_litter(name: str) -> bool:
    """Whether a file manager or a copying program may have left this, as macOS leaves `._*`."""
    return name.startswith(".") or name.lower() in _LITTER


def listed(folder: Path, pattern: str = "*") -> list[Path]:
    """What a folder of a store holds, if it exists, apart from litter."""
    return sorted(path for path in folder.glob(pattern) if not is_litter(path.name))


@contextmanager
def explaining_failure(store: Path) -> Iterator[None]:
    """Turn the operating system's refusal to write into a message for the user."""
    try:
        yield
    except OSError as error:
        if isinstance(error, ConnectionError | TimeoutError) or error.errno is None:
            raise
        remedy = _REMEDIES.get(error.errno, f"{error}. Mend that")
        raise InputError(
            f"Cannot write the store {store}: {remedy}, then run again. "
            "The runs recorded so far are safe."
        ) from error


@contextmanager
def _written_through(path: Path) -> Iterator[BinaryIO]:
    with path.open("wb") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())


def write(path: Path, content: bytes | memoryview) -> None:
    """Write a file through to the disk."""
    with _written_through(path) as file:
        file.write(content)


@contextmanager
def replacing(path: Path, scratch: Path) -> Iterator[BinaryIO]:
    """A file aside in `scratch`, which is flushed and then renamed."""
    aside = scratch / uuid.uuid4().hex
    with _written_through(aside) as file:
        yield file
    aside.replace(path)


def replace(path: Path, content: bytes | memoryview, scratch: Path) -> None:
    with replacing(path, scratch) as file:
        file.write(content)


def flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def flush_folder(path: Path) -> None:
    """Make the names in a folder survive a power cut, where the file system can."""
    with suppress(OSError):
        flush(path)


def flush_drive(path: Path) -> None:
    """On macOS `fsync` leaves data in the drive's own cache. This empties that, which is slow."""
    if sys.platform == "darwin":
        import fcntl

        with suppress(OSError, AttributeError), path.open("rb") as file:
            fcntl.fcntl(file, fcntl.F_FULLFSYNC)


def to_json(content: Any) -> bytes:
    return json.dumps(content, allow_nan=False).encode()


def read_json(path: Path) -> dict[str, Any]:
    """The object in a JSON file; empty if the file is missing or cut short."""
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}
