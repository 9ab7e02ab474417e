"""What a point of the dataset holds, computed from the record of its run."""

from typing import Any

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.cells import cell_averages
from aggsweep.runs.integrals import Steps
from aggsweep.store.records.index import RecordIndex
from aggsweep.store.records.result import Result


def density_of(result: Result, x_edges: Floats) -> Floats:
    return result.stacked([cell_averages(*steps, x_edges) for steps in result.laid_out()])


def diagnostics_of(result: Result, index: RecordIndex, x_edges: Floats) -> dict[str, Any]:
    """All the rest, by the names of the results."""
    return index.diagnostics(result) | {"mass_outside": _mass_outside(result, x_edges)}


def _mass_outside(result: Result, x_edges: Floats) -> Floats:
    low, high = x_edges[0], x_edges[-1]
    if low <= result.extent[0] and result.extent[1] <= high:
        starts = result.stacked([each.cells.edges[:, 0] for each in result.members])
        return np.where(np.isnan(starts), np.nan, 0.0)

    def lengths_outside(x: Floats) -> Floats:
        return np.asarray(np.diff(np.minimum(x, low)) + np.diff(np.maximum(x, high)))

    def of_member(steps: Steps) -> Floats:
        """A row at a time, this makes no further copy of a large run."""
        return np.array([(rho * lengths_outside(x)).sum() for x, rho in zip(*steps, strict=True)])

    return result.stacked([*map(of_member, result.laid_out())])
