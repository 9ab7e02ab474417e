"""Finding one point of a dataset by its parameters."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from aggsolver.formulas import Expression
from aggsweep.definition.species import DIMENSION
from aggsweep.definition.spellings import OLD_NAMES
from aggsweep.errors import InputError, unknown
from aggsweep.store.dataset.layout import FIXED
from aggsweep.store.dataset.rounding import is_same_value


def fixed_coords(data: xr.Dataset) -> dict[str, xr.Variable]:
    """The parameters that the sweep does not vary, unless joining datasets has made them vary."""
    return {
        str(name): each
        for name, each in data.coords.variables.items()
        if not each.ndim and FIXED.items() <= each.attrs.items()
    }


def without_fixed(dataset: xr.Dataset) -> xr.Dataset:
    return dataset.drop_vars(fixed_coords(dataset))


def name_in(dataset: xr.Dataset, name: str) -> str:
    """What a dataset calls a standard parameter, which is given by its new or its old name."""
    fixed = json.loads(dataset.attrs.get("fixed", "{}"))
    for new, old in OLD_NAMES.items():
        if name in (new, old):
            # Beside a fixed standard parameter, a swept one of the new name is the sweep's own.
            is_swept = new in dataset.coords and not FIXED.items() <= dataset[new].attrs.items()
            return old if old in dataset.coords or (is_swept and old in fixed) else new
    return name


def parameters_of(dataset: xr.Dataset) -> dict[str, NDArray[Any]]:
    """Every parameter, the dimensions first, as arrays that broadcast to the sweep's shape."""
    points = dataset["run_id"]
    names = dict.fromkeys([*points.dims, *points.coords])
    return {
        str(name): points[name].values.reshape(
            [points[name].sizes.get(dim, 1) for dim in points.dims]
        )
        for name in names
    }


def parameters_at(
    parameters: Mapping[str, NDArray[Any]], shape: tuple[int, ...], point: int
) -> dict[str, Any]:
    return {name: np.broadcast_to(values, shape).item(point) for name, values in parameters.items()}


def find_point(dataset: xr.Dataset, run_ids: NDArray[Any], wanted: Mapping[str, Any]) -> int:
    """The flat point with the wanted values. What changes no result may be left out."""
    parameters = parameters_of(dataset)
    chosen = np.ones(dataset["run_id"].shape, dtype=bool)
    for given, value in wanted.items():
        name = given if given in parameters else name_in(dataset, given)
        if name == DIMENSION and name in dataset.dims and name not in parameters:
            raise InputError(
                f"open_run: a run has all the species. Leave {name} out, and choose it in the "
                f"result, with .sel({name}={value!r})."
            )
        if name not in parameters:
            raise InputError(f"open_run: {unknown('parameter', given, parameters)}")
        chosen &= _matches(name, parameters[name], value)
    points = np.flatnonzero(chosen)
    if not len(points):
        raise InputError(f"open_run: no point has {as_keywords(wanted)} together.")
    # Points that share a run may still differ in the sweep's own diagnostics.
    formulas = [each.attrs["formula"] for each in dataset.values() if "formula" in each.attrs]
    measured = {name for formula in formulas for name in Expression.names(formula)}
    columns = [
        np.broadcast_to(parameters[k], chosen.shape)[chosen] for k in measured & {*parameters}
    ]
    if any(len(np.unique(column)) > 1 for column in (run_ids[points], *columns)):
        dims = zip(dataset["run_id"].dims, np.nonzero(chosen), strict=True)
        missing = ", ".join(str(dim) for dim, indices in dims if np.ptp(indices))
        raise InputError(f"open_run: {len(points):,} points match. Give also: {missing}.")
    return int(points[0])


def as_keywords(parameters: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in parameters.items())


def _matches(name: str, values: NDArray[Any], value: Any) -> NDArray[np.bool_]:
    if np.size(value) != 1:
        raise InputError(f"open_run: {name} must be one value. It opens one run at a time.")
    value = np.asarray(value).item()
    known = [each for each in dict.fromkeys(values.reshape(-1).tolist()) if each == each]  # no NaN
    if value in known:
        return np.asarray(values == value)
    if known and isinstance(value, int | float) and values.dtype.kind in "fi":
        nearest = min(known, key=lambda candidate: abs(candidate - value))
        if np.isclose(nearest, value, rtol=1e-9, atol=0) or is_same_value(value, nearest):
            return np.asarray(values == nearest)
        raise InputError(f"open_run: the sweep has no {name}={value!r}. The nearest is {nearest}.")
    raise InputError(f"open_run: {unknown(name, str(value), map(str, known))}")
