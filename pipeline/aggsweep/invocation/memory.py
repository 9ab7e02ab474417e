"""What a run will take of a worker's memory."""

from collections.abc import Sequence

import numpy as np

from aggsolver.arrays import Floats
from aggsweep.definition.grid import Grid
from aggsweep.store.dataset.layout import x_cells

LIBRARY_BYTES = 3e8  # what a worker takes before it solves anything

_BYTES_FOR_EACH_CELL = 250  # the integrator's work arrays
_BYTES_FOR_EACH_PAIR = 110  # and those for one species that acts on another
_OUTPUT_COPIES = 2  # the outputs, and their checkpoint, their record or their densities
_DENSITY_COPIES = 3  # the dataset's density of one run, the chunk that holds it, and that encoded


def memory_needs(grid: Grid, runs: Sequence[int]) -> Floats:
    """The bytes that each of `runs` takes at its peak, solved or derived, the largest first."""
    for_each_cell = _BYTES_FOR_EACH_CELL * grid.densities + _BYTES_FOR_EACH_PAIR * grid.pairs
    solving = for_each_cell * grid.cell_counts(runs)
    deriving = 8 * _DENSITY_COPIES * grid.densities * len(grid.times) * x_cells(grid)
    needs = 8 * _OUTPUT_COPIES * grid.numbers_kept(runs) + np.maximum(solving, deriving)
    return np.sort(needs)[::-1]
