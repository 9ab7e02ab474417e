"""The result of one run."""

from dataclasses import dataclass, field

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.problem import Problem

AGGREGATED = 1.01  # the support's length, over that of the block, at `aggregation_time`


@dataclass(frozen=True, eq=False)
class Solution:
    """At each of `times`, a density that is constant on each of N cells.

    A run stops at `reliable_until` if rounding could decide what follows. Later rows are NaN.
    """

    problem: Problem
    method: str
    tolerance: float
    times: Floats = field(repr=False)
    edges: Floats = field(repr=False)  # (time, N + 1)
    steps: int
    aggregation_time: float
    reliable_until: float
    _final_speed: float = field(repr=False)  # the mean speed of the mass in the last step
    _grid_densities: Floats | None = field(default=None, repr=False)

    @property
    def densities(self) -> Floats:
        """The density on each cell, (time, N)."""
        if self._grid_densities is not None:
            return self._grid_densities
        widths: Floats = np.diff(self.edges)
        w: float = self.problem.initial.mass / widths.shape[1]
        return w / widths

    @property
    def positions(self) -> Floats:
        """The particles, (time, N + 1)."""
        if self._grid_densities is not None:
            raise AttributeError(f"{self.method!r} has no particles; use edges and densities.")
        return self.edges
