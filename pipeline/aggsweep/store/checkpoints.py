"""The saved state of a long run that is not finished."""

import zipfile
from contextlib import suppress
from typing import Any

import numpy as np

from aggsolver.methods import Checkpoint
from aggsweep.runs.identity import Identity
from aggsweep.store import files
from aggsweep.store.folder import Folder, versions

_SECONDS, _MADE_FOR = "aggsweep.seconds", "aggsweep.made_for"


class CheckpointFile:
    def __init__(self, folder: Folder, run_id: str) -> None:
        self._folder = folder
        self._path = folder.checkpoints / f"{run_id}.npz"

    def load(self, identity: Identity) -> tuple[Checkpoint | None, float]:
        """The checkpoint, or None if there is none to trust, and the seconds spent on it."""
        damage = (FileNotFoundError, EOFError, KeyError, ValueError, zipfile.BadZipFile)
        with suppress(*damage), self._path.open("rb") as file:
            arrays = dict(np.load(file))
            if arrays.pop(_MADE_FOR) == _label(identity):
                return arrays, float(arrays.pop(_SECONDS))
        return None, 0.0

    def save(self, identity: Identity, checkpoint: Checkpoint, seconds: float) -> None:
        arrays: dict[str, Any] = {**checkpoint, _SECONDS: seconds, _MADE_FOR: _label(identity)}
        self._folder.checkpoints.mkdir(exist_ok=True)
        with files.replacing(self._path, self._folder.scratch) as file:
            np.savez(file, **arrays)

    def stamp(self) -> int:
        """A number that changes whenever the checkpoint advances."""
        try:
            return self._path.stat().st_mtime_ns
        except FileNotFoundError:
            return 0

    def remove(self) -> None:
        self._path.unlink(missing_ok=True)


def _label(identity: Identity) -> str:
    return f"{identity.run_id} {identity.revision} {versions()['aggsweep']}"


def checkpointed(folder: Folder) -> dict[str, CheckpointFile]:
    """The checkpoints in a store, by their run's id."""
    return {
        path.stem: CheckpointFile(folder, path.stem) for path in folder.checkpoints.glob("*.npz")
    }
