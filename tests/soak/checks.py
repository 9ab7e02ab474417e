"""What must hold of a store after any kill, and when its command has ended."""

import json
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

import aggsweep
from aggsweep.store.dataset.values import density_of, diagnostics_of
from aggsweep.store.folder import Folder
from aggsweep.store.records.index import RecordIndex
from aggsweep.store.records.result import Result


class Fault(Exception):
    pass


class Undisturbed:
    """A store as a command leaves it when nothing is killed."""

    def __init__(self, store: Path) -> None:
        self.dataset = xr.open_zarr(store, chunks=None).load()
        self.index = RecordIndex(Folder(store))
        if (self.dataset.status != "done").any():
            raise Fault(f"the undisturbed store {store} is not complete")


def check_records(store: Path, expected: set[str], undisturbed: Undisturbed) -> set[str]:
    """The `expected` runs are there, and every run is sound and right. Returns them all."""
    folder = Folder(store)
    index = RecordIndex(folder)
    if index.damaged or folder.damaged.exists():
        raise Fault("a record is damaged")
    if lost := expected - index.places.keys():
        raise Fault(f"recorded runs are lost: {sorted(lost)}")
    for run_id in index.places:
        for record, position in index.copies(run_id):
            if not record.is_sound(position):
                raise Fault(f"the run {run_id} in {record.path.name} is damaged")
            # Which runs a search tries ahead of need depends on the moment, so some have no twin.
            if run_id in undisturbed.index:
                ours, theirs = record.result(position), undisturbed.index.result(run_id)
                if _numbers(ours) != _numbers(theirs):
                    raise Fault(f"the run {run_id} in {record.path.name} has other numbers")
    return set(index.places)


def _numbers(result: Result) -> list[bytes]:
    arrays = [result.series, *(array for steps in result.laid_out() for array in steps)]
    return [array.tobytes() for array in arrays]


def check_done_points(store: Path, candidates: Sequence[Undisturbed]) -> int | None:
    """Both readers give the undisturbed values wherever they say "done".

    The dataset may show the sweep of any of the `candidates`. Returns how many points are done, or
    None if there is no dataset, as before the first layout and in the midst of each later one.
    """
    if not (store / "zarr.json").exists() or not (plain := _plain(store)).variables:
        try:
            aggsweep.open_dataset(store)
        except aggsweep.InputError:
            return None
        raise Fault("open_dataset opens a store that has no dataset")
    (undisturbed, *_) = (each for each in candidates if each.dataset.definition == plain.definition)
    _compare_done("xarray.open_zarr", plain, undisturbed)
    with warnings.catch_warnings(action="ignore"):  # it says that the dataset was left unfinished
        return _compare_done("open_dataset", aggsweep.open_dataset(store).load(), undisturbed)


def _plain(store: Path) -> xr.Dataset:
    return xr.open_zarr(store, chunks=None)


def _compare_done(reader: str, dataset: xr.Dataset, undisturbed: Undisturbed) -> int:
    if (dataset.status == "failed").any():
        raise Fault(f"{reader} shows a failed run")
    done, complete = dataset.status.variable.load() == "done", undisturbed.dataset
    if set(dataset.variables) != set(complete.variables):
        raise Fault(f"{reader} has other variables")
    if not done.any():
        return 0
    expected = dict(complete.variables) | _on_own_x(dataset, done.values, undisturbed)
    for name in expected.keys() - {"solve_seconds", "x"}:
        # What a search has found belongs to a whole bracket.
        where = done.any([dim for dim in done.dims if dim not in expected[name].dims])
        if not dataset[name].variable.where(where).equals(expected[name].where(where)):
            raise Fault(f"{reader} has a wrong {name} at a point that is done")
    return int(done.sum())


def _on_own_x(dataset: xr.Dataset, done: np.ndarray, undisturbed: Undisturbed) -> dict:
    """Until the mass has spread, the dataset may have a narrower `x` than it will end with."""
    complete, index = undisturbed.dataset, undisturbed.index
    if np.array_equal(dataset.x, complete.x):
        return {}
    edges = np.linspace(*dataset.x.attrs["range"], dataset.x.size + 1)
    density, outside = complete.density.variable.copy(), complete.mass_outside.variable.copy()
    for point in map(tuple, np.argwhere(done)):
        result = index.result(complete.run_id.values[point])
        density[point] = density_of(result, edges)
        outside[point] = diagnostics_of(result, index, edges)["mass_outside"]
    return {"density": density, "mass_outside": outside}


def check_end(store: Path, undisturbed: Undisturbed) -> None:
    """The dataset is the undisturbed one but for its timings, and nothing is left over."""
    expected = undisturbed.dataset.drop_vars("solve_seconds")
    with warnings.catch_warnings(action="error"):
        checked = aggsweep.open_dataset(store)
    for reader, dataset in (("xarray.open_zarr", _plain(store)), ("open_dataset", checked)):
        if not dataset.drop_vars("solve_seconds").load().identical(expected):
            raise Fault(f"in the end, {reader} differs from the undisturbed store")
    folder = Folder(store)
    if left := [*folder.failures(), *folder.scratch.glob("*")]:
        raise Fault(f"in the end, there are failures or scratch files: {left}")
    if "search" not in json.loads(expected.definition):
        if RecordIndex(folder).places.keys() != undisturbed.index.places.keys():
            raise Fault("in the end, the records hold other runs than the undisturbed ones")
        if left := list(folder.checkpoints.glob("*")):
            raise Fault(f"in the end, there are checkpoints: {left}")
