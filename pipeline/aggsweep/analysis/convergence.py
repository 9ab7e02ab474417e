"""Errors of runs against finer runs, other runs or an exact solution, and their orders in N."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from aggsolver.arrays import Floats
from aggsweep.analysis.distances import distances, resolve
from aggsweep.analysis.matching import matching_keys
from aggsweep.analysis.models import in_words
from aggsweep.analysis.runs import StoredRun, map_runs, run_keys, store_path
from aggsweep.analysis.selection import along_N, map_N
from aggsweep.analysis.species import SPECIES, members
from aggsweep.errors import InputError

Exact = Callable[[float, Floats], ArrayLike]
Reference = Literal["finest", "next"] | xr.Dataset | Exact

NORMS = {"l1": "L¹ error", "wasserstein": "1-Wasserstein error"}


def errors(ds: xr.Dataset, reference: Reference) -> xr.Dataset:
    varies_in_N = ds.sizes.get("N", 0) > 1
    if varies_in_N or isinstance(reference, str):
        ds = along_N(ds)
    path, keys = store_path(ds), run_keys(ds)
    if isinstance(reference, xr.Dataset):
        others = store_path(reference), matching_keys(reference, ds)
        result = map_runs(_against_run, ds, [(path, keys), others], **NORMS)
    elif callable(reference):
        if len(members(ds)) > 1:
            raise InputError(
                "An exact solution is that of one species: select it first, as in "
                f".sel(species={ds[SPECIES].values.tolist()[0]!r})."
            )
        result = map_runs(partial(_against_exact, reference), ds, [(path, keys)], **NORMS)
    elif reference in ("finest", "next"):
        others = path, map_N(partial(_finer_keys, which=-1 if reference == "finest" else 0), keys)
        result = map_runs(_against_run, ds, [(path, keys), others], **NORMS)
    else:
        raise InputError(
            f'The reference must be "finest", "next", a dataset or a function of (t, x), '
            f"not {reference!r}."
        )
    if varies_in_N:
        for norm, long_name in NORMS.items():
            order = map_N(partial(_orders, N=ds["N"].values), result[norm])
            result[f"{norm}_order"] = (
                order.dims,
                order.data,
                {"long_name": f"order of the {long_name}"},
            )
    return result


def _orders(error: Floats, N: Floats) -> Floats:
    """The p of error ~ N⁻ᵖ between each N and the last one before it that has an error."""
    known = error > 0
    orders = np.full(N.size, np.nan)
    orders[np.flatnonzero(known)[1:]] = -np.diff(np.log(error[known])) / np.diff(np.log(N[known]))
    return orders


def _finer_keys(keys: Any, which: int) -> Any:
    """For each run, number `which` among the done runs of larger N."""
    finer = ([key for key in keys[k + 1 :] if key] or [""] for k in range(len(keys)))
    return np.array([candidates[which] for candidates in finer], dtype=object)


def _against_run(times: Floats, run: StoredRun, reference: StoredRun) -> Floats:
    ours, theirs = run.model.domain, reference.model.domain
    if ours != theirs:
        raise InputError(
            f"A run {in_words(ours)} has no distance from a reference {in_words(theirs)}. Select "
            "runs on the reference's domain, or keep the domain as a dimension of the reference."
        )
    measure = partial(distances, is_ring=run.model.is_ring)
    return np.array(list(map(measure, run.cells(times), reference.cells(times))))


def _against_exact(exact: Exact, times: Floats, run: StoredRun) -> Floats:
    start, *profiles = run.cells(np.append(run.dataset()["time"].values[0], times))
    values = np.full((times.size, len(NORMS)), np.nan)
    left, right = run.model.domain.ends
    tails = (left, right) if run.model.diffuses else None
    for k, cells in enumerate(profiles):
        if cells.is_finite:
            a, b = min(start.edges[0], cells.edges[0]), max(start.edges[-1], cells.edges[-1])
            span = max(a - (b - a), left), min(b + (b - a), right)
            truth = resolve(partial(exact, float(times[k])), cells, span, tails)
            values[k] = distances(cells, truth, is_ring=run.model.is_ring)
    return values
