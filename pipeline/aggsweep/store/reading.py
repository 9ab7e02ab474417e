"""Reading a store. None of this writes or takes the lock, so it all works during a sweep."""

import json
import os
import shlex
import time
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr

from aggsweep.definition.sweep import Sweep
from aggsweep.errors import InputError
from aggsweep.runs.spec import RunSpec
from aggsweep.store.dataset import selection
from aggsweep.store.dataset.view import DamagedView, View
from aggsweep.store.folder import Folder
from aggsweep.store.records.index import RecordIndex
from aggsweep.store.records.result import Quantities
from aggsweep.store.status import Status

_START_SECONDS = 10


@dataclass(frozen=True)
class Failure:
    run_id: str
    parameters: dict[str, Any]  # the swept ones
    reason: str
    repeat: str  # the command that solves it alone


class Store:
    """A folder of results."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self.path = folder.path

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> Self:
        folder = Folder(path)
        deadline = time.monotonic() + _START_SECONDS
        while folder.in_use() and not View(folder).arrays and time.monotonic() < deadline:
            time.sleep(0.1)  # a sweep has just begun, and is laying its dataset out
        folder.require_store()
        return cls(folder)

    @cached_property
    def _index(self) -> RecordIndex:
        return RecordIndex(self._folder)

    def dataset(self) -> xr.Dataset:
        """What `xarray.open_zarr` gives."""
        if "status" not in View(self._folder).arrays:
            raise DamagedView(self._folder)
        dataset: xr.Dataset = xr.open_zarr(self.path)
        return dataset

    def status(self) -> Status:
        return Status.of(self._folder, RecordIndex(self._folder))

    def failures(self) -> list[Failure]:
        """The grid's failed runs, in the order of its points."""
        index = RecordIndex(self._folder)
        reasons = {k: why for k, why in self._folder.failures().items() if k not in index}
        if not reasons:
            return []
        dataset = self.dataset()
        swept = selection.parameters_of(dataset)
        for name in selection.fixed_parameters(dataset):
            del swept[name]
        command = f"aggsweep repeat {shlex.quote(str(self._folder.shown))}"
        return [
            Failure(
                run_id,
                selection.parameters_at(swept, dataset["run_id"].shape, point),
                reasons.pop(run_id),
                f"{command} {run_id}",
            )
            for point, run_id in enumerate(View(self._folder).read("run_id").tolist())
            if run_id in reasons
        ]

    def spec(self, run_id: str) -> RunSpec:
        """All that decides a run, whether it is recorded or only in the grid."""
        if self._has(run_id):
            return self._index.spec(run_id)
        definition = json.loads(self.dataset().attrs["definition"])
        grid = Sweep.from_dict(definition).expand(check=False)
        if run_id not in grid.run_of_id:
            raise InputError(f"The store {self._folder.shown} has no run {run_id!r}.")
        return grid.spec(run_id)

    def run(self, run_id: str) -> xr.Dataset:
        """A recorded run on its own cells, with its diagnostics."""
        if not self._has(run_id):
            raise InputError(f"The store {self._folder.shown} has no finished run {run_id!r}.")
        result = self._index.result(run_id)
        cells, current = result.cells, Quantities.current()
        variables: dict[str, Any] = {
            "edges": (("time", "edge"), cells.edges, {"long_name": "cell edges"}),
            "density": (("time", "cell"), cells.densities, {"long_name": "density"}),
        }
        if cells.positions is not None:
            position = ("time", "particle"), cells.positions, {"long_name": "particle position"}
            variables = {"position": position, **variables}
        described = (
            current.series | current.scalars | result.quantities.series | result.quantities.scalars
        )
        for name, value in self._index.diagnostics(result).items():
            dims = ("time",) if np.ndim(value) else ()
            variables[name] = dims, value, {"long_name": described[name]["long_name"]}
        made_by = json.dumps(self._index.places[run_id][0].versions)
        time = "time", result.times, {"long_name": "time"}
        return xr.Dataset(variables, {"time": time}, {"run_id": run_id, "versions": made_by})

    def run_with(self, parameters: Mapping[str, Any]) -> xr.Dataset:
        """The run of one point, with all its parameters as coordinates."""
        dataset = self.dataset()
        run_ids = View(self._folder).read("run_id")
        point = selection.find_point(dataset, run_ids, parameters)
        run_id = run_ids[point]
        if not self._has(run_id):
            if not run_id:
                why = "is excluded from the sweep."
            elif reason := self._folder.failures().get(run_id):
                why = f"failed: {reason}"
            else:
                why = "is still pending."
            raise InputError(f"open_run: the run with {selection.as_keywords(parameters)} {why}")
        every = selection.parameters_of(dataset)
        values = selection.parameters_at(every, dataset["run_id"].shape, point)
        run = self.run(run_id).assign_coords(values)
        run["time"].attrs = dataset["time"].attrs
        return run

    def _has(self, run_id: str) -> bool:
        if run_id not in self._index:
            self._index.refresh()
        return run_id in self._index


def open_run(store: str | os.PathLike[str], /, **parameters: Any) -> xr.Dataset:
    """One run of a store on its own cells, chosen by its parameters.

    It holds `edges` (time, edge), `density` (time, cell) and the diagnostics, and for a particle
    method `position` (time, particle).

    Args:
        store: The folder of results.
        parameters: As many as it takes to single out a run, such as `N=300, initial="step"`.
    """
    return Store.open(store).run_with(parameters)
