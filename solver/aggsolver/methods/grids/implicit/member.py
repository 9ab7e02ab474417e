"""The equation of one species on the cells, linearised at the densities of all."""

from collections.abc import Sequence

import numpy as np

from aggsolver.arrays import ROUNDING, Floats
from aggsolver.methods.grids import spikes
from aggsolver.methods.grids.implicit.drops import Drops
from aggsolver.methods.grids.implicit.flux import fill_flows, new_flows, scale_errors
from aggsolver.methods.grids.implicit.laws import Laws
from aggsolver.species import CheckedSpecies


class Member:
    """dρ/dt = −ΔJ on one grid. All but `linearise` refer to the densities that it was last given.

    `influences` are the indices of this species and of all that act on it, directly or not.
    """

    def __init__(self, mixture: Sequence[CheckedSpecies], index: int, edges: Floats) -> None:
        N, species = edges.size - 1, mixture[index]
        self.mixture, self.index, self.species = mixture, index, species
        self.is_ring, self.has_tails = species.domain.is_ring, _has_tails(species)
        self.influences = _influences(mixture, index)
        self.is_steady = all(mixture[k].is_steady for k in self.influences)
        self.laws, self.flows = Laws(species, N), new_flows(N)
        # These are `by_left` and `by_right` for each density on which the flows depend locally.
        self.slopes = {index: (self.flows.by_left, self.flows.by_right)}
        # These stand for rounding errors, which vary from edge to edge, and at worst have one sign.
        self.errors: Floats = ROUNDING * np.random.default_rng(index).uniform(0, 2, N + 1)
        self.move_to(edges)

    def move_to(self, edges: Floats) -> None:
        """Take another grid with as many cells."""
        self.dx = float(edges[-1] - edges[0]) / (edges.size - 1)
        self.total = self.species.initial.mass / self.dx  # Σρ
        self.drops = Drops(self.species, self.index, edges)

    def linearise(self, t: float, rho: Floats, space: Floats) -> float:
        """Return the largest `by_drop`."""
        self.densities, self._of_kernels = rho, self.drops.of_kernels(rho)
        self.a = self._of_kernels + self.drops.of_other_terms(t, rho[self.index])
        return self.find_flows(rho, space)

    def find_flows(self, rho: Floats, space: Floats) -> float:
        """Set the `cells` and fill the `flows`, for the drops `a`. Return the largest `by_drop`."""
        self.cells = self.laws.evaluate(rho[self.index], space[self.index])
        settings = self.is_ring, self.laws.slope_is_linear, self.species.typical_density
        return fill_flows(self.cells, self.a, self.dx, *settings, self.flows)

    def crowding_rate(self, peaks: Sequence[float]) -> float:
        """How fast a ripple could grow, since other species with these peaks change v."""
        return 0.0

    def hindrance(self, cell: int) -> float:
        """The factor by which other species change v in that cell."""
        return 1.0

    def rounding(self) -> Floats:
        """Errors of the size that rounding gives to the flows."""
        rho, errors = self.cells.rho, self.errors.copy()
        known = np.minimum(rho, self.cells.space) if self.laws.slope_is_linear else rho
        scale_errors(self.flows, known, self.a, self.drops.largest(self.densities), errors)
        return errors

    def mean_speed(self, rate: Floats) -> float:
        """That of the mass, while the density changes at this rate.

        The flows themselves are not used, since they magnify the small errors of stiff parts.
        """
        flows = -np.cumsum(rate)
        if self.is_ring:
            weakest = np.abs(self.flows.by_left + self.flows.by_right)[1:].argmin()
            flows += self.flows.J[1 + weakest] - flows[weakest]
        return float(np.abs(flows).sum() * self.dx / self.total)

    def squeezing(self) -> float:
        """As `spikes.squeezing` gives it."""
        species, rho = self.species, self.cells.rho
        if species.is_congested:
            return 0.0
        U, W = self.a / self.dx, self._of_kernels / self.dx
        rate = spikes.squeezing(species, rho, U, W, self.dx, self.drops.repels_nearby)
        return rate and rate * self.hindrance(int(rho.argmax()))


def _has_tails(species: CheckedSpecies) -> bool:
    """Whether diffusion carries mass across a vacuum, since A′ does not vanish there."""
    if species.diffusion is None:
        return False
    thin = species.typical_density * np.array([1e-6, 1e-3])
    thinner, thicker = species.diffusion(thin) / thin
    return bool(thinner > thicker / 2)


def _influences(mixture: Sequence[CheckedSpecies], index: int) -> list[int]:
    found = {index}
    for _ in mixture:
        for each in [mixture[k] for k in found]:
            found.update(each.partners, each.crowding.sources if each.crowding else ())
    return sorted(found)
