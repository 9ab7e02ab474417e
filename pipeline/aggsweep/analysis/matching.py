"""Line the runs of a reference up with those of a selection, by the values of their parameters."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from aggsweep.analysis.runs import run_keys, selected_times
from aggsweep.analysis.selection import numerical_names, text
from aggsweep.errors import InputError
from aggsweep.store.dataset.rounding import rounded
from aggsweep.store.dataset.selection import name_in, without_fixed


def matching_keys(reference: xr.Dataset, ds: xr.Dataset) -> xr.DataArray:
    """The reference's runs along every dimension that `ds` has too, and "" where it has none."""
    missing = np.setdiff1d(rounded(selected_times(ds)), rounded(selected_times(reference)))
    if missing.size:
        raise InputError(
            f"The reference has no output at time {text(missing[0])}: select times that both have."
        )
    reference = without_fixed(reference)
    names = {name: name_in(ds, name) for name in numerical_names(reference)}
    free = {old: new for old, new in names.items() if new not in reference.coords}
    runs = run_keys(reference).rename({old: free[old] for old in free if old in reference.coords})
    matched = runs.reset_coords(drop=True)
    for dim in runs.dims:
        if dim in ds.coords:  # it may be a dimension there, or selected, or along another one
            places = xr.Variable(ds[dim].dims, _places(runs, ds, dim))
            matched = matched.drop_vars([dim], errors="ignore").isel({dim: places})
            matched = matched.where(places >= 0, "")
    return matched


def _places(theirs: xr.DataArray, ours: xr.Dataset, dim: Hashable) -> Any:
    """For each of our values of `dim`, where the reference has the same parameters, or else -1."""
    along = [name for name, each in theirs.coords.items() if each.dims == (dim,) and name != dim]
    shared = [name for name in along if name in ours.coords and ours[name].dims == ours[dim].dims]
    model = [name for name in shared if name not in numerical_names(ours)]
    # A linked or sampled dimension may only count its points. N is the one whole parameter.
    is_count = theirs[dim].dtype.kind == "i" and dim != "N"
    if is_count:
        deciding = model if model and _are_distinct(_rows(theirs, model)) else shared
    else:
        deciding = [dim]
    if not deciding or not _are_distinct(_rows(theirs, deciding)):
        raise _refusal(dim, "the parameters that both have do not single out its points")
    place_of = {row: place for place, row in enumerate(_rows(theirs, deciding))}
    places = np.array([place_of.get(row, -1) for row in _rows(ours, deciding)], dtype=int)
    if is_count and (places < 0).all():
        raise _refusal(dim, f"they share no value of {', '.join(map(str, deciding))}")
    for name in model:
        their_values = _rows(theirs, [name])
        for place, value in zip(places, _rows(ours, [name]), strict=True):
            if place >= 0 and their_values[place] != value:
                here, there = text(value[0]), text(their_values[place][0])
                raise _refusal(dim, f"{name} is {here} here, but {there} in the reference")
    return places.reshape(ours[dim].shape)


def _rows(data: xr.Dataset | xr.DataArray, names: Sequence[Hashable]) -> list[tuple[Any, ...]]:
    columns = (rounded(data[name].values.reshape(-1)).tolist() for name in names)
    return list(zip(*columns, strict=True))


def _are_distinct(rows: list[tuple[Any, ...]]) -> bool:
    return len(set(rows)) == len(rows)


def _refusal(dim: Hashable, cause: str) -> InputError:
    return InputError(
        f"The reference cannot be matched along {dim}: {cause}. To compare different models, "
        f"select one point of the reference, as in .isel({dim}=0)."
    )
