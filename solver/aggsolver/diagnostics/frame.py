"""A density at one time, as verdicts and caveats look at it."""

from functools import cached_property

import numpy as np

from aggsolver.arrays import Floats, Integers
from aggsolver.clusters import Humps, humps
from aggsolver.domains import Domain


class Frame:
    """The density is `rho` between the `edges`. `levels` is the mass to the left of each edge."""

    def __init__(self, edges: Floats, rho: Floats, domain: Domain) -> None:
        self.edges, self.rho, self.domain = edges, np.maximum(rho, 0), domain
        self.widths = edges[1:] - edges[:-1]
        self.masses = self.rho * self.widths
        self.levels = np.append(0, self.masses.cumsum())
        self.mass, self.peak = float(self.levels[-1]), float(self.rho.max())
        self.span = float(edges[-1] - edges[0])

    @cached_property
    def humps(self) -> Humps:
        return humps(self.rho, self.domain.is_ring)

    @cached_property
    def centres(self) -> Floats:
        return self.edges[:-1] + self.widths / 2

    def cell_at_share(self, share: float) -> int:
        """The cell such that this share of the mass lies in thinner ones."""
        order = self.rho.argsort()
        return int(order[self.masses[order].cumsum().searchsorted(share * self.mass)])

    def stretches_above(self, density: float) -> tuple[Integers, Integers]:
        """The first and the last edge of each stretch of cells that are denser."""
        is_above = np.concatenate([[False], self.rho > density, [False]])
        changes = np.flatnonzero(is_above[1:] != is_above[:-1])
        return changes[::2], changes[1::2]

    def distance(self, other: "Frame") -> float:
        """How far the mass must move on average, to become the other density."""
        (x, F), (y, G) = self.cumulative(), other.cumulative()
        places = np.union1d(x, y)
        middles, lengths = (places[:-1] + places[1:]) / 2, np.diff(places)
        crossing = np.interp(middles, x, F) - np.interp(middles, y, G)
        if self.domain.is_ring:  # any mass may have crossed the seam
            crossing -= np.average(crossing, weights=lengths)
        return float(np.abs(crossing) @ lengths) / self.mass

    def cumulative(self) -> tuple[Floats, Floats]:
        """Edges between the domain's ends, and the mass to the left of each."""
        (edges,), (rho,) = self.domain.laid_out(self.edges[None], self.rho[None])
        return edges, np.append(0, (rho * np.diff(edges)).cumsum())

    def opened(self, like: "Frame | None" = None) -> "Frame":
        """On a ring, two turns from the highest peak on, so that no valley is cut in two.

        The peak may be that of another density on the same cells.
        """
        if not self.domain.is_ring:
            return self
        order = (int((like or self).rho.argmax()) + np.arange(2 * self.rho.size)) % self.rho.size
        return Frame(np.append(0, self.widths[order].cumsum()), self.rho[order], self.domain)
