"""Writing a record."""

import copy
import math
import uuid
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.cells import GridCells, ParticleCells
from aggsweep.store import files
from aggsweep.store.folder import FORMAT, FORMAT_KEY, Folder, versions
from aggsweep.store.records.format import ARRAYS, SPECS, checksum, chunk_file
from aggsweep.store.records.record import Record
from aggsweep.store.records.result import MemberResult, Result
from aggsweep.store.zarr_format import METADATA, Array, group_metadata

_RECENT_SPECS = 16


class RecordWriter:
    """Gathers runs with the same times, revision and species aside, and makes them a record."""

    def __init__(self, folder: Folder, name: str, made_by: Mapping[str, str] | None = None) -> None:
        self._target = folder.records / name
        self._aside = folder.scratch / uuid.uuid4().hex
        self._aside.mkdir()
        self.made_by = made_by or versions()
        self._shapes: dict[str, tuple[int, ...]] = {}
        self._listed: dict[str, list[Any]] = defaultdict(list)
        self._specs = _SpecColumns()

    @property
    def bytes(self) -> int:
        return 8 * sum(map(math.prod, self._shapes.values()))

    def add(self, result: Result, spec: Mapping[str, Any]) -> str:
        """Return the run's checksum."""
        if not self._specs.runs:
            self._quantities, self.revision = copy.deepcopy(result.quantities), result.revision
            self._species = result.species
            self._append("time", result.times)
        assert result.species == self._species, "a record is of one sweep"
        values = result.recorded_values()
        scalars = self._quantities.encoded(values, len(result.members))
        blocks = [("series", result.series), ("scalars", scalars)]
        for member in result.members:
            blocks += _blocks(member).items()
        for name, block in blocks:
            self._append(name, block)
        # It covers every species, so a release that knows none cannot take one for the run.
        total = checksum(*(block for _, block in blocks))
        collapsed = values["outcome"] == "collapsed"
        for cells, final_speed, extras in result.members:
            entry = {
                "id": result.id,
                "N": cells.edges.shape[1] - 1,
                "cell_mass": cells.cell_mass if isinstance(cells, ParticleCells) else None,
                "extent": result.extent,
                "on_ring": result.on_ring,
                "final_speed": final_speed if math.isfinite(final_speed) else None,
                "reliable": collapsed or not math.isfinite(values["reliable_until"]),
                "collapsed": collapsed,
                "cut": result.is_cut,
                "extras": {name: each.size for name, each in extras.items()},
                "checksum": total,
            }
            for key, value in entry.items():
                self._listed[key].append(value)
            self._specs.add(spec)
        return total

    def _append(self, name: str, block: Floats) -> None:
        if name not in self._shapes:
            (self._aside / name).mkdir()
        with (self._aside / chunk_file(name)).open("ab") as file:
            file.write(np.ascontiguousarray(block, "<f8").data)
        self._shapes[name] = (self._shapes.get(name, (0,))[0] + len(block), *block.shape[1:])

    def commit(self) -> None:
        """Flush everything, and only then give the record its name."""
        arrays = {}
        sizes = {}
        contents = {SPECS: files.to_json(self._specs.columns)}
        for name, shape in self._shapes.items():
            dims, long_name = ARRAYS[name]
            arrays[name] = Array(dims, shape, shape, {"long_name": long_name}, compressed=False)
            contents[f"{name}/{METADATA}"] = files.to_json(arrays[name].metadata())
            sizes[chunk_file(name)] = 8 * math.prod(shape)
            files.flush(self._aside / chunk_file(name))
        attrs = {
            FORMAT_KEY: FORMAT,
            "versions": self.made_by,
            "solver_revision": self.revision,
            **({"species": self._species} if self._species else {}),
            "quantities": asdict(self._quantities),
            "runs": self._listed,
            "file_sizes": sizes | {name: len(content) for name, content in contents.items()},
        }
        contents[METADATA] = files.to_json(group_metadata(attrs, arrays))
        for name, content in contents.items():
            files.write(self._aside / name, content)
        for name in (*arrays, "."):
            files.flush_folder(self._aside / name)
        self._aside.rename(self._target)
        files.flush_folder(self._target.parent)
        files.flush_drive(self._target / METADATA)


def _blocks(member: MemberResult) -> dict[str, Floats]:
    cells = member.cells
    assert isinstance(cells, ParticleCells | GridCells), "the format knows no other cells"
    blocks = {"edges": cells.edges.T}
    if isinstance(cells, GridCells):
        blocks["densities"] = cells.densities.T
    if member.extras:
        blocks["extras"] = np.concatenate([each.ravel() for each in member.extras.values()])
    return blocks


def copy_runs(record: Record, runs: Iterable[int], folder: Folder, invocation: str) -> str:
    """Write some of a record's runs as a new record with the same origin, and return its name."""
    name = f"{invocation}-{uuid.uuid4().hex[:12]}"
    writer = RecordWriter(folder, name, record.versions)
    for run in runs:
        writer.add(record.result(run), record.spec(run))
    writer.commit()
    return name


class _SpecColumns:
    """Each value once, since runs share most of their spec, which may hold a whole data file."""

    def __init__(self) -> None:
        self.columns: dict[str, dict[str, list[Any]]] = {}
        self.runs = 0

    def add(self, spec: Mapping[str, Any]) -> None:
        """A run that lacks a key, as it does for an absent part, has the value None there."""
        for key in spec:
            if key not in self.columns:
                self.columns[key] = {"values": [None] * bool(self.runs), "of_run": [0] * self.runs}
        for key, column in self.columns.items():
            value, values = spec.get(key), column["values"]
            recent = max(len(values) - _RECENT_SPECS, 0)
            if value not in values[recent:]:
                values.append(value)
            column["of_run"].append(values.index(value, recent))
        self.runs += 1
