"""The dataset at a store's root, as files to read."""

import os
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aggsweep.definition.names import result_in
from aggsweep.errors import InputError
from aggsweep.store import files
from aggsweep.store.dataset.contents import SEARCH
from aggsweep.store.dataset.seal import Fingerprint, Seal, fingerprint, fingerprints_of
from aggsweep.store.folder import Folder
from aggsweep.store.zarr_format import METADATA, Array, ChunkIndex, arrays_of

REMEDY = (
    "Run its sweep again, or repeat a merge that was cut short: the dataset is then derived from "
    "the recorded runs, and none of those is solved again."
)


class DamagedView(InputError):
    def __init__(self, folder: Folder, cause: str = "is incomplete or damaged") -> None:
        super().__init__(f"The dataset in {folder.shown} {cause}. {REMEDY}")


class View:
    """The metadata and the seal, as they were when this was made, and the chunks as they are."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.stamp = stamp_of(folder)
        metadata = files.read_json(folder.path / METADATA)
        self.attrs: dict[str, Any] = metadata.get("attributes", {})
        self.arrays = arrays_of(metadata)
        self.seal = Seal.read(folder)

    @cached_property
    def fingerprints(self) -> dict[str, Fingerprint]:
        return fingerprints_of(self.folder, folder_names(self.arrays))

    @cached_property
    def run_ids(self) -> NDArray[Any]:
        """The run of each point, or "" if it is excluded or a search has yet to choose it."""
        return self.read("run_id").reshape(self.arrays["run_id"].shape)

    @cached_property
    def is_sealed(self) -> bool:
        return self.seal.matches(self.fingerprints)

    @property
    def foreign_arrays(self) -> list[str]:
        """Those that another program has added."""
        return [name for name in self.arrays if self.seal.arrays and name not in self.seal.arrays]

    @property
    def results(self) -> dict[str, str]:
        """The data variable that holds each of a run's built-in results."""
        status = self.arrays["status"]
        coords = {*self.arrays["density"].dims, *status.attrs.get("coordinates", "").split()}
        others = {*coords, *self.integrals, *self.findings}
        return {result_in(name): name for name in self.arrays if name not in others}

    @property
    def integrals(self) -> list[str]:
        """The variables of the sweep's own diagnostics."""
        return [name for name, array in self.arrays.items() if "formula" in array.attrs]

    @property
    def findings(self) -> list[str]:
        """The variables of a search."""
        return [name for name, array in self.arrays.items() if SEARCH in array.attrs]

    def read(self, name: str, needed: NDArray[np.bool_] | bool = True) -> NDArray[Any]:
        """An array, flattened. It is blank in the chunks that hold no `needed` value."""
        if name not in self.arrays:
            raise DamagedView(self.folder)
        array = self.arrays[name]
        values = array.blank(array.shape)
        needed = np.broadcast_to(np.ravel(needed), values.size).reshape(array.shape)
        for index, region in array.regions():
            if needed[region].any():
                values[region] = self.chunk(name, index)[array.filled_part(index)]
        return values.reshape(-1)

    def chunk(self, name: str, index: ChunkIndex, *, unchanged: bool = False) -> NDArray[Any]:
        """With `unchanged`, it must be the very chunk that the `fingerprints` were taken of."""
        array = self.arrays[name]
        file = f"{name}/{array.chunk_name(index)}"
        if array.value is not None:
            return np.array(array.value, dtype=array.dtype)
        if not array.dims and file not in self.fingerprints:  # its value is the blank one
            return array.blank(())
        with suppress(FileNotFoundError, RuntimeError, ValueError):
            content = (self.folder.path / file).read_bytes()
            if not unchanged or fingerprint(file, content) == self.fingerprints.get(file):
                return array.decode(content)
        raise DamagedView(self.folder)


def folder_names(arrays: Mapping[str, Array]) -> list[str]:
    """The arrays that have a folder: on some file systems, `n` would be the folder of `N`.

    Fixed parameters give way. They come last, and the root's metadata holds their values. A sweep
    cannot vary both `n` and `N`, but may vary `σ` and `ς`, whose store such systems refuse.
    """
    first: dict[str, str] = {}
    return [
        name
        for name, array in arrays.items()
        if first.setdefault(name.casefold(), name) == name or array.dims
    ]


def stamp_of(folder: Folder) -> tuple[int, ...]:
    """Numbers that change with the root's metadata, and so before any array is laid out anew."""
    try:
        with (folder.path / METADATA).open("rb") as file:  # NFS may answer a stat from its cache
            stat = os.fstat(file.fileno())
    except (FileNotFoundError, NotADirectoryError):
        return ()
    return stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns
