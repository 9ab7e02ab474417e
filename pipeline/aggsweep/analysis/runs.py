"""From points of the dataset to the runs behind them, on their own cells."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from dask.array.core import normalize_chunks

from aggsolver import Problem
from aggsolver.arrays import Floats
from aggsweep.analysis.distances import StepDensity
from aggsweep.analysis.selection import at_end, describe, gather, is_done, only, variable
from aggsweep.errors import InputError
from aggsweep.store.reading import Store

_RUNS_PER_TASK = 64


@dataclass(frozen=True)
class StoredRun:
    """A finished run in its store."""

    store: Store
    id: str

    def dataset(self) -> xr.Dataset:
        return self.store.run(self.id)

    def problem(self) -> Problem:
        return self.store.spec(self.id).problem()

    def cells(self, times: Floats) -> list[StepDensity]:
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


def run_ids(ds: xr.Dataset) -> xr.DataArray:
    """Each point's run, or "" where it is not done."""
    return variable(ds, "run_id").astype(object).where(is_done(ds), "")


def single_run(ds: xr.Dataset, purpose: str) -> StoredRun:
    status = only(variable(ds, "status"), [], purpose).compute()
    if status.item() != "done":
        raise InputError(f"The run with {describe(status)} is {status.item()}, not done.")
    return StoredRun(Store.open(store_path(ds)), str(variable(ds, "run_id").values.item()))


def map_runs(
    function: Callable[..., Floats],
    ds: xr.Dataset,
    sources: list[tuple[Path, xr.DataArray]],
    **long_names: str,
) -> xr.Dataset:
    """Call `function(times, *runs)` lazily on every point, one point's runs in memory at a time.

    `sources` pairs each store with ids in it. The function returns (time, result), the results
    being those named; a point that lacks one of its runs reads NaN.
    """
    times, paths = selected_times(ds), [path for path, _ in sources]

    def on_block(*blocks: Any) -> Floats:
        stores = {path: Store.open(path) for path in set(paths)}
        values = np.full((*np.shape(blocks[0]), times.size, len(long_names)), np.nan)
        for index in np.ndindex(np.shape(blocks[0])):
            ids: list[Any] = [np.asarray(block)[index] for block in blocks]
            if all(isinstance(id, str) and id for id in ids):
                runs = (StoredRun(stores[path], id) for path, id in zip(paths, ids, strict=True))
                values[index] = function(times, *runs)
        return values

    arrays = xr.broadcast(*(ids for _, ids in sources))
    chunks = normalize_chunks("auto", arrays[0].shape, limit=_RUNS_PER_TASK, dtype=np.int8)
    values = xr.apply_ufunc(
        on_block,
        *(array.chunk(dict(zip(arrays[0].dims, chunks, strict=True))) for array in arrays),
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
