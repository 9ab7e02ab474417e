"""What the analysis needs to know about any selection of a sweep's dataset."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from aggsweep.analysis.species import members
from aggsweep.definition.names import free_name, result_in
from aggsweep.errors import InputError, unknown
from aggsweep.runs.kinds import METHOD
from aggsweep.store.dataset.selection import name_in


def variable(ds: xr.Dataset, name: Hashable) -> xr.DataArray:
    """`ds[name]`, or an error that says what there is."""
    if name in ds.variables:
        return ds[name]
    raise InputError(unknown("variable", str(name), [str(key) for key in ds.variables]))


def sweep_dims(data: xr.Dataset | xr.DataArray) -> list[str]:
    """The dimensions along which runs differ, in the sweep's order."""
    if isinstance(data, xr.Dataset) and "status" in data:
        data = data["status"]
    return [str(dim) for dim in data.dims if dim not in ("time", "x")]


def numerical_names(ds: xr.Dataset) -> list[str]:
    """What a dataset calls the parameters that choose how a model is solved."""
    return [name_in(ds, name) for name in (METHOD.name, *METHOD.numbers)]


def newer_result(ds: xr.Dataset, result: str) -> xr.DataArray | None:
    """A result that old datasets lack. It has a trailing underscore if a parameter has its name."""
    return next((ds[name] for name in ds.data_vars if result_in(str(name)) == result), None)


def solver_revisions(ds: xr.Dataset) -> xr.DataArray | None:
    return newer_result(ds, "solver_revision")


def overlap(ds: xr.Dataset) -> xr.DataArray | None:
    """That of the species, if there are several. Elsewhere the name may be a user's."""
    return newer_result(ds, "overlap") if len(members(ds)) > 1 else None


def own_free_energy(ds: xr.Dataset) -> xr.DataArray | None:
    """The free energy, if it is anywhere more than a copy of the interaction energy."""
    free = newer_result(ds, "free_energy")
    differs = free is not None and (abs(free - ds["energy"]) > 1e-12 * abs(free)).any()
    return free if differs else None


def is_done(ds: xr.Dataset) -> xr.DataArray:
    return variable(ds, "status") == "done"


def now(array: xr.DataArray) -> xr.DataArray:
    """A small array that decides the shape of a lazy result. It does not wait for any cluster."""
    return array.compute(scheduler="synchronous")


def new_dim(name: str, ds: xr.Dataset) -> str:
    return free_name(name, [str(taken) for taken in (*ds.coords, *ds.dims)])


def at_end(array: xr.DataArray) -> xr.DataArray:
    """A quantity at the last of the selected times."""
    if array.sizes.get("time") == 0:
        raise InputError("The selection of times is empty.")
    return array.isel(time=-1) if "time" in array.dims else array


def along_N(ds: xr.Dataset) -> xr.Dataset:
    """`ds` with N ascending, or an error if N does not vary on its own."""
    if ds.sizes.get("N", 0) < 2:
        raise InputError(
            "This needs N as a dimension of the selection, with two or more values. "
            "If N is linked to other parameters, name their table [linked.N]."
        )
    return ds if ds.indexes["N"].is_monotonic_increasing else ds.sortby("N")


def reduce_N(
    function: Callable[..., tuple[Any, ...]],
    ds: xr.Dataset,
    arrays: list[xr.DataArray],
    **results: tuple[type, str],
) -> xr.Dataset:
    """Call `function(N, *arrays)` lazily on each line of done runs that differ only in N.

    `results` gives the name, type and long name of each value that it returns. Arrays of numbers
    arrive as floats.
    """
    N = along_N(ds)["N"]

    def on_line(done: Any, *lines: Any) -> tuple[Any, ...]:
        kept = (line[done] for line in (N.values, *lines))
        return function(*(line if line.dtype.kind in "OU" else line.astype(float) for line in kept))

    values = _apply_along_N(
        on_line,
        [array.sel(N=N) for array in (is_done(ds), *arrays)],
        output_core_dims=[[]] * len(results),
        output_dtypes=[kind for kind, _ in results.values()],
    )
    named = zip(results.items(), values, strict=True)
    return gather(
        {name: value.assign_attrs(long_name=about[1]) for (name, about), value in named}, ds
    )


def map_N(function: Callable[[Any], Any], array: xr.DataArray) -> xr.DataArray:
    """Replace each line of `array` along N by `function(line)`, lazily."""
    mapped: xr.DataArray = _apply_along_N(
        function, [array], output_core_dims=[["N"]], output_dtypes=[array.dtype]
    )
    return mapped.transpose(*array.dims)


def _apply_along_N(function: Callable[..., Any], arrays: list[xr.DataArray], **outputs: Any) -> Any:
    return xr.apply_ufunc(
        function,
        *arrays,
        input_core_dims=[["N"]] * len(arrays),
        vectorize=True,
        keep_attrs="drop",
        dask="parallelized",
        dask_gufunc_kwargs={"allow_rechunk": True},
        **outputs,
    )


def gather(results: Mapping[str, xr.DataArray], ds: xr.Dataset) -> xr.Dataset:
    """Results as a dataset, with the coordinates of `ds` that still apply and their attributes.

    A result named like one of the user's parameters gains a trailing underscore.
    """
    renamed = {f"{name}_" if name in ds.coords else name: results[name] for name in results}
    gathered = xr.Dataset(renamed)
    for name, coordinate in gathered.coords.variables.items():
        if name in ds.coords:
            coordinate.attrs = ds[name].attrs
    return gathered


def only(data: xr.DataArray, dims: Iterable[Hashable], purpose: str) -> xr.DataArray:
    """`data` over `dims` alone, or an error that says what is left to select."""
    extra = [dim for dim in data.dims if dim not in set(dims)]
    several = [dim for dim in extra if data.sizes[dim] != 1]
    if 0 in data.shape:
        raise InputError(f"{purpose} was given an empty selection.")
    if several:
        example = {dim: data[dim].values.tolist()[0] for dim in several}
        raise InputError(
            f"{purpose} needs one value of {', '.join(map(str, several))}: "
            f"select it first, as in .sel({example})."
        )
    return data.squeeze(extra)


def is_numeric(array: xr.DataArray) -> bool:
    return array.dtype.kind in "iuf"


def text(value: Any) -> str:
    """A parameter's value or a result, for people."""
    return f"{value:.5g}" if isinstance(value, float | np.floating) else str(value)


def describe(data: xr.Dataset | xr.DataArray) -> str:
    """The coordinates that a selection has fixed, such as "N = 300, initial = step"."""
    fixed = {name: each.values for name, each in data.coords.items() if each.ndim == 0}
    return ", ".join(f"{name} = {text(values.item())}" for name, values in fixed.items())
