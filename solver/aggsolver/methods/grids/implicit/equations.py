"""The equations of the cells, linearised at one density, and their solution by Newton's method."""

import math

import numpy as np

from aggsolver.arrays import ROUNDING, Floats
from aggsolver.jit import uncounted
from aggsolver.methods import krylov
from aggsolver.methods.grids import spikes
from aggsolver.methods.grids.implicit.drops import Drops
from aggsolver.methods.grids.implicit.flux import Flows, fill_flows, new_flows, scale_errors
from aggsolver.methods.grids.implicit.laws import Laws
from aggsolver.methods.grids.implicit.local import (
    Factors,
    close_ring,
    factor_locally,
    new_factors,
    solve_locally,
)
from aggsolver.species import CheckedSpecies

_SMALLEST_RESIDUAL = 1e-14  # GMRES gets no further, as a share of the first or of the solution
_STALLED = 10  # the latter is checked once in so many iterations


class Equations:
    """dρ/dt = −ΔJ on one grid. All but `linearise` refer to the density that it was last given."""

    def __init__(self, species: CheckedSpecies, edges: Floats) -> None:
        N = edges.size - 1
        self.species, self.M = species, species.mobility.max_density
        self.is_ring, self.has_tails = species.domain.is_ring, _has_tails(species)
        self._laws, self.flows, self._factors = Laws(species, N), new_flows(N), new_factors(N)
        self._krylov = krylov.new_krylov(N)
        # These stand for rounding errors, which vary from edge to edge, and at worst have one sign.
        self._errors: Floats = ROUNDING * np.random.default_rng(0).uniform(0, 2, N + 1)
        self.move_to(edges)

    def move_to(self, edges: Floats) -> None:
        """Take another grid with as many cells."""
        self.dx = float(edges[-1] - edges[0]) / (edges.size - 1)
        self.total = self.species.initial.mass / self.dx  # Σρ
        self.drops = Drops(self.species, edges)

    def linearise(self, t: float, rho: Floats, space: Floats, sigma: float) -> None:
        species, laws = self.species, self._laws
        self._of_kernel = self.drops.of_kernel(rho)
        self.a = self._of_kernel + self.drops.of_other_terms(t, rho)
        settings = self.is_ring, laws.slope_is_linear, species.typical_density
        self.cells = laws.evaluate(rho, space)
        by_drop = fill_flows(self.cells, self.a, self.dx, *settings, self.flows)
        factor_locally(self.flows, sigma, self._factors)
        if self.is_ring:
            close_ring(self.flows, self._factors)
        self.kernel_rate = by_drop * self.drops.curvature  # no ripple grows faster
        # A slow motion hardly shows in a residual, so an error can be this many times larger.
        self.magnification = 1 + self.kernel_rate / sigma

    def local_change(self, g: Floats, J: Floats) -> Floats:
        """The change of ρ that meets σ·u + ΔJ = g, if the kernel's drops stayed as they are."""
        u = np.empty(g.size)
        solve_locally(self.flows, self._factors, g, J, u)
        return u

    def whole_change(self, local: Floats, scales: Floats, allowed: float) -> Floats:
        """Let the drops follow too, by GMRES, with errors of `allowed` times the `scales`.

        The change is NaN if GMRES cannot get that close.
        """
        if self.drops.is_local:
            return local
        gmres, u, change = self._krylov, np.empty(local.size), np.empty(local.size)
        np.divide(local, scales, out=gmres.basis[0])
        residual = krylov.begin(gmres)
        target = max(
            allowed * math.sqrt(u.size) / self.magnification, _SMALLEST_RESIDUAL * residual
        )
        if residual <= target:
            return local
        np.multiply(gmres.basis[0], scales, out=change)
        for k in range(len(gmres.columns)):
            drops = self.drops.of_kernel(change)
            residual = _iterate(self.flows, self._factors, gmres, k, drops, scales, change)
            if not residual > target:
                krylov.combine(gmres, k + 1, u)
                return u * scales
            if k % _STALLED == _STALLED - 1:
                krylov.combine(gmres._replace(target=gmres.target.copy()), k + 1, u)
                if residual <= _SMALLEST_RESIDUAL * np.linalg.norm(u):
                    return u * scales
        return np.full_like(u, np.nan)

    def rounding(self) -> Floats:
        """Errors of the size that rounding gives to the flows."""
        rho, errors = self.cells.rho, self._errors.copy()
        known = np.minimum(rho, self.cells.space) if self._laws.slope_is_linear else rho
        scale_errors(self.flows, known, self.a, self.drops.norm * math.sqrt(rho @ rho), errors)
        return errors

    def mean_speed(self, rate: Floats) -> float:
        """That of the mass, while the density changes at this rate.

        The flows themselves are not used, since they magnify the small errors of stiff parts.
        """
        flows = -np.cumsum(rate)
        if self.is_ring:
            weakest = (self.flows.by_left + self.flows.by_right)[1:].argmin()
            flows += self.flows.J[1 + weakest] - flows[weakest]
        return float(np.abs(flows).sum() * self.dx / self.total)

    def squeezing(self) -> float:
        """As `spikes.squeezing` gives it."""
        species = self.species
        if species.is_congested:
            return 0.0
        U, W = self.a / self.dx, self._of_kernel / self.dx
        return spikes.squeezing(species, self.cells.rho, U, W, self.dx, self.drops.repels_nearby)


@uncounted
def _iterate(
    flows: Flows,
    factors: Factors,
    gmres: krylov.Krylov,
    k: int,
    drops: Floats,
    scales: Floats,
    change: Floats,
) -> float:
    """Extend GMRES, given the `drops` of the `change` that its vector k stands for.

    Return the residual. The drops are overwritten, and the change becomes the next vector's.
    """
    vector, image = gmres.basis[k], gmres.basis[k + 1]
    for i in range(drops.size):
        drops[i] *= flows.by_drop[i]
    change[:] = 0.0
    solve_locally(flows, factors, change, drops, image)
    for i in range(image.size):
        image[i] = vector[i] - image[i] / scales[i]
    residual = krylov.extend(gmres, k)
    for i in range(image.size):
        change[i] = image[i] * scales[i]
    return residual


def _has_tails(species: CheckedSpecies) -> bool:
    """Whether diffusion carries mass across a vacuum, since A′ does not vanish there."""
    if species.diffusion is None:
        return False
    thin = species.typical_density * np.array([1e-6, 1e-3])
    thinner, thicker = species.diffusion(thin) / thin
    return bool(thinner > thicker / 2)
