"""Solve the equations of `local` for species whose flows depend on each other's densities.

The unknowns are u and Ψ = (J + δJ)/σ, which is what crosses an edge in a step. So the equations
uᵢ + ΔΨᵢ = gᵢ/σ keep the masses, however small σ is. They alternate with those for Ψ, in one band.
"""

from collections.abc import Sequence

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.methods.grids.implicit.member import Member


class JointBand:
    def __init__(self, members: Sequence[Member], N: int) -> None:
        from scipy.linalg import lapack  # most runs need not wait for this import

        S = len(members)
        self._members, self._lapack, self._reach = members, lapack, 2 * S - 1
        # Each species counts in units of its own, so that a faint one keeps its digits.
        self._units = np.array([[each.species.initial.peak] for each in members])
        self._left, self._right = np.zeros((2, S, S, N + 1))  # [whose flow, by whose density, edge]
        # LAPACK keeps the entry of a row and a column at [column, diagonal + row − column].
        self._diagonal = diagonal = 2 * self._reach
        self._masses = np.zeros((N, 2 * S, 3 * self._reach + 1))
        self._masses[:, :S, diagonal] = self._masses[:, S:, diagonal - S] = 1
        self._masses[:-1, S:, diagonal + S] = -1

    def factor(self, sigma: float) -> None:
        S, units, diagonal = len(self._members), self._units[:, 0], self._diagonal
        for s, member in enumerate(self._members):
            for k, (by_left, by_right) in member.slopes.items():
                ratio = units[k] / units[s]
                self._left[s, k], self._right[s, k] = ratio * by_left, ratio * by_right
        left, right = self._left[..., 1:-1], self._right[..., 1:-1]
        # Pivoting needs rows of like size.
        self._sigma, self._weights = sigma, 1 / (sigma + (abs(left) + abs(right)).sum(axis=1))
        band = self._masses.copy()
        band[:-1, S:, diagonal], band[-1, S:, diagonal] = sigma * self._weights.T, 1
        for k in range(S):
            band[:-1, k, diagonal + S - k :][:, :S] = (-self._weights * left[:, k]).T
            band[1:, k, diagonal - S - k :][:, :S] = (self._weights * right[:, k]).T
        self._factors, self._pivots, _ = self._lapack.dgbtrf(
            band.reshape(-1, band.shape[2]).T, self._reach, self._reach, overwrite_ab=True
        )
        if self._members[0].is_ring:
            self._close_ring()

    def solve(self, g: Floats, J: Sequence[Floats], u: Floats) -> None:
        flows = np.array(J) / self._units
        change = self._between_walls(g / self._units, flows[:, 1:-1])
        if self._members[0].is_ring:
            change += self._seam @ (flows[:, 0] + self._through_seam(change))
        np.multiply(change, self._units, out=u)

    def _between_walls(self, g: Floats, J: Floats) -> Floats:
        S, N = g.shape
        known = np.zeros((N, 2 * S))
        known[:, :S], known[:-1, S:] = g.T / self._sigma, (self._weights * J).T
        found, _ = self._lapack.dgbtrs(
            self._factors, self._reach, self._reach, known.ravel(), self._pivots, overwrite_b=True
        )
        return np.asarray(found.reshape(N, 2 * S)[:, :S].T)

    def _through_seam(self, u: Floats) -> Floats:
        return np.asarray(self._left[..., 0] @ u[:, -1] - self._right[..., 0] @ u[:, 0])

    def _close_ring(self) -> None:
        """As in `local`, with a last axis for the species that crosses the seam."""
        S, N = len(self._members), len(self._masses)
        each = [self._between_walls(np.zeros((S, N)), -unit[:, None]) for unit in np.eye(S)]
        seam = np.stack(each, axis=-1)
        _, _, inverse, _ = self._lapack.dgesv(np.eye(S) - self._through_seam(seam), np.eye(S))
        self._seam = seam @ inverse
