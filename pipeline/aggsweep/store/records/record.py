"""Reading a record."""

import math
from contextlib import suppress
from functools import lru_cache
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.cells import Cells, GridCells, ParticleCells
from aggsolver.revision import REVISION
from aggsweep.errors import InputError
from aggsweep.store import files
from aggsweep.store.records.format import SPECS, checksum, chunk_file
from aggsweep.store.records.result import EXTRAS, FIRST_REVISION, Quantities, Result
from aggsweep.store.zarr_format import METADATA, arrays_of


class DamagedRecord(InputError):
    def __init__(self, path: Path) -> None:
        super().__init__(
            f"The record {path} is damaged. Delete that folder and run the sweep again: "
            "only its runs will be solved."
        )
        self.name = path.name


class Record:
    """A record on the disk. Raises `DamagedRecord` unless every file has its full length."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            metadata = files.read_json(path / METADATA)
            attrs = metadata["attributes"]
            sizes = attrs["file_sizes"].items()
            if any((path / name).stat().st_size != size for name, size in sizes):
                raise DamagedRecord(path)
            self.versions: dict[str, str] = attrs["versions"]
            self.revision: int = attrs.get("solver_revision", FIRST_REVISION)
            self.quantities = Quantities(**attrs["quantities"])
            self._runs = attrs["runs"]
            self._shapes = {name: array.shape for name, array in arrays_of(metadata).items()}
        except (KeyError, FileNotFoundError):
            raise DamagedRecord(path) from None
        self.ids: list[str] = self._runs["id"]
        self.checksums: list[str] = self._runs["checksum"]
        self.extents: list[list[float]] = self._runs["extent"]
        self.reliable: list[bool] = self._runs["reliable"]
        none = [False] * len(self.ids)  # for the keys that older records lack
        self.collapsed: list[bool] = self._runs.get("collapsed", none)
        self.cut: list[bool] = self._runs.get("cut", none)
        self._on_ring: list[bool] = self._runs.get("on_ring", none)
        self._extras: list[dict[str, int]] = self._runs.get("extras", [{}] * len(self.ids))
        self._first_extra = [0, *accumulate(sum(each.values()) for each in self._extras)]
        self.times = self._read("time", 0, self._shapes["time"][0])
        cells = list(zip(self._runs["N"], self._runs["cell_mass"], strict=True))
        self._first_edge = [0, *accumulate(N + 1 for N, _ in cells)]
        self._first_cell = [0, *accumulate(N if mass is None else 0 for N, mass in cells)]

    def result(self, run: int) -> Result:
        N, cell_mass = self._runs["N"][run], self._runs["cell_mass"][run]
        blocks = {
            "edges": self._read("edges", self._first_edge[run], N + 1),
            "series": self._read("series", run, 1),
            "scalars": self._read("scalars", run, 1),
        }
        if cell_mass is None:
            blocks["densities"] = self._read("densities", self._first_cell[run], N)
        extras, sizes = {}, self._extras[run]
        if sizes:
            blocks["extras"] = self._read("extras", self._first_extra[run], sum(sizes.values()))
            pieces = zip(
                sizes, np.split(blocks["extras"], np.cumsum([*sizes.values()])), strict=False
            )
            extras = {name: piece.reshape(EXTRAS[name]) for name, piece in pieces}
        if checksum(*blocks.values()) != self.checksums[run]:
            raise DamagedRecord(self.path)
        edges = blocks["edges"].T.copy()
        cells: Cells = (
            GridCells(edges, blocks["densities"].T.copy())
            if cell_mass is None
            else ParticleCells(edges, cell_mass)
        )
        left, right = self.extents[run]
        final_speed = self._runs["final_speed"][run] if "final_speed" in self._runs else None
        return Result(
            id=self.ids[run],
            revision=self.revision,
            times=self.times,
            cells=cells,
            extent=(left, right),
            on_ring=self._on_ring[run],
            final_speed=math.nan if final_speed is None else final_speed,
            extras=extras,
            is_cut=self.cut[run],
            checksum=self.checksums[run],
            quantities=self.quantities,
            series=blocks["series"][0],
            scalars=blocks["scalars"][0],
        )

    def has_state(self, run: int) -> bool:
        """Whether this solver can go on from the end of a run, which must have taken a step."""
        return self.revision == REVISION and "end" in self._extras[run] and self.times[-1] > 0

    def spec(self, run: int) -> dict[str, Any]:
        columns = _spec_columns(self).items()
        values = {key: column["values"][column["of_run"][run]] for key, column in columns}
        return {key: value for key, value in values.items() if value is not None}

    def is_sound(self, run: int) -> bool:
        """Read a run through, which finds the damage that leaves a file its length."""
        try:
            self.result(run), self.spec(run)
        except DamagedRecord:
            return False
        return True

    def _read(self, name: str, start: int, count: int) -> Floats:
        block = np.empty((count, *self._shapes[name][1:]), "<f8")
        with suppress(FileNotFoundError), (self.path / chunk_file(name)).open("rb") as file:
            file.seek(start * (block.nbytes // count))
            if file.readinto(block.data) == block.nbytes:
                return block
        raise DamagedRecord(self.path)


@lru_cache(maxsize=4)  # runs are mostly read in turn, and the specs of a whole store are large
def _spec_columns(record: Record) -> dict[str, Any]:
    if not (columns := files.read_json(record.path / SPECS)):
        raise DamagedRecord(record.path)
    return columns
