"""From points of the dataset to the runs behind them, on their own cells."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import xarray as xr

from aggsolver import Solution
from aggsolver.arrays import Floats
from aggsweep.analysis.distances import StepDensity
from aggsweep.analysis.models import ModelFacts, run_ids
from aggsweep.analysis.selection import (
    at_end,
    describe,
    gather,
    is_done,
    only,
    solver_revisions,
    text,
    variable,
)
from aggsweep.analysis.species import SPECIES, index_of, run_and_species, with_species
from aggsweep.errors import InputError
from aggsweep.runs.spec import RunSpec
from aggsweep.store.dataset.forgiving import forgiving
from aggsweep.store.reading import Store

RUNS_PER_TASK = 64


@dataclass(frozen=True)
class StoredRun:
    """A finished run in its store. If it has species, it stands for the one that is named."""

    store: Store
    key: str  # as `whole_run_keys` gives it
    species: str = ""

    @property
    def id(self) -> str:
        return self.key.partition("@")[0]

    @property
    def revision(self) -> int | None:
        revision = self.key.partition("@")[2]
        return int(revision) if revision else None

    @cached_property
    def spec(self) -> RunSpec:
        return self.store.spec(self.id)

    @property
    def index(self) -> int:
        """That of its species among those of the run."""
        return index_of(self.species, self.spec.species) if self.spec.species else 0

    def other(self, index: int) -> "StoredRun":
        """Another species of the same run."""
        return StoredRun(self.store, self.key, self.spec.species[index])

    def whole_dataset(self) -> xr.Dataset:
        """It holds all the species."""
        run = self.store.run(self.id, self.revision)
        return forgiving(run, "time")  # a dataset's times may be rounded

    def dataset(self) -> xr.Dataset:
        run = self.whole_dataset()
        return run.isel({SPECIES: self.index}) if SPECIES in run.dims else run

    def solution(self) -> Solution:
        members = self.store.solution(self.id, self.revision).members
        return members[self.index]

    @cached_property
    def model(self) -> ModelFacts:
        return ModelFacts.of(self.spec, self.index)

    def cells(self, times: Floats) -> list[StepDensity]:
        """The density at each of the times, between the ends of the domain."""
        run = self.dataset()[["edges", "density"]].sel(time=times)
        return list(map(StepDensity, run["edges"].values, run["density"].values))


def store_path(ds: xr.Dataset) -> Path:
    if "source" not in ds.encoding:
        raise InputError(
            "This needs the runs' own cells, but the dataset no longer knows its store (`where` "
            'and arithmetic forget it). Tell it with ds.encoding["source"] = "study.zarr".'
        )
    return Path(ds.encoding["source"])


def selected_times(ds: xr.Dataset) -> Floats:
    at_end(variable(ds, "time"))  # refuses an empty selection
    if ds["time"].dims not in ((), ("time",)):
        raise InputError(
            "This needs the same times for all points, but the selection's time varies along "
            f"{ds['time'].dims[0]!r}. Select the times from the result instead."
        )
    return np.atleast_1d(ds["time"].values)


def run_keys(ds: xr.Dataset) -> xr.DataArray:
    """The `whole_run_keys` for each selected species, which thus is one more kind of point."""
    return with_species(_keys(ds), ds).astype(object).where(is_done(ds), "")


def whole_run_keys(ds: xr.Dataset) -> xr.DataArray:
    """Each point's run, or "" where it is not done."""
    return _keys(ds).where(is_done(ds), "")


def _keys(ds: xr.Dataset) -> xr.DataArray:
    """A key names the solver's revision too, since the store may by now hold a later result."""
    keys = variable(ds, "run_id").astype(object)
    if (revisions := solver_revisions(ds)) is not None:
        options: dict[str, Any] = {"dask": "parallelized", "output_dtypes": [object]}
        named = "{}@{:.0f}".format
        keys = xr.apply_ufunc(named, run_ids(ds), revisions, vectorize=True, **options)
    return keys


def single_run(ds: xr.Dataset, purpose: str) -> StoredRun:
    status = only(variable(ds, "status"), [], purpose).compute()
    key = only(run_keys(ds), [], purpose).values.item()
    if status.item() != "done":
        raise InputError(f"The run with {describe(status)} is {status.item()}, not done.")
    return StoredRun(Store.open(store_path(ds)), *run_and_species(key))


def why_it_stopped(run: xr.Dataset) -> str:
    """For a run that has no output at the times that were asked for."""
    end = text(run["reliable_until"].item())
    fate = "collapsed" if run["outcome"].item() == "collapsed" else "become unreliable"
    return f"the run had {fate} before the selected times, at t = {end}. Choose earlier ones."


def map_runs(
    function: Callable[..., Floats],
    ds: xr.Dataset,
    sources: list[tuple[Path, xr.DataArray]],
    **long_names: str,
) -> xr.Dataset:
    """Call `function(times, *runs)` lazily on every point, as `for_each_point` does.

    The function returns (time, result), the results being those named.
    """
    times = selected_times(ds)
    found = for_each_point(lambda _, *runs: function(times, *runs), sources)
    results = {
        name: over_time(stacked(found, itemgetter((..., k)), {"time": times.size}), ds)
        for k, name in enumerate(long_names)
    }
    return gather({k: v.assign_attrs(long_name=long_names[k]) for k, v in results.items()}, ds)


def for_each_point(
    function: Callable[..., Any],
    sources: list[tuple[Path, xr.DataArray]],
    series: Sequence[xr.DataArray] = (),
    runs_per_task: int = RUNS_PER_TASK,
) -> xr.DataArray:
    """A lazy array of the objects `function(point, *runs)`, with one point's runs read at a time.

    `sources` pairs each store with keys of its runs. `point` is the flat index among those keys.
    After the runs come the point's values of any `series`, which are arrays over the points and
    further dimensions. A point that lacks one of its runs holds None.
    """
    paths = [path for path, _ in sources]

    def on_block(points: Any, *blocks: Any) -> Any:
        stores = {path: Store.open(path) for path in set(paths)}
        found = np.full(np.shape(points), None)
        for index, point in np.ndenumerate(points):
            keys: list[Any] = [np.asarray(block)[index] for block in blocks[: len(paths)]]
            if all(isinstance(key, str) and key for key in keys):
                named = zip(paths, map(run_and_species, keys), strict=True)
                runs = (StoredRun(stores[path], *key) for path, key in named)
                found[index] = function(
                    int(point), *runs, *(b[index] for b in blocks[len(paths) :])
                )
        return found

    arrays = xr.broadcast(*(keys for _, keys in sources))
    points = arrays[0].copy(data=np.arange(arrays[0].size).reshape(arrays[0].shape))
    # Dask sizes chunks in bytes, so each point is given one.
    chunks = dask.array.empty(points.shape, dtype=np.int8, chunks=f"{runs_per_task} B").chunks
    inner = [[dim for dim in each.dims if dim not in points.dims] for each in series]
    found: xr.DataArray = xr.apply_ufunc(
        on_block,
        *(_in_chunks(array, chunks) for array in (points, *arrays)),
        *(
            _in_chunks(each.transpose(*points.dims, *dims), (*chunks, *[-1] * len(dims)))
            for each, dims in zip(series, inner, strict=True)
        ),
        input_core_dims=[[]] * (1 + len(arrays)) + inner,
        keep_attrs="drop",
        dask="parallelized",
        output_dtypes=[object],
    )
    return found


def stacked(
    found: xr.DataArray, pick: Callable[[Any], Any], sizes: Mapping[Any, int], dtype: Any = float
) -> xr.DataArray:
    """The arrays `pick(each)` of what `for_each_point` found, padded with NaN to these sizes."""

    def on_block(block: Any) -> Any:
        values = np.full((*np.shape(block), *sizes.values()), np.nan, dtype)
        for index, each in np.ndenumerate(block):
            if each is not None:
                array = np.asarray(pick(each), dtype)
                values[(*index, *map(slice, array.shape), ...)] = array
        return values

    values: xr.DataArray = xr.apply_ufunc(
        on_block,
        found,
        output_core_dims=[list(sizes)],
        dask="parallelized",
        output_dtypes=[dtype],
        dask_gufunc_kwargs={"output_sizes": dict(sizes)},
    )
    return values


def over_time(values: xr.DataArray, ds: xr.Dataset) -> xr.DataArray:
    """Values at the `selected_times`, with the coordinates of the selection."""
    if "time" not in ds.dims:
        values = values.squeeze("time")
    return values.assign_coords(ds["status"].coords).assign_coords(time=ds["time"].variable)


def _in_chunks(keys: xr.DataArray, chunks: Any) -> xr.DataArray:
    """xarray's own `chunk` would compute a key, to see whether it is a date."""
    return keys.copy(data=dask.array.asarray(keys.data, chunks=chunks).rechunk(chunks))


def rows_of(solution: Solution, times: Floats) -> Any:
    """Where a dataset's times, which may be rounded, stand among a run's outputs."""
    rows = xr.Dataset({"row": ("time", np.arange(solution.times.size))}, {"time": solution.times})
    return forgiving(rows, "time")["row"].sel(time=times).values
