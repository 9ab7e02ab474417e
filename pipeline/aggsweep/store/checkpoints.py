"""The saved state of a long run that is not finished."""

import io
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aggsweep.store import files
from aggsweep.store.folder import Folder, versions

State = Mapping[str, NDArray[Any]]

_SECONDS, _VERSION = "aggsweep.seconds", "aggsweep.version"


class Checkpoint:
    def __init__(self, folder: Folder, run_id: str) -> None:
        self._folder = folder
        self._path = folder.checkpoints / f"{run_id}.npz"

    def load(self) -> tuple[dict[str, NDArray[Any]] | None, float]:
        """The solver's state and the seconds spent on it; None if there is none to trust."""
        damage = (FileNotFoundError, EOFError, KeyError, ValueError, zipfile.BadZipFile)
        with suppress(*damage), self._path.open("rb") as file:
            state = dict(np.load(file))
            if state.pop(_VERSION) == versions()["aggsweep"]:
                return state, float(state.pop(_SECONDS))
        return None, 0.0

    def save(self, state: State, seconds: float) -> None:
        content = io.BytesIO()
        arrays: dict[str, Any] = {**state, _SECONDS: seconds, _VERSION: versions()["aggsweep"]}
        np.savez(content, **arrays)
        self._folder.checkpoints.mkdir(exist_ok=True)
        files.replace(self._path, content.getvalue(), self._folder.scratch)

    def stamp(self) -> int:
        """A number that changes whenever the checkpoint advances."""
        try:
            return self._path.stat().st_mtime_ns
        except FileNotFoundError:
            return 0

    def remove(self) -> None:
        self._path.unlink(missing_ok=True)


def checkpointed(folder: Folder) -> dict[str, Checkpoint]:
    """The checkpoints in a store, by their run's id."""
    return {path.stem: Checkpoint(folder, path.stem) for path in folder.checkpoints.glob("*.npz")}
