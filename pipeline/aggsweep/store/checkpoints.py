"""The saved state of a long run that is not finished."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from aggsolver.methods import Checkpoint
from aggsweep.runs.identity import Identity
from aggsweep.store import files
from aggsweep.store.folder import Folder, versions

_SECONDS, _MADE_FOR = "aggsweep.seconds", "aggsweep.made_for"


class Reached(NamedTuple):
    time: float
    final_time: float


class CheckpointFile:
    def __init__(self, folder: Folder, run_id: str, origin: str = "") -> None:
        """A run that goes on from the recorded run `origin` keeps only its later outputs here."""
        self._folder, self._origin = folder, origin
        self._path = folder.checkpoints / f"{run_id}.npz"

    def load(self, identity: Identity) -> tuple[Checkpoint | None, float]:
        """The checkpoint, or None if there is none to trust, and the seconds spent on it."""
        with suppress(*files.NPZ_DAMAGE), self._path.open("rb") as file:
            arrays = dict(np.load(file))
            if arrays.pop(_MADE_FOR) == self._label(identity):
                return arrays, float(arrays.pop(_SECONDS))
        return None, 0.0

    def save(self, identity: Identity, checkpoint: Checkpoint, seconds: float) -> None:
        arrays: dict[str, Any] = {**checkpoint, _SECONDS: seconds, _MADE_FOR: self._label(identity)}
        self._folder.checkpoints.mkdir(exist_ok=True)
        with files.replacing(self._path, self._folder.scratch) as file:
            np.savez(file, **arrays)

    def reached(self) -> Reached | None:
        with suppress(*files.NPZ_DAMAGE), self._path.open("rb") as file:
            arrays = np.load(file)
            return Reached(float(arrays["state.time"]), float(arrays["run.times"][-1]))
        return None

    def stamp(self) -> int:
        """A number that changes whenever the checkpoint advances."""
        try:
            return self._path.stat().st_mtime_ns
        except FileNotFoundError:
            return 0

    def remove(self) -> None:
        self._path.unlink(missing_ok=True)

    def _label(self, identity: Identity) -> str:
        made_by = f"{identity.revision} {versions()['aggsweep']}"
        return f"{identity.run_id} {made_by} {self._origin}".strip()


def checkpointed(folder: Folder) -> dict[str, CheckpointFile]:
    """The checkpoints in a store, by their run's id."""
    paths = files.listed(folder.checkpoints, "*.npz")
    return {path.stem: CheckpointFile(folder, path.stem) for path in paths}


def times_reached(folder: Folder, run_ids: Iterable[str]) -> dict[str, Reached]:
    """How far each of these runs had come at its last checkpoint, if it is long enough for one."""
    saved = checkpointed(folder)
    found = ((run_id, saved[run_id].reached()) for run_id in run_ids if run_id in saved)
    return {run_id: reached for run_id, reached in found if reached}
