"""The dataset's variables, coordinates and chunks."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from aggsolver.arrays import Floats
from aggsweep.definition.grid import Grid
from aggsweep.definition.names import free_name
from aggsweep.definition.species import DIMENSION
from aggsweep.definition.spellings import fixed_coordinates
from aggsweep.store.dataset.contents import SEARCH, Contents
from aggsweep.store.dataset.rounding import ROUNDED, rounded
from aggsweep.store.folder import FORMAT, FORMAT_KEY
from aggsweep.store.records.result import REVISION_ATTRS, Quantities
from aggsweep.store.zarr_format import Array, group_metadata

_X_CELLS = 400
_LEAST_SHARE = 0.1  # mass that keeps to less of its domain would be lost among the cells

# A chunk is rewritten whenever some of its points are done, which favours small ones. Those of
# `density` are larger, or they would be too many files.
_DENSITY_CHUNK_BYTES = 2**22
_CHUNK_BYTES = 2**18
_MIN_POINTS_IN_CHUNK = 16

FIXED = {"role": "fixed"}  # the mark of a coordinate that the sweep does not vary
# With this xarray reads text as Python strings, and as NaN where there is none.
_TEXT = {"missing_value": ""}
_MAY_BE_EMPTY = {"missing_value": "(missing)"}  # for text of which "" is a value


def provenance(tables: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes that say which sweep a dataset was derived for."""
    return {FORMAT_KEY: FORMAT, "definition": json.dumps(tables)}


def species_axis(species: Sequence[str]) -> dict[str, NDArray[Any]]:
    """The dimension that species add, with its labels. Without species it is empty."""
    return {DIMENSION: np.array(species, dtype=object)} if species else {}


def x_cells(grid: Grid) -> int:
    return _X_CELLS if grid.x_edges is None else len(grid.x_edges) - 1


def x_edges_covering(extent: tuple[float, float], bounds: tuple[float, float]) -> Floats:
    """Even cells for mass of this `extent`, in domains that lie within the `bounds`.

    They span finite bounds. Otherwise they reach a little beyond the mass, to multiples of a power
    of two, so that most new runs leave them as they are.
    """
    left, right = extent
    if right - left >= _LEAST_SHARE * (bounds[1] - bounds[0]):
        return np.linspace(*bounds, _X_CELLS + 1)
    step = 2.0 ** math.floor(math.log2((right - left) / 8))
    ends = (math.ceil(left / step) - 1) * step, (math.floor(right / step) + 1) * step
    return np.linspace(max(ends[0], bounds[0]), min(ends[1], bounds[1]), _X_CELLS + 1)


@dataclass(frozen=True)
class Layout:
    """A dataset with no run done: its `arrays`, and the `values` of those that are not blank."""

    attrs: dict[str, Any]
    arrays: dict[str, Array]
    values: dict[str, NDArray[Any]]

    @classmethod
    def of(cls, contents: Contents, attrs: Mapping[str, Any], x_edges: Floats) -> Self:
        grid, statuses = contents.grid, np.array(["pending", "excluded"], dtype=object)
        values = {
            "run_id": contents.run_ids.reshape(grid.shape),
            "status": statuses[(grid.run_of_point.reshape(-1) < 0) * 1].reshape(grid.shape),
            "x": (x_edges[:-1] + x_edges[1:]) / 2,
        }
        arrays = variables(grid)
        for name, (dims, found, notes) in contents.findings.items():
            along = [key for key, (dim, _) in grid.coords.items() if dim in dims]
            listed = _listed(grid, [*along, *_fixed(grid)])
            values[name], arrays[name] = found, _in_one_chunk(dims, found, {**notes, **listed})
        x_attrs = {"long_name": "x", "range": x_edges[[0, -1]].tolist()}
        arrays["x"] = _in_one_chunk(("x",), values["x"], x_attrs)
        coords = {name: ((dim,), given) for name, (dim, given) in grid.coords.items()}
        coords["time"] = ("time",), grid.times
        for dim, names in species_axis(grid.species).items():
            values[dim], arrays[dim] = names, _in_one_chunk((dim,), names, {"long_name": dim})
        has_run = contents.run_of_point.reshape(grid.shape) >= 0
        for name, given in grid.pointwise.items():
            values[name] = np.where(has_run, given, np.nan)
            arrays[name] = _in_one_chunk(grid.dims, values[name], _notes(grid, name))
        fixed = {name: ((), np.array(value)) for name, value in _fixed(grid).items()}
        for name, (dims, given) in [*coords.items(), *fixed.items()]:
            values[name] = rounded(given)
            notes = _notes(grid, name) | ({} if np.array_equal(values[name], given) else ROUNDED)
            arrays[name] = _in_one_chunk(dims, values[name], notes | ({} if dims else FIXED))
        for name in values:
            if not arrays[name].dims:
                arrays[name] = replace(arrays[name], value=values[name].item())
        in_attrs = json.dumps(grid.vocabulary.as_released(grid.fixed))
        return cls({**attrs, **contents.attrs, "fixed": in_attrs}, arrays, values)

    @property
    def digest(self) -> str:
        """Datasets with the same digest differ only in which of their points are done."""
        attrs = {name: value for name, value in self.attrs.items() if name != "versions"}
        found = (self.values[name] for name, each in self.arrays.items() if SEARCH in each.attrs)
        parts = [group_metadata(attrs, self.arrays), *(each.tolist() for each in found)]
        return hashlib.sha256("".join(map(json.dumps, parts)).encode()).hexdigest()


def _fixed(grid: Grid) -> dict[str, Any]:
    return fixed_coordinates(grid.fixed, grid.swept)


def _notes(grid: Grid, parameter: str) -> dict[str, Any]:
    spacing = {"spacing": "log"} if parameter in grid.log_spaced else {}
    return {"long_name": grid.vocabulary.long_name(parameter), **spacing}


def _listed(grid: Grid, parameters: list[str]) -> dict[str, str]:
    """The attribute by which xarray takes parameters for a variable's coordinates."""
    return {"coordinates": " ".join(name for name in parameters if name not in grid.dims)}


def _in_one_chunk(dims: tuple[str, ...], values: NDArray[Any], attrs: Mapping[str, Any]) -> Array:
    data_type = {"f": "float64", "i": "int64"}.get(values.dtype.kind, "string")
    attrs = {**attrs, **(_TEXT if data_type == "string" else {})}
    return Array(dims, values.shape, values.shape, attrs, data_type)


def variables(grid: Grid) -> dict[str, Array]:
    """The data variables that have a value for each run."""
    parameters = [*grid.swept, *_fixed(grid)]
    shared = _listed(grid, parameters)

    def variable(
        long_name: str, inner: Mapping[str, int], text: bool = False, **notes: str
    ) -> Array:
        point_bytes = 8 * math.prod(inner.values())
        if "x" in inner:
            points = _DENSITY_CHUNK_BYTES // point_bytes
        else:
            points = max(_CHUNK_BYTES // point_bytes, _MIN_POINTS_IN_CHUNK // grid.densities)
        return Array(
            (*grid.dims, *inner),
            (*grid.shape, *inner.values()),
            (*_block(grid.shape, points), *inner.values()),
            {"long_name": long_name, **shared, **(_TEXT if text else {}), **notes},
            "string" if text else "float64",
        )

    time = {"time": len(grid.times)}
    species = {dim: len(names) for dim, names in species_axis(grid.species).items()}
    quantities = Quantities.current(grid.species)

    def diagnostic(attrs: Mapping[str, Any], inner: Mapping[str, int]) -> Array:
        inner = {**(species if "of_species" in attrs else {}), **inner}
        notes = _MAY_BE_EMPTY if attrs.get("labels") == [] else {}
        return variable(attrs["long_name"], inner, "labels" in attrs, **notes)

    results = {
        "density": variable("density", species | time | {"x": x_cells(grid)}),
        **{name: diagnostic(attrs, time) for name, attrs in quantities.series.items()},
        "mass_outside": variable("mass beyond the ends of x", species | time),
        **{name: diagnostic(attrs, {}) for name, attrs in quantities.scalars.items()},
        "solver_revision": variable(REVISION_ATTRS["long_name"], {}),
        "run_id": variable("identity of the run", {}, text=True),
        "status": variable("status", {}, text=True),
    }
    own = {
        name: variable(
            name, (species if grid.diagnostics.of_species(name) else {}) | time, formula=formula
        )
        for name, formula in grid.diagnostics.formulas.items()
    }
    return {free_name(name, [*parameters, *own]): array for name, array in results.items()} | own


def _block(shape: tuple[int, ...], points: int) -> tuple[int, ...]:
    """A block of at most `points` consecutive points (at least one) that tiles `shape` evenly."""
    block: list[int] = []
    for size in reversed(shape):
        pieces = math.ceil(size / max(points, 1))
        block.insert(0, math.ceil(size / pieces))
        points //= size
    return tuple(block)
