"""Mergers: the falls in the number of clusters, each with its time and its place.

A cluster that is born at the threshold may cross it again and again. So its valley is `faint`
until it has once been clear, and the loss of a faint valley is no merger.
"""

from collections.abc import Callable

import numpy as np

from aggsolver import valleys
from aggsolver.arguments import as_floats
from aggsolver.arrays import Floats
from aggsolver.clusters import census, new_table
from aggsolver.domains import Domain
from aggsolver.solution import Solution

# The edges and the densities after some share of a step.
CellsWithin = Callable[[float], tuple[Floats, Floats]]

_PRECISION = 6e-3  # a merger is put in the middle of a span of this share of its time
_SHORTEST_SHARE = 1e-6  # of a step, for a merger that happens right at t = 0


class MergerLog:
    """Follows the clusters of a run from step to step.

    `found` has a row of time and position for each merger. `faint` has the share of the mass that
    lies before each faint valley.
    """

    def __init__(self, domain: Domain, N: int) -> None:
        self._domain, self._is_ring, self.table = domain, domain.is_ring, new_table(N)
        self.found, self.faint = np.empty((0, 2)), np.empty(0)
        self._census: tuple[int, int] | None = None

    def has_changed(self, before: Floats, after: Floats) -> bool:
        """Whether a step between these densities must be given to `follow`."""
        old, self._census = self._census or self._count(before), self._count(after)
        return old != self._census if self.faint.size else old[0] != self._census[0]

    def follow(self, start: float, end: float, cells: CellsWithin) -> None:
        """Take in a step, and bisect it wherever the number of clusters falls."""

        def sample(share: float) -> tuple[float, int, tuple[Floats, Floats]]:
            edges, rho = cells(share)
            return share, self._count(rho)[0], (edges, rho)

        low, waiting, self._census = sample(0.0), [sample(1.0)], None
        while waiting:
            (a, before, old), (b, after, new) = low, waiting[-1]
            time, span = start + (a + b) / 2 * (end - start), (b - a) * (end - start)
            if after < before and span > _PRECISION * time and b > _SHORTEST_SHARE:
                waiting.append(sample((a + b) / 2))
                continue
            low = waiting.pop()
            if after != before or (self.faint.size and not waiting):
                self.compare(time, old, new)

    def compare(
        self, time: float, before: tuple[Floats, Floats], after: tuple[Floats, Floats]
    ) -> None:
        """Take in a change from one pair of edges and densities to another, as of that time."""
        scratch = np.empty((2 + 2 * valleys.ROWS, self.table.shape[1]))
        arguments = before, after, self.faint, self._is_ring, self.table, scratch
        mergers, faint = valleys.compare(*arguments)
        self.faint = scratch[1, :faint].copy()
        if mergers:
            positions = sorted(self._domain.wrapped(scratch[0, :mergers]))
            self.found = np.concatenate([self.found, [(time, x) for x in positions]])

    def _count(self, rho: Floats) -> tuple[int, int]:
        return census(rho, self._is_ring, self.table)


def between_outputs(solution: Solution) -> Floats:
    """For each merger that the outputs show: when it is seen, where, and the time before."""
    times = solution.times[solution.times <= solution.reliable_until]
    edges, densities = (as_floats("cells", each) for each in (solution.edges, solution.densities))
    log = MergerLog(solution.problem.domain, densities.shape[1])
    for k in range(1, times.size):
        if log.has_changed(densities[k - 1], densities[k]):
            log.compare(times[k], (edges[k - 1], densities[k - 1]), (edges[k], densities[k]))
    return np.column_stack([log.found, times[times.searchsorted(log.found[:, 0]) - 1]])
