"""Solve σ·uᵢ + Δ(J + δJ)ᵢ = gᵢ, where δJ is how the flows follow u while the drops stay fixed.

Elimination tracks each pivot's excess over the flow to the next cell, and carries J itself in place
of its differences. So it keeps the mass of u, however small σ is, and the digits of thin tails.
"""

from collections.abc import Sequence

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.jit import uncounted
from aggsolver.methods.grids.implicit.member import Member


class Tridiagonal:
    """The solver for species whose flows each follow their own density alone.

    Each has three rows of factors: the inverses of the pivots, the share of each pivot that is
    excess, and on a ring the u that a flow through the seam causes, with its own effect on it.
    """

    def __init__(self, members: Sequence[Member], N: int) -> None:
        self._is_ring = members[0].is_ring
        self._each = [(k, *each.slopes[k], np.zeros((3, N))) for k, each in enumerate(members)]

    def factor(self, sigma: float) -> None:
        for _, by_left, by_right, factors in self._each:
            _factor(by_left, by_right, sigma, factors)
            if self._is_ring:
                _close_ring(by_left, by_right, factors)

    def solve(self, g: Floats, J: Sequence[Floats], u: Floats) -> None:
        for k, by_left, by_right, factors in self._each:
            _solve(by_left, by_right, factors, g, J[k], u, k)


@uncounted
def _factor(by_left: Floats, by_right: Floats, sigma: float, factors: Floats) -> None:
    N, kept = factors.shape[1], 0.0
    for i in range(N):
        excess = sigma + by_right[i] * kept
        factors[0, i] = inverse = 1 / (excess + (by_left[i + 1] if i < N - 1 else 0.0))
        factors[1, i] = kept = excess * inverse


def _close_ring(by_left: Floats, by_right: Floats, factors: Floats) -> None:
    """A flow through the seam acts as the opposite one through all the other edges."""
    u, factors[2] = np.empty((1, by_left.size - 1)), 0
    _solve(by_left, by_right, factors, factors[2:], np.full(by_left.size, -1.0), u, 0)
    factors[2] = u[0] / (1 - by_left[0] * u[0, -1] + by_right[0] * u[0, 0])


@uncounted
def _solve(
    by_left: Floats, by_right: Floats, factors: Floats, gs: Floats, J: Floats, us: Floats, k: int
) -> None:
    """Fill row k of `us`, given that row of `gs`."""
    g, u, inverse, kept, seam = gs[k], us[k], factors[0], factors[1], factors[2]
    N = u.size
    u[0] = carried = g[0]
    for i in range(1, N):
        passed = by_left[i] * inverse[i - 1]
        u[i] = carried = g[i] + kept[i - 1] * J[i] + passed * carried
    u[N - 1] = following = carried * inverse[N - 1]
    for i in range(N - 2, -1, -1):
        u[i] = following = (u[i] - J[i + 1] + by_right[i + 1] * following) * inverse[i]
    through_seam = J[0] + by_left[0] * u[N - 1] - by_right[0] * u[0]
    if through_seam:
        for i in range(N):
            u[i] += through_seam * seam[i]
