"""The equations of all species, linearised at their densities, and solved by Newton's method.

Densities and their changes are arrays (species, N). Flows are a row of N + 1 for each species.
"""

import math
from collections.abc import Sequence

import numpy as np

from aggsolver.arrays import Floats, largest
from aggsolver.jit import uncounted
from aggsolver.methods import krylov
from aggsolver.methods.grids.implicit.banded import JointBand
from aggsolver.methods.grids.implicit.bounds import Bounds
from aggsolver.methods.grids.implicit.crowded import CrowdedMember
from aggsolver.methods.grids.implicit.local import Tridiagonal
from aggsolver.methods.grids.implicit.member import Member

_SMALLEST_RESIDUAL = 1e-14  # GMRES gets no further, as a share of the first or of the solution
_STALLED = 10  # the latter is checked once in so many iterations


class Equations:
    """All but `gauge` and `linearise` refer to the densities that the latter was last given."""

    def __init__(self, bounds: Bounds, edges: Floats) -> None:
        mixture, N = bounds.mixture, edges.size - 1
        self.bounds, self.is_ring = bounds, mixture[0].domain.is_ring
        self.members = [
            CrowdedMember(mixture, k, edges, bounds.shared)
            if each.crowding
            else Member(mixture, k, edges)
            for k, each in enumerate(mixture)
        ]
        self.flows = [each.flows.J for each in self.members]
        is_crowded = any(each.crowding for each in mixture)
        self._local = (JointBand if is_crowded else Tridiagonal)(self.members, N)
        self._krylov, self._zeros = krylov.new_krylov(len(mixture) * N), np.zeros((len(mixture), N))
        self._basis = self._krylov.basis.reshape(-1, len(mixture), N)
        self._note_grid()

    def move_to(self, edges: Floats) -> None:
        """Take another grid with as many cells."""
        for each in self.members:
            each.move_to(edges)
        self._note_grid()

    def _note_grid(self) -> None:
        self.dx, self.totals = self.members[0].dx, [each.total for each in self.members]
        self._is_local = all(each.drops.is_local for each in self.members)

    def gauge(self, t: float, rho: Floats, move: Floats) -> None:
        """Prepare for a step that starts with the densities ρ, and moves them by about so much."""
        self.peaks = [largest(rho[k]) for k in range(len(rho))]
        self._curvatures = [each.drops.gauge(t, rho, move, self.peaks) for each in self.members]

    def linearise(self, t: float, rho: Floats, space: Floats, sigma: float) -> None:
        kernel_rate = 0.0
        for k, curvature in enumerate(self._curvatures):
            kernel_rate = max(self.members[k].linearise(t, rho, space) * curvature, kernel_rate)
        self._local.factor(sigma)
        self._kernel_rate = kernel_rate
        # A slow motion hardly shows in a residual, so an error can be this many times larger.
        self.magnification = 1 + kernel_rate / sigma

    def growth_rate(self) -> float:
        """No ripple grows faster."""
        return self._kernel_rate + max([each.crowding_rate(self.peaks) for each in self.members])

    def local_change(self, g: Floats, J: Sequence[Floats]) -> Floats:
        """The change of ρ that meets σ·u + ΔJ = g, if the kernels' drops stayed as they are."""
        u = np.empty(g.shape)
        self._local.solve(g, J, u)
        return u

    def change_by_flows(self, J: Sequence[Floats]) -> Floats:
        return self.local_change(self._zeros, J)

    def whole_change(self, local: Floats, allowed: Floats) -> Floats:
        """Let the drops follow too, by GMRES, with errors of about `allowed` in each cell.

        The change is NaN if GMRES cannot get that close.
        """
        if self._is_local:
            return local
        gmres, basis, members, zeros = self._krylov, self._basis, self.members, self._zeros
        np.divide(local, allowed, out=basis[0])
        residual = krylov.begin(gmres)
        target = max(math.sqrt(local.shape[1]) / self.magnification, _SMALLEST_RESIDUAL * residual)
        if residual <= target:
            return local
        u, change = np.empty(local.size), local / residual
        for k in range(len(gmres.columns)):
            flows = [each.drops.of_kernels(change) * each.flows.by_drop for each in members]
            self._local.solve(zeros, flows, change)
            residual = _iterate(gmres, k, allowed, change)
            if not residual > target:
                krylov.combine(gmres, k + 1, u)
                return u.reshape(local.shape) * allowed
            if k % _STALLED == _STALLED - 1:
                krylov.combine(gmres._replace(target=gmres.target.copy()), k + 1, u)
                if residual <= _SMALLEST_RESIDUAL * np.linalg.norm(u):
                    return u.reshape(local.shape) * allowed
        return np.full_like(local, np.nan)


@uncounted
def _iterate(gmres: krylov.Krylov, k: int, scales: Floats, change: Floats) -> float:
    """Extend GMRES, given the local `change` that the drops of its vector k cause.

    Return the residual. The change becomes the one that the next vector stands for.
    """
    vector, image, (S, N) = gmres.basis[k], gmres.basis[k + 1], change.shape
    for s in range(S):
        for i in range(N):
            image[s * N + i] = vector[s * N + i] - change[s, i] / scales[s, i]
    residual = krylov.extend(gmres, k)
    for s in range(S):
        for i in range(N):
            change[s, i] = image[s * N + i] * scales[s, i]
    return residual
