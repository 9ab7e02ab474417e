"""The dataset's variables, coordinates and chunks."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from aggsolver.arrays import Floats
from aggsweep.definition.grid import Grid
from aggsweep.runs.kinds import KINDS, NUMBERS
from aggsweep.store.folder import FORMAT, FORMAT_KEY, versions
from aggsweep.store.records.result import Quantities
from aggsweep.store.zarr_format import Array

X_CELLS = 400

# A chunk is rewritten whenever some of its points are done, which favours small ones. Those of
# `density` are larger, or they would be too many files.
_DENSITY_CHUNK_BYTES = 2**22
_CHUNK_BYTES = 2**18
_MIN_POINTS_IN_CHUNK = 16

_LONG_NAMES = {name: each.long_name for name, each in (KINDS | NUMBERS).items()}
# With this xarray reads text as Python strings, and as NaN where there is none.
_TEXT = {"missing_value": ""}


def provenance(tables: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes that say which sweep a dataset was derived for, and by what software."""
    definition = json.dumps(tables)
    return {FORMAT_KEY: FORMAT, "definition": definition, "versions": json.dumps(versions())}


def x_edges_covering(left: float, right: float) -> Floats:
    """Even cells that reach a little beyond both ends.

    Their own ends are multiples of a power of two, so most new runs leave them as they are.
    """
    step = 2.0 ** math.floor(math.log2((right - left) / 8))
    ends = (math.ceil(left / step) - 1) * step, (math.floor(right / step) + 1) * step
    return np.linspace(*ends, X_CELLS + 1)


@dataclass(frozen=True)
class Layout:
    """A dataset with no run done: its `arrays`, and the `values` of those that are not blank."""

    attrs: dict[str, Any]
    arrays: dict[str, Array]
    values: dict[str, NDArray[Any]]

    @classmethod
    def of(cls, grid: Grid, attrs: Mapping[str, Any], x_edges: Floats) -> Self:
        coords = {
            **grid.coords,
            "time": ("time", grid.times),
            "x": ("x", (x_edges[:-1] + x_edges[1:]) / 2),
        }
        arrays = variables(grid, len(x_edges) - 1)
        for name, (dim, values) in coords.items():
            notes: dict[str, Any] = {"long_name": _LONG_NAMES.get(name, name)}
            if name in grid.log_spaced:
                notes["spacing"] = "log"
            if name == "x":
                notes["range"] = x_edges[[0, -1]].tolist()
            data_type = {"f": "float64", "i": "int64"}.get(values.dtype.kind, "string")
            notes |= _TEXT if data_type == "string" else {}
            arrays[name] = Array((dim,), values.shape, values.shape, notes, data_type)
        ids = np.array([*grid.run_ids, ""], dtype=object)
        statuses = np.array(["pending"] * len(grid.run_ids) + ["excluded"], dtype=object)
        points = grid.run_of_point.reshape(-1)
        filled = {name: values for name, (_, values) in coords.items()} | {
            "run_id": ids[points].reshape(grid.shape),
            "status": statuses[points].reshape(grid.shape),
        }
        return cls({**attrs, "fixed": json.dumps(grid.fixed)}, arrays, filled)


def variables(grid: Grid, x_cells: int) -> dict[str, Array]:
    """The dataset's data variables."""
    linked = [name for name in grid.coords if name not in grid.dims]
    shared = {"coordinates": " ".join(linked)} if linked else {}

    def variable(long_name: str, inner: Mapping[str, int], text: bool = False) -> Array:
        point_bytes = 8 * math.prod(inner.values())
        if "x" in inner:
            points = _DENSITY_CHUNK_BYTES // point_bytes
        else:
            points = max(_CHUNK_BYTES // point_bytes, _MIN_POINTS_IN_CHUNK)
        return Array(
            (*grid.dims, *inner),
            (*grid.shape, *inner.values()),
            (*_block(grid.shape, points), *inner.values()),
            {"long_name": long_name, **shared, **(_TEXT if text else {})},
            "string" if text else "float64",
        )

    time = {"time": len(grid.times)}
    quantities = Quantities.current()
    return {
        "density": variable("density", time | {"x": x_cells}),
        **{name: variable(attrs["long_name"], time) for name, attrs in quantities.series.items()},
        "mass_outside": variable("mass beyond the ends of x", time),
        **{
            name: variable(attrs["long_name"], {}, text="labels" in attrs)
            for name, attrs in quantities.scalars.items()
        },
        "run_id": variable("identity of the run", {}, text=True),
        "status": variable("status", {}, text=True),
    }


def _block(shape: tuple[int, ...], points: int) -> tuple[int, ...]:
    """A block of at most `points` consecutive points (at least one) that tiles `shape` evenly."""
    block: list[int] = []
    for size in reversed(shape):
        pieces = math.ceil(size / max(points, 1))
        block.insert(0, math.ceil(size / pieces))
        points //= size
    return tuple(block)
