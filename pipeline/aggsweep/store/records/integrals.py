"""The values of users' own diagnostics, as workers have measured them on recorded runs.

They can always be measured again, so a file that cannot be read is simply ignored.
"""

import uuid
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from aggsolver.arrays import Floats
from aggsweep.runs.integrals import Integral
from aggsweep.store import files
from aggsweep.store.folder import Folder


def value_key(run_id: str, checksum: str, integral: Integral) -> str:
    """The checksum is there because a run that is solved again may have other cells."""
    return f"{run_id} {checksum} {integral.key}"


def save_integrals(folder: Folder, name: str, values: Mapping[str, Floats]) -> None:
    """`values` has an array over the same times for each `value_key`.

    One with a row for each species is kept as so many rows of that key.
    """
    keys = np.array([key for key, each in values.items() for _ in np.atleast_2d(each)], dtype=bytes)
    folder.integrals.mkdir(exist_ok=True)
    with files.replacing(folder.integrals / f"{name}.npz", folder.scratch) as file:
        np.savez(file, keys=keys, values=np.vstack([*values.values()]))


class IntegralFiles:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder

    @cached_property
    def _places(self) -> dict[str, tuple[Path, slice]]:
        paths = files.listed(self._folder.integrals, "*.npz")
        return {key: (path, rows) for path in paths for key, rows in _rows(path).items()}

    def add(self, name: str) -> bool:
        """Take in a file, if a worker has written it."""
        found = _rows(path := self._folder.integrals / f"{name}.npz")
        if found:
            self._places.update({key: (path, rows) for key, rows in found.items()})
        return bool(found)

    def __contains__(self, key: str) -> bool:
        return key in self._places

    def get(self, key: str) -> Floats | None:
        """A row for each species, or one for the run."""
        with suppress(*files.NPZ_DAMAGE):
            path, rows = self._places[key]
            return np.array(_values(path)[rows])
        return None

    def prune(self, run_ids: Collection[str]) -> None:
        """Delete the values of all other runs."""
        for path in files.listed(self._folder.integrals, "*.npz"):
            found = _rows(path)
            keys = [key for key in found if key.partition(" ")[0] in run_ids]
            if len(keys) < len(found) or not found:
                kept = {}
                with suppress(*files.NPZ_DAMAGE):
                    kept = {key: _values(path)[found[key]] for key in keys}
                path.unlink()
                if kept:
                    save_integrals(self._folder, uuid.uuid4().hex, kept)
        vars(self).pop("_places", None)


def _rows(path: Path) -> dict[str, slice]:
    with suppress(*files.NPZ_DAMAGE), path.open("rb") as file:
        keys = [key.decode() for key in np.load(file)["keys"]]
        first: dict[str, int] = {}
        return {key: slice(first.setdefault(key, row), row + 1) for row, key in enumerate(keys)}
    return {}


@lru_cache(maxsize=16)  # runs are mostly read in turn, and a file never changes
def _values(path: Path) -> Floats:
    with path.open("rb") as file:
        return np.asarray(np.load(file)["values"])
