"""Reading a store. None of this writes or takes the lock, so it all works during a sweep."""

import json
import os
import shlex
import time
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeVar

import xarray as xr

from aggsolver.solution import AnySolution
from aggsweep.definition.names import free_name
from aggsweep.errors import InputError
from aggsweep.runs.spec import RunSpec
from aggsweep.store.agendas import account_of, agenda_of
from aggsweep.store.checkpoints import checkpointed, times_reached
from aggsweep.store.dataset import selection
from aggsweep.store.dataset.contents import grid_of, sweep_of
from aggsweep.store.dataset.layout import species_axis
from aggsweep.store.dataset.opening import dataset_of, open_plain
from aggsweep.store.dataset.snapshot import Snapshot
from aggsweep.store.dataset.view import DamagedView, stamp_of
from aggsweep.store.folder import Folder
from aggsweep.store.records.index import RecordIndex
from aggsweep.store.records.record import Record
from aggsweep.store.records.result import REVISION_ATTRS, Quantities
from aggsweep.store.status import Status

T = TypeVar("T")

_START_SECONDS = 10


@dataclass(frozen=True)
class Failure:
    run_id: str
    parameters: dict[str, Any]  # the swept ones
    reason: str
    repeat: str  # the command that solves it alone


@dataclass(frozen=True)
class LongRun:
    run_id: str
    parameters: dict[str, Any]  # the swept ones
    time: float  # that of its last checkpoint
    final_time: float


class Store:
    """A folder of results."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self.path = folder.path

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> Self:
        folder = Folder(path)
        deadline = time.monotonic() + _START_SECONDS
        while not folder.holds_store() and folder.in_use() and time.monotonic() < deadline:
            time.sleep(0.1)  # a sweep has just begun
        if not folder.holds_store():  # a bare copy passes, since `dataset` can read one
            folder.require_store()
        return cls(folder)

    @cached_property
    def _index(self) -> RecordIndex:
        return RecordIndex(self._folder)

    @cached_property
    def _snapshot(self) -> Snapshot:
        self._folder.require_store()
        return self._patiently(lambda: Snapshot(self._folder))

    def _patiently(self, read: Callable[[], T]) -> T:
        """Try again for a while if a writer may be laying the dataset out."""
        deadline = time.monotonic() + _START_SECONDS
        while True:
            stamp = stamp_of(self._folder)
            try:
                return read()
            except DamagedView:
                is_changing = self._folder.in_use() or stamp_of(self._folder) != stamp
                if not is_changing or time.monotonic() > deadline:
                    raise
            time.sleep(0.1)

    @property
    def caution(self) -> str | None:
        """What a reader must know, if the dataset could not be checked against its seal."""
        if self._folder.is_bare_copy:
            return (
                f"{self._folder.shown} is a copy of a store's dataset, without its records or its "
                "seal, so nothing can tell whether it is whole."
            )
        return self._snapshot.caution

    def dataset(self) -> xr.Dataset:
        """The dataset as it is now, which keeps its values when the store changes."""
        if self._folder.is_bare_copy:
            return open_plain(self._folder)

        def read() -> xr.Dataset:
            self._snapshot = Snapshot(self._folder)
            return dataset_of(self._snapshot)

        return self._patiently(read)

    def status(self) -> Status:
        return Status.of(self._snapshot.view, RecordIndex(self._folder))

    def failures(self) -> list[Failure]:
        """The sweep's failed runs, in the order of its points. Some may have an older result."""
        reasons = self._folder.failures()
        command = f"aggsweep repeat {shlex.quote(str(self._folder.shown))}"
        return [
            Failure(run_id, parameters, reasons[run_id], f"{command} {run_id}")
            for run_id, parameters in self._unfinished(reasons).items()
        ]

    def long_runs(self) -> list[LongRun]:
        """The sweep's unfinished runs that have a checkpoint, in the order of its points."""
        reached = times_reached(self._folder, checkpointed(self._folder))
        return [LongRun(k, each, *reached[k]) for k, each in self._unfinished(reached).items()]

    def _unfinished(self, run_ids: Collection[str]) -> dict[str, dict[str, Any]]:
        """The swept parameters of those of the runs that the sweep has yet to finish."""
        if not run_ids:
            return {}
        index, dataset = RecordIndex(self._folder), self.dataset()
        wanted = {run_id for run_id in run_ids if not index.is_current(run_id)}
        swept = selection.parameters_of(selection.without_fixed(dataset))
        probes = account_of(self._snapshot.view, index).open_probes
        found = {run_id: each for run_id, each in probes.items() if run_id in wanted}
        for point, run_id in enumerate(self._snapshot.view.run_ids.flat):
            if run_id in wanted and run_id not in found:
                found[run_id] = selection.parameters_at(swept, dataset["run_id"].shape, point)
        return found

    def spec(self, run_id: str) -> RunSpec:
        """All that decides a run, whether it is recorded or only needed."""
        if self._has(run_id):
            return self._index.spec(run_id)
        agenda = agenda_of(sweep_of(self.dataset().attrs), self._index, self._folder.failures())
        if run_id not in agenda.needed(agenda.is_known):
            raise self._lacks(f"run {run_id!r}")
        return agenda.spec(run_id)

    def _lacks(self, run: str) -> InputError:
        return InputError(
            f"The store {self._folder.shown} has no {run}. If this dataset was put together from "
            "several stores, join those with `aggsweep merge` and open the result. If the store "
            "has changed, open it again."
        )

    def _recorded(self, run_id: str, revision: int | None) -> tuple[Record, int]:
        copies = self._index.copies(run_id) if self._has(run_id) else []
        copies = [copy for copy in copies if revision in (None, copy[0].revision)]
        if not copies:
            self._folder.require_store()
            raise self._lacks(f"finished run {run_id!r}")
        return copies[0]

    def solution(self, run_id: str, revision: int | None = None) -> AnySolution:
        """A recorded run as the solver gave it."""
        record, place = self._recorded(run_id, revision)
        return record.result(place).solution(self.spec(run_id))

    def run(self, run_id: str, revision: int | None = None) -> xr.Dataset:
        """A recorded run on its own cells, by default from the latest revision of the solver."""
        record, place = self._recorded(run_id, revision)
        result = record.result(place)
        species, current = species_axis(result.species), Quantities.current(result.species)
        edges, densities = map(result.stacked, zip(*result.laid_out(), strict=True))
        variables: dict[str, Any] = {
            "edges": ((*species, "time", "edge"), edges, {"long_name": "cell edges"}),
            "density": ((*species, "time", "cell"), densities, {"long_name": "density"}),
        }
        if particles := [x for each in result.members if (x := each.cells.positions) is not None]:
            attrs = {"long_name": "particle position"}
            position = (*species, "time", "particle"), result.stacked(particles), attrs
            variables = {"position": position, **variables}
        series = current.series | result.quantities.series
        described = current.scalars | result.quantities.scalars | series
        described["solver_revision"] = REVISION_ATTRS
        for name, value in self._index.diagnostics(result).items():
            dims = [*species] if "of_species" in described[name] else []
            dims += ["time"] if name in series else []
            variables[name] = dims, value, {"long_name": described[name]["long_name"]}
        made_by = json.dumps(record.versions)
        coords = {k: (k, v, {"long_name": k}) for k, v in {**species, "time": result.times}.items()}
        return xr.Dataset(variables, coords, {"run_id": run_id, "versions": made_by})

    def run_with(self, parameters: Mapping[str, Any]) -> xr.Dataset:
        """The run of one point, with all its parameters as coordinates."""
        self._folder.require_store()
        dataset = self.dataset()
        run_ids = self._snapshot.view.run_ids.reshape(-1)
        point = selection.find_point(dataset, run_ids, parameters)
        run_id = run_ids[point]
        if not self._has(run_id):
            if self._snapshot.status.item(point) == "excluded":
                why = "is excluded from the sweep."
            elif reason := self._folder.failures().get(run_id):
                why = f"failed: {reason}"
            else:
                why = "is still pending."
            raise InputError(f"open_run: the run with {selection.as_keywords(parameters)} {why}")
        every = selection.parameters_of(dataset)
        values = selection.parameters_at(every, dataset["run_id"].shape, point)
        run = self.run(run_id)
        model = {kind: part.to_dict() for kind, part in self.spec(run_id).model.items()}
        run.attrs["model"] = json.dumps(model)
        run = run.rename({name: free_name(str(name), values) for name in run.data_vars})
        if self._snapshot.view.integrals:
            for name, integral in grid_of(dataset.attrs).integrals(point).items():
                dims = dataset[name].dims[dataset["run_id"].ndim :]
                run[name] = dims, self._index.integral(run_id, integral), dataset[name].attrs
        # A released program may ask for a fixed parameter by its old name.
        values = json.loads(dataset.attrs["fixed"]) | values
        return run.assign_coords(values).assign_coords(
            dataset["time"].reset_coords(drop=True).coords
        )

    def _has(self, run_id: str) -> bool:
        if run_id not in self._index:
            self._index.refresh()
        return run_id in self._index


def open_dataset(store: str | os.PathLike[str]) -> xr.Dataset:
    """The dataset of a store, opened lazily as by `xarray.open_zarr`, but checked.

    It keeps the values that it has now, however the store changes later. If they have been
    deleted from the store, reading them raises `InputError`.

    Args:
        store: The folder of results.

    Raises:
        InputError: If there is no store there, or its dataset is damaged.
    """
    opened = Store.open(store)
    Folder(store).require_store()
    dataset = opened.dataset()
    if opened.caution:
        warnings.warn(opened.caution, stacklevel=2)
    return dataset


def open_run(store: str | os.PathLike[str], /, **parameters: Any) -> xr.Dataset:
    """One run of a store on its own cells, chosen by its parameters.

    It holds `edges` (time, edge), `density` (time, cell) and the diagnostics, and for a particle
    scheme `position` (time, particle). On a ring, `edges` go from its left end to its right, while
    `position` is continuous in time, and so may lie whole turns away. In a sweep with
    species, whatever belongs to one of them has the leading dimension `species`.

    Args:
        store: The folder of results.
        parameters: As many as it takes to single out a run, such as `N=300, initial="step"`.
    """
    return Store.open(store).run_with(parameters)
