"""What a point of the dataset holds, computed from the record of its run."""

from typing import Any

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.cells import cell_averages
from aggsweep.store.records.index import RecordIndex
from aggsweep.store.records.result import Result


def density_of(result: Result, x_edges: Floats) -> Floats:
    return cell_averages(result.cells.edges, result.cells.densities, x_edges)


def diagnostics_of(result: Result, index: RecordIndex, x_edges: Floats) -> dict[str, Any]:
    """All the rest, by the names of the results."""
    return index.diagnostics(result) | {"mass_outside": _mass_outside(result, x_edges)}


def _mass_outside(result: Result, x_edges: Floats) -> Floats:
    low, high = x_edges[0], x_edges[-1]
    if low <= result.extent[0] and result.extent[1] <= high:
        return np.where(np.isnan(result.cells.edges[:, 0]), np.nan, 0.0)
    edges = result.cells.edges
    lengths = np.diff(np.minimum(edges, low)) + np.diff(np.maximum(edges, high))
    return np.asarray((result.cells.densities * lengths).sum(axis=1))
