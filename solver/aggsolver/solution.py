"""The result of one run."""

from dataclasses import dataclass, field

from aggsolver.arrays import Floats
from aggsolver.cells import Cells
from aggsolver.problem import Problem

AGGREGATED = 1.01  # mass has aggregated once its support is at most so many steady blocks long


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """At each of `times`, a density that is constant on each of N cells.

    Attributes:
        method: The `scheme` that solved it.
        tolerance: Its `rtol`.
        times: The output times.
        steps: How many time steps the run took.
        aggregation_time: When the mass had aggregated into one block, or NaN if it has not.
        reliable_until: Infinity, or the time at which the run stopped because rounding could
            decide what follows, or because it collapsed. Later rows of the arrays are NaN.
        collapsed: Whether it stopped because the mass had concentrated beyond what cells resolve.
        mergers: A row of time and position for each fall in the number of clusters.
    """

    problem: Problem
    method: str
    tolerance: float
    times: Floats = field(repr=False)
    cells: Cells = field(repr=False)
    steps: int
    aggregation_time: float
    reliable_until: float
    final_speed: float = field(repr=False)  # the mean speed of the mass in the last step, or NaN
    collapsed: bool = False
    # The three below are None for a run that an older release recorded.
    mergers: Floats | None = field(default=None, repr=False)
    speeds: Floats | None = field(default=None, repr=False)  # like `final_speed`, at each time
    end: Floats | None = field(default=None, repr=False)  # the last state, from which to go on

    @property
    def edges(self) -> Floats:
        """The edges of the cells, as (time, N + 1)."""
        return self.cells.edges

    @property
    def densities(self) -> Floats:
        """The density on each cell, as (time, N)."""
        return self.cells.densities

    @property
    def positions(self) -> Floats:
        """The particles, as (time, N + 1). A grid scheme has none."""
        if (positions := self.cells.positions) is None:
            raise AttributeError(f"{self.method!r} has no particles; use edges and densities.")
        return positions
