"""A user's function of one run, over a whole selection."""

import json
import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from aggsolver.arrays import Floats
from aggsweep.analysis.runs import (
    RUNS_PER_TASK,
    StoredRun,
    for_each_point,
    selected_times,
    stacked,
    store_path,
    whole_run_keys,
)
from aggsweep.analysis.selection import gather, now
from aggsweep.analysis.species import SPECIES, index_of
from aggsweep.definition.names import free_name
from aggsweep.errors import InputError
from aggsweep.store.dataset.selection import (
    as_keywords,
    fixed_coords,
    parameters_at,
    parameters_of,
)
from aggsweep.store.reading import Store

Function = Callable[[xr.Dataset], Any]
Arrays = dict[Hashable, xr.DataArray]

_TASKS = 16  # a small selection is split too, since the function may be slow
_NUMBERS_PER_TASK = 1 << 23
_TRIES = 16  # so many runs may answer NaN before that is taken for the shape of all results
_ALONE = "_alone"  # it stands for the name of a value that is not part of a dataset


def apply(ds: xr.Dataset, function: Function) -> xr.DataArray | xr.Dataset:
    if not callable(function):
        raise InputError(
            f"apply needs a function of one run, such as lambda run: run.density.max(), not "
            f"{type(function).__name__}. For the integral of a formula, use [diagnostics]."
        )
    path, keys = store_path(ds), now(whole_run_keys(ds)).drop_vars(["time", "x"], errors="ignore")
    call = _Call.of(function, ds, keys)
    if not (candidates := _largest_done(keys)[:_TRIES]):
        return keys.copy(data=np.full(keys.shape, np.nan)).drop_attrs(deep=False).rename(None)
    # The sweep's own diagnostics depend on the point, so they come from the dataset.
    series = [ds[name].reset_coords(drop=True) for name in call.own]
    store = Store.open(path)
    for first in candidates:
        place = dict(zip(keys.dims, np.unravel_index(first, keys.shape), strict=True))
        rows = (now(each[place]).values for each in series)
        example = call(first, StoredRun(store, keys.values.flat[first]), *rows)
        if not _is_no_answer(models := _arrays(example, call.where(first))):
            break
    _require_free_dims(models, keys)

    numbers = sum(model.size for model in models.values()) or 1
    runs = min(RUNS_PER_TASK, math.ceil(keys.size / _TASKS), _NUMBERS_PER_TASK // numbers or 1)
    found = for_each_point(partial(_values, call, models, first), [(path, keys)], series, runs)
    results = {
        name: stacked(found, itemgetter(name), model.sizes, _dtype(model))
        .assign_coords(model.coords)
        .assign_attrs(model.attrs)
        for name, model in models.items()
    }
    gathered = gather({str(name): values for name, values in results.items()}, ds)
    if "time" not in ds.dims and "time" not in gathered.variables:
        gathered = gathered.assign_coords(time=ds["time"].variable)
    if isinstance(example, Mapping):
        return gathered
    name = getattr(example, "name", None)
    return gathered[_ALONE].rename(None if name in gathered.coords else name)


@dataclass(frozen=True)
class _Call:
    """The function, with all that it takes to open a point's run as `open_run` does."""

    function: Function
    shape: tuple[int, ...]
    parameters: Mapping[str, NDArray[Any]]
    swept: list[str]
    fixed: Mapping[str, Any]
    time: xr.DataArray
    species: NDArray[Any] | str  # those that are selected, unless each point has its own
    # The sweep's own diagnostics, each with its dimensions within a run and its attributes.
    own: Mapping[Hashable, tuple[list[Hashable], Mapping[str, Any]]]

    @classmethod
    def of(cls, function: Function, ds: xr.Dataset, keys: xr.DataArray) -> Self:
        selected_times(ds)  # refuses an empty selection
        # The tuples of a stacked dimension only repeat parameters.
        every = parameters_of(keys.to_dataset(name="run_id")).items()
        parameters = {name: v for name, v in every if not (v.size and isinstance(v.item(0), tuple))}
        swept = [name for name in parameters if name not in fixed_coords(ds)]
        fixed = json.loads(ds.attrs.get("fixed", "{}"))
        time = ds["time"].reset_coords(drop=True) if "time" in ds.dims else ds["time"]
        # What a user derives from a diagnostic inherits its attributes, but may lack dimensions.
        needed = {*keys.dims, *time.dims}
        own = {
            name: ([dim for dim in each.dims if dim not in keys.dims], each.attrs)
            for name, each in ds.items()
            if "formula" in each.attrs and needed <= set(each.dims) <= {*needed, SPECIES}
        }
        species = ds[SPECIES].values if SPECIES in ds.coords else ""
        return cls(function, keys.shape, parameters, swept, fixed, time, species, own)

    def where(self, point: int) -> str:
        values = parameters_at(self.parameters, self.shape, point)
        keywords = as_keywords({name: values[name] for name in self.swept})
        return f"the run with {keywords}" if keywords else "the run"

    def __call__(self, point: int, stored: StoredRun, *series: Floats) -> Any:
        values = parameters_at(self.parameters, self.shape, point)
        run, model = stored.whole_dataset().sel(time=self.time.values), stored.spec.model
        if names := stored.spec.species:
            places = np.vectorize(partial(index_of, names=names), otypes=[int])
            run = run.isel({SPECIES: places(values.get(SPECIES, self.species))})
        run.attrs["model"] = json.dumps({kind: part.to_dict() for kind, part in model.items()})
        run = run.rename({name: free_name(str(name), values) for name in run.data_vars})
        for (name, (dims, attrs)), row in zip(self.own.items(), series, strict=True):
            run[name] = dims, np.array(row), attrs
        time = self.time.coords if self.time.ndim else {"time": self.time.variable}
        run = run.assign_coords({**self.fixed, **values}).assign_coords(time)
        try:
            return self.function(run)
        except Exception as error:
            error.add_note(f"ds.agg.apply called the function on {self.where(point)}.")
            raise


def _largest_done(keys: xr.DataArray) -> list[int]:
    """The done points with the largest N first, since their results have room for the others."""
    N = keys["N"].broadcast_like(keys).values if "N" in keys.coords else 1
    sizes = np.where(keys.values != "", N, 0).ravel()
    return list(map(int, np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]))


def _arrays(result: Any, where: str) -> Arrays:
    """A result as named arrays. Of their coordinates, only the labels of dimensions stay."""
    if not isinstance(result, Mapping):
        result = {_ALONE: result}
    arrays = {}
    for name, value in result.items():
        is_plain = not isinstance(value, xr.DataArray)
        is_single = np.isscalar(value) or getattr(value, "shape", None) == ()
        array = xr.DataArray(value) if is_plain and is_single else value
        if not isinstance(array, xr.DataArray) or _dtype(array) is None:
            kind = type(value).__name__ if is_plain else f"an array of {value.dtype}"
            raise InputError(
                f"apply: the function returned {kind} for {where}. Return a number (NaN if there "
                "is none), text, a DataArray of those, or a Dataset or dictionary of several."
            )
        arrays[name] = array.reset_coords(drop=True).compute()
    return arrays


def _dtype(array: xr.DataArray) -> type | None:
    """Whole numbers and truth values become floats, so that a missing one can be NaN."""
    kind = array.dtype.kind
    if kind == "O":
        return object if all(isinstance(v, str | float) for v in array.values.flat) else None
    return float if kind in "biuf" else {"c": complex, "U": object, "T": object}.get(kind)


def _require_free_dims(models: Arrays, keys: xr.DataArray) -> None:
    for model in models.values():
        if taken := [dim for dim in model.dims if dim in keys.coords or dim in keys.dims]:
            raise InputError(
                f"apply: the function's result has the dimension {taken[0]!r}, which is a "
                "parameter of the sweep. Give the dimension another name."
            )


def _values(
    call: _Call, models: Arrays, first: int, point: int, run: StoredRun, *series: Floats
) -> dict[Hashable, Any]:
    arrays = _arrays(call(point, run, *series), call.where(point))
    if _is_no_answer(arrays):
        return dict.fromkeys(models, np.nan)
    if arrays.keys() != models.keys():
        ours, theirs = ("none" if _ALONE in each else list(each) for each in (arrays, models))
        misfit = f"the variables {ours}, against {theirs}"
    else:
        misfit = next(filter(None, (_misfit(arrays[name], models[name]) for name in models)), "")
    if misfit:
        raise InputError(
            f"apply: the result for {call.where(point)} does not fit that for "
            f"{call.where(first)}: it has {misfit}. Return the same shape for every run, or "
            "select runs that are alike."
        )
    return {name: _fitted(arrays[name], model) for name, model in models.items()}


def _is_no_answer(arrays: Arrays) -> bool:
    return _ALONE in arrays and _is_missing(arrays[_ALONE])


def _is_missing(array: xr.DataArray) -> bool:
    return not array.ndim and bool(array.isnull())


def _misfit(array: xr.DataArray, model: xr.DataArray) -> str:
    """What keeps an array from being stored in the shape of the model, if anything does."""
    if _is_missing(array):
        return ""
    if set(array.dims) != set(model.dims):
        return f"the dimensions {array.dims}, against {model.dims}"
    if _dtype(array) != _dtype(model) and (_dtype(array), _dtype(model)) != (float, complex):
        return f"values of the type {array.dtype}, against {model.dtype}"
    for dim, size in model.sizes.items():
        if array.sizes[dim] > size:
            return f"{array.sizes[dim]} values along {dim!r}, against {size}"
        is_labelled = dim in array.indexes, dim in model.indexes
        if any(is_labelled) and not (all(is_labelled) and array[dim].isin(model[dim]).all()):
            return f"other values of the coordinate {dim!r}"
    return ""


def _fitted(array: xr.DataArray, model: xr.DataArray) -> Any:
    """Labels that it lacks read NaN. Along other dimensions, `stacked` pads it."""
    if _is_missing(array):
        return np.nan
    labels = {dim: model[dim].values for dim in model.indexes}
    return array.astype(_dtype(model)).reindex(labels).transpose(*model.dims).values
