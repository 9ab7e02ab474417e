"""Reading a record."""

import math
from contextlib import suppress
from functools import lru_cache
from itertools import accumulate, starmap
from pathlib import Path
from typing import Any

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.cells import Cells, GridCells, ParticleCells
from aggsolver.revision import REVISION
from aggsweep.errors import InputError
from aggsweep.store import files
from aggsweep.store.records.format import ARRAYS, SPECS, checksum, chunk_file
from aggsweep.store.records.result import EXTRAS, FIRST_REVISION, MemberResult, Quantities, Result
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
            self.species: tuple[str, ...] = tuple(attrs.get("species", ()))
            self._entries = attrs["runs"]
            self._shapes = {name: array.shape for name, array in arrays_of(metadata).items()}
        except (KeyError, FileNotFoundError):
            raise DamagedRecord(path) from None
        self._chunks = {name: path / chunk_file(name) for name in ARRAYS}
        self._members = len(self.species) or 1
        entries, count = self._entries, len(self._entries["id"])

        def of_runs(key: str) -> list[Any]:
            """Older records lack some of the flags."""
            return list(entries.get(key, [False] * count)[:: self._members])

        self.ids: list[str] = of_runs("id")
        self.checksums: list[str] = of_runs("checksum")
        self.extents: list[list[float]] = of_runs("extent")
        self.reliable: list[bool] = of_runs("reliable")
        self.collapsed: list[bool] = of_runs("collapsed")
        self.cut: list[bool] = of_runs("cut")
        self._on_ring: list[bool] = of_runs("on_ring")
        self._final_speeds: list[float | None] = entries.get("final_speed", [None] * count)
        self._extras: list[dict[str, int]] = entries.get("extras", [{}] * count)
        self._first_extra = [0, *accumulate(sum(each.values()) for each in self._extras)]
        self.times = self._read("time", 0, self._shapes["time"][0])
        cells = list(zip(entries["N"], entries["cell_mass"], strict=True))
        self._first_edge = [0, *accumulate(N + 1 for N, _ in cells)]
        self._first_cell = [0, *accumulate(N if mass is None else 0 for N, mass in cells)]

    def result(self, run: int) -> Result:
        first = run * self._members
        series, scalars = (self._read(name, first, self._members) for name in ("series", "scalars"))
        blocks = {entry: self._blocks(entry) for entry in range(first, first + self._members)}
        of_members = (block for each in blocks.values() for block in each.values())
        if checksum(series, scalars, *of_members) != self.checksums[run]:
            raise DamagedRecord(self.path)
        left, right = self.extents[run]
        return Result(
            id=self.ids[run],
            revision=self.revision,
            times=self.times,
            species=self.species,
            members=tuple(starmap(self._member, blocks.items())),
            extent=(left, right),
            on_ring=self._on_ring[run],
            is_cut=self.cut[run],
            checksum=self.checksums[run],
            quantities=self.quantities,
            series=series,
            scalars=scalars,
        )

    def _blocks(self, entry: int) -> dict[str, Floats]:
        N = self._entries["N"][entry]
        blocks = {"edges": self._read("edges", self._first_edge[entry], N + 1)}
        if self._entries["cell_mass"][entry] is None:
            blocks["densities"] = self._read("densities", self._first_cell[entry], N)
        if sizes := self._extras[entry]:
            blocks["extras"] = self._read("extras", self._first_extra[entry], sum(sizes.values()))
        return blocks

    def _member(self, entry: int, blocks: dict[str, Floats]) -> MemberResult:
        edges, cell_mass = blocks["edges"].T.copy(), self._entries["cell_mass"][entry]
        cells: Cells = (
            GridCells(edges, blocks["densities"].T.copy())
            if cell_mass is None
            else ParticleCells(edges, cell_mass)
        )
        sizes, speed = self._extras[entry], self._final_speeds[entry]
        extras = {
            name: blocks["extras"][end - size : end].reshape(EXTRAS[name])
            for (name, size), end in zip(sizes.items(), accumulate(sizes.values()), strict=True)
        }
        return MemberResult(cells, math.nan if speed is None else speed, extras)

    def has_state(self, run: int) -> bool:
        """Whether this solver can go on from the end of a run, which must have taken a step."""
        extras = self._extras[run * self._members]
        return self.revision == REVISION and "end" in extras and self.times[-1] > 0

    def spec(self, run: int) -> dict[str, Any]:
        columns, entry = _spec_columns(self).items(), run * self._members
        values = {key: column["values"][column["of_run"][entry]] for key, column in columns}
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
        with suppress(FileNotFoundError), self._chunks[name].open("rb") as file:
            file.seek(start * (block.nbytes // count))
            if file.readinto(block.data) == block.nbytes:
                return block
        raise DamagedRecord(self.path)


@lru_cache(maxsize=4)  # runs are mostly read in turn, and the specs of a whole store are large
def _spec_columns(record: Record) -> dict[str, Any]:
    if not (columns := files.read_json(record.path / SPECS)):
        raise DamagedRecord(record.path)
    return columns
