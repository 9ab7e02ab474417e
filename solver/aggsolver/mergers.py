"""Mergers: the falls in the number of clusters, each with its time and its place.

A cluster that is born at the threshold may cross it again and again. So its valley is `faint`
until it has once been clear, and the loss of a faint valley is no merger.
"""

from collections.abc import Callable

import numpy as np

from aggsolver.arrays import Floats, Integers
from aggsolver.clusters import census, is_below_clusters, new_table, survey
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
        old, new = _Valleys(*before, self._domain), _Valleys(*after, self._domain)
        faint = []
        if self.faint.size:  # they may have moved since the last comparison
            unclear = np.flatnonzero(~old.is_clear)
            faint = unclear[self._nearest(self.faint, old.masses[unclear])].tolist()
        for lost in self._strangest(old, new):
            if same := [k for k in faint if old.lower[k] == old.lower[lost]]:
                faint.remove(same[0])
            else:
                self.found = np.vstack([self.found, (time, old.position(lost))])
        now = {*self._nearest(old.masses[faint], new.masses), *self._strangest(new, old)}
        self.faint = new.masses[[k for k in sorted(now) if not new.is_clear[k]]]

    def _count(self, rho: Floats) -> tuple[int, int]:
        return census(rho, self._is_ring, self.table)

    def _strangest(self, these: "_Valleys", others: "_Valleys") -> Integers:
        """The valleys that the others lack, which are those that lie furthest from all of them."""
        surplus = these.clusters - others.clusters
        if surplus <= 0 or not others.masses.size:
            return np.arange(max(surplus, 0))
        nearest = others.masses[self._nearest(these.masses, others.masses)]
        return np.sort(np.argsort(self._distances(these.masses, nearest))[-surplus:])

    def _nearest(self, masses: Floats, among: Floats) -> Integers:
        """For each of the `masses`, the index of the nearest `among` others, if there are any."""
        if not (masses.size and among.size):
            return np.empty(0, dtype=np.int64)
        order = np.argsort(among)
        above = among[order].searchsorted(masses)
        one, other = order[above - 1], order[above % among.size]
        is_nearer = self._distances(masses, among[one]) < self._distances(masses, among[other])
        return np.where(is_nearer, one, other)

    def _distances(self, masses: Floats, others: Floats) -> Floats:
        distances: Floats = np.abs(masses - others)
        return np.minimum(distances, 1 - distances) if self._is_ring else distances


class _Valleys:
    """Valleys are told apart by the share of the mass before them, which hardly changes."""

    def __init__(self, edges: Floats, rho: Floats, domain: Domain) -> None:
        self._edges, self._rho, self._domain = edges, rho, domain
        (peaks, self._cells), self.is_clear = survey(rho, domain.is_ring)
        self.clusters, count = peaks.size, self._cells.size
        before, after = peaks[:count], peaks.take(range(1, count + 1), mode="wrap")
        self.lower = np.where(rho[before] < rho[after], before, after)  # of the peaks beside it
        masses = (rho * (edges[1:] - edges[:-1])).cumsum()
        self.masses: Floats = masses[self._cells] / masses[-1]

    def position(self, valley: int) -> float:
        """That of a valley which fills. If it is still deep, its lower hump has faded instead."""
        cell = self._cells[valley]
        if is_below_clusters(self._rho[cell], self._rho.max()):
            cell = self.lower[valley]
        return float(self._domain.wrapped((self._edges[cell] + self._edges[cell + 1]) / 2))


def between_outputs(solution: Solution) -> Floats:
    """For each merger that the outputs show: when it is seen, where, and the time before."""
    times = solution.times[solution.times <= solution.reliable_until]
    edges, densities = solution.edges, solution.densities
    log = MergerLog(solution.problem.domain, densities.shape[1])
    for k in range(1, times.size):
        if log.has_changed(densities[k - 1], densities[k]):
            log.compare(times[k], (edges[k - 1], densities[k - 1]), (edges[k], densities[k]))
    return np.column_stack([log.found, times[times.searchsorted(log.found[:, 0]) - 1]])
