"""From points of the dataset to the runs behind them, on their own cells."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import xarray as xr
from dask.array.core import normalize_chunks

from aggsolver import Problem
from aggsolver.arrays import Floats
from aggsweep.analysis.distances import StepDensity
from aggsweep.analysis.models import Model, run_ids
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
from aggsweep.errors import InputError
from aggsweep.store.dataset.forgiving import forgiving
from aggsweep.store.reading import Store

_RUNS_PER_TASK = 64


@dataclass(frozen=True)
class StoredRun:
    """A finished run in its store."""

    store: Store
    key: str  # as `run_keys` gives it

    def dataset(self) -> xr.Dataset:
        run_id, _, revision = self.key.partition("@")
        run = self.store.run(run_id, int(revision) if revision else None)
        return forgiving(run, "time")  # a dataset's times may be rounded

    def problem(self) -> Problem:
        return self.store.spec(self.key.partition("@")[0]).problem()

    @cached_property
    def model(self) -> Model:
        return Model.of(self.store.spec(self.key.partition("@")[0]))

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
    return np.atleast_1d(ds["time"].values)


def run_keys(ds: xr.Dataset) -> xr.DataArray:
    """Each point's run, or "" where it is not done.

    The key names the solver's revision too, since the store may by now hold a later result.
    """
    keys = variable(ds, "run_id").astype(object)
    if (revisions := solver_revisions(ds)) is not None:
        options: dict[str, Any] = {"dask": "parallelized", "output_dtypes": [object]}
        named = "{}@{:.0f}".format
        keys = xr.apply_ufunc(named, run_ids(ds), revisions, vectorize=True, **options)
    return keys.where(is_done(ds), "")


def single_run(ds: xr.Dataset, purpose: str) -> StoredRun:
    status = only(variable(ds, "status"), [], purpose).compute()
    if status.item() != "done":
        raise InputError(f"The run with {describe(status)} is {status.item()}, not done.")
    return StoredRun(Store.open(store_path(ds)), str(run_keys(ds).values.item()))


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
    """Call `function(times, *runs)` lazily on every point, one point's runs in memory at a time.

    `sources` pairs each store with keys of its runs. The function returns (time, result), the
    results being those named; a point that lacks one of its runs reads NaN.
    """
    times, paths = selected_times(ds), [path for path, _ in sources]

    def on_block(*blocks: Any) -> Floats:
        stores = {path: Store.open(path) for path in set(paths)}
        values = np.full((*np.shape(blocks[0]), times.size, len(long_names)), np.nan)
        for index in np.ndindex(np.shape(blocks[0])):
            keys: list[Any] = [np.asarray(block)[index] for block in blocks]
            if all(isinstance(key, str) and key for key in keys):
                runs = (StoredRun(stores[path], key) for path, key in zip(paths, keys, strict=True))
                values[index] = function(times, *runs)
        return values

    arrays = xr.broadcast(*(keys for _, keys in sources))
    chunks = normalize_chunks("auto", arrays[0].shape, limit=_RUNS_PER_TASK, dtype=np.int8)
    values = xr.apply_ufunc(
        on_block,
        *(_in_chunks(array, chunks) for array in arrays),
        output_core_dims=[["time", "_result"]],
        keep_attrs="drop",
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"time": times.size, "_result": len(long_names)}},
    )
    if "time" not in ds.dims:
        values = values.squeeze("time")
    values = values.assign_coords(ds["status"].coords).assign_coords(time=ds["time"].variable)
    results = {
        name: values.isel(_result=k).assign_attrs(long_name=long_name)
        for k, (name, long_name) in enumerate(long_names.items())
    }
    return gather(results, ds)


def _in_chunks(keys: xr.DataArray, chunks: Any) -> xr.DataArray:
    """xarray's own `chunk` would compute a key, to see whether it is a date."""
    return keys.copy(data=dask.array.asarray(keys.data, chunks=chunks).rechunk(chunks))
