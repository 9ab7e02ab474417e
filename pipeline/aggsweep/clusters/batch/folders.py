"""Where job scripts, logs and credentials are kept."""

import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from aggsweep.clusters.batch.settings import Settings
from aggsweep.errors import InputError


def new_folder(store: Path) -> Path:
    """Name a folder for one command's jobs. It is in the store, which every node must reach."""
    name = f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}"
    return store.expanduser().absolute() / "run-state" / "jobs" / name


def chosen_folder(settings: Settings, key: str, default: Path) -> Path:
    """A folder like `default` under the one that the cluster file's `key` names, if it does."""
    if not (root := settings.get(key)):
        return default
    return Path(os.path.expanduser(root)).absolute() / default.name  # noqa: PTH111


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Make a folder, and explain a failure to write in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise InputError(
            f"cannot write in {folder} ({error.strerror}). Free space, or choose another place."
        ) from None
