"""Several step densities on the same cells."""

from collections.abc import Sequence

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.cells import Cells
from aggsolver.domains import Domain


def overlaid(species: Sequence[Cells], domain: Domain) -> tuple[Floats, Floats]:
    """All of their edges, as (time, edge), and the densities between, as (species, time, cell).

    A cell is empty where two edges coincide. A stable sort only merges ascending rows, in O(N).
    """
    steps = [domain.laid_out(cells.edges, cells.densities) for cells in species]
    edges = np.hstack([x for x, _ in steps])
    order = edges.argsort(axis=1, kind="stable")
    owners = np.repeat(np.arange(len(steps)), [x.shape[1] for x, _ in steps])[order[:, :-1]]
    densities = [
        np.take_along_axis(np.pad(rho, [(0, 0), (1, 1)]), (owners == k).cumsum(axis=1), axis=1)
        for k, (_, rho) in enumerate(steps)
    ]
    return np.take_along_axis(edges, order, axis=1), np.array(densities)
