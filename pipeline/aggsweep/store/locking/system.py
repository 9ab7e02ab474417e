"""The operating system's two kinds of lock on a file, of which a file system may have neither."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import IO, Any, Literal

from aggsweep.errors import InputError

KINDS = ("flock", "lockf")


def _fcntl() -> Any:
    try:
        return import_module("fcntl")
    except ImportError:  # as on Windows
        return None


def require_posix() -> None:
    """Writers replace files that readers have open, and need signals. Windows allows neither."""
    if _fcntl() is None:
        raise InputError(
            "aggsweep cannot run sweeps or change stores on Windows itself. Install it in the "
            "Windows Subsystem for Linux (WSL), and do this there. Reading a store, `plan`, "
            "`status`, `report` and `export` work here. Nothing was changed."
        )


def take(
    file: IO[bytes], kind: str, *, shared: bool = False, wait: bool = False
) -> Literal["taken", "busy", "unsupported"]:
    """A lock lasts until its file is closed, or its process dies."""
    if (fcntl := _fcntl()) is None:
        return "unsupported"
    mode = (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | (0 if wait else fcntl.LOCK_NB)
    try:
        getattr(fcntl, kind)(file, mode)
    except OSError as error:
        # File systems have many ways to say that they have no locks. Cray's DVS gives errno 524.
        return "busy" if error.errno in (errno.EAGAIN, errno.EACCES) else "unsupported"
    return "taken"


@contextmanager
def in_turn(path: Path) -> Iterator[None]:
    """Wait for the other processes that name this file, if the file system has any locks."""
    with path.open("ab") as file:
        any(take(file, kind, wait=True) == "taken" for kind in KINDS)
        yield
