"""Errors of runs against finer runs, other runs or an exact solution, and their orders in N."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from aggsolver.arrays import Floats
from aggsweep.analysis.distances import distances, resolve
from aggsweep.analysis.runs import StoredRun, map_runs, run_ids, selected_times, store_path
from aggsweep.analysis.selection import along_N, map_N, text
from aggsweep.errors import InputError

Exact = Callable[[float, Floats], ArrayLike]
Reference = Literal["finest", "next"] | xr.Dataset | Exact

NORMS = {"l1": "L¹ error", "wasserstein": "1-Wasserstein error"}


def errors(ds: xr.Dataset, reference: Reference) -> xr.Dataset:
    varies_in_N = ds.sizes.get("N", 0) > 1
    if varies_in_N or isinstance(reference, str):
        ds = along_N(ds)
    path, ids = store_path(ds), run_ids(ds)
    if isinstance(reference, xr.Dataset):
        others = store_path(reference), _matching_ids(reference, ds)
        result = map_runs(_against_run, ds, [(path, ids), others], **NORMS)
    elif callable(reference):
        result = map_runs(partial(_against_exact, reference), ds, [(path, ids)], **NORMS)
    elif reference in ("finest", "next"):
        others = path, map_N(partial(_finer_ids, which=-1 if reference == "finest" else 0), ids)
        result = map_runs(_against_run, ds, [(path, ids), others], **NORMS)
    else:
        raise InputError(
            f'The reference must be "finest", "next", a dataset or a function of (t, x), '
            f"not {reference!r}."
        )
    if varies_in_N:
        for norm, long_name in NORMS.items():
            order = map_N(partial(_orders, N=ds["N"].values), result[norm])
            result[f"{norm}_order"] = order.assign_attrs(long_name=f"order of the {long_name}")
    return result


def _orders(error: Floats, N: Floats) -> Floats:
    """The p of error ~ N⁻ᵖ between each N and the last one before it that has an error."""
    known = error > 0
    orders = np.full(N.size, np.nan)
    orders[np.flatnonzero(known)[1:]] = -np.diff(np.log(error[known])) / np.diff(np.log(N[known]))
    return orders


def _finer_ids(ids: Any, which: int) -> Any:
    """For each run, number `which` among the done runs of larger N."""
    finer = ([id for id in ids[k + 1 :] if id] or [""] for k in range(len(ids)))
    return np.array([candidates[which] for candidates in finer], dtype=object)


def _matching_ids(reference: xr.Dataset, ds: xr.Dataset) -> xr.DataArray:
    """The reference's runs, lined up with those of `ds` along every dimension that both have."""
    missing = np.setdiff1d(selected_times(ds), selected_times(reference))
    if missing.size:
        raise InputError(
            f"The reference has no output at time {text(missing[0])}: select times that both have."
        )
    ids = run_ids(reference).reset_coords(drop=True)
    for dim in ids.dims:
        if dim in ds.dims:
            ids = ids.reindex({dim: ds[dim].values}, fill_value="")
        elif dim in ds.coords:  # fixed in `ds`, or scattered along another dimension
            wanted = ds[dim].variable.compute()
            ids = ids.reindex({dim: np.unique(wanted.values)}, fill_value="")
            ids = ids.sel({dim: wanted}).drop_vars([dim])
    return ids


def _against_run(times: Floats, run: StoredRun, reference: StoredRun) -> Floats:
    return np.array(list(map(distances, run.cells(times), reference.cells(times))))


def _against_exact(exact: Exact, times: Floats, run: StoredRun) -> Floats:
    start, *profiles = run.cells(np.append(run.dataset()["time"].values[0], times))
    values = np.full((times.size, len(NORMS)), np.nan)
    for k, cells in enumerate(profiles):
        if cells.is_finite:
            a, b = min(start.edges[0], cells.edges[0]), max(start.edges[-1], cells.edges[-1])
            span = a - (b - a), b + (b - a)
            values[k] = distances(cells, resolve(partial(exact, float(times[k])), cells, span))
    return values
