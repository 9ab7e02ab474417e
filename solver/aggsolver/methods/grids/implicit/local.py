"""Solve σ·uᵢ + Δ(J + δJ)ᵢ = gᵢ, where δJ is how the flows follow u while the drops stay fixed.

Elimination tracks each pivot's excess over the flow to the next cell, and carries J itself in place
of its differences. So it keeps the mass of u, however small σ is, and the digits of thin tails.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.jit import uncounted
from aggsolver.methods.grids.implicit.flux import Flows
from aggsolver.methods.grids.implicit.member import Member


class Factors(NamedTuple):
    inverse: Floats  # of the pivots
    kept: Floats  # the share of each pivot that is excess
    seam: Floats  # on a ring, the u that a flow through the seam causes, with its own effect on it


class Tridiagonal:
    """The solver for species whose flows each follow their own density alone."""

    def __init__(self, members: Sequence[Member], N: int) -> None:
        self._is_ring = members[0].is_ring
        self._each = [(member.flows, Factors(*np.zeros((3, N)))) for member in members]

    def factor(self, sigma: float) -> None:
        for flows, factors in self._each:
            factor_locally(flows, sigma, factors)
            if self._is_ring:
                close_ring(flows, factors)

    def solve(self, g: Floats, J: Sequence[Floats], u: Floats) -> None:
        for k, (flows, factors) in enumerate(self._each):
            solve_locally(flows, factors, g[k], J[k], u[k])


@uncounted
def factor_locally(flows: Flows, sigma: float, factors: Factors) -> None:
    N, kept = factors.kept.size, 0.0
    for i in range(N):
        excess = sigma + flows.by_right[i] * kept
        factors.inverse[i] = 1 / (excess + (flows.by_left[i + 1] if i < N - 1 else 0.0))
        factors.kept[i] = kept = excess * factors.inverse[i]


def close_ring(flows: Flows, factors: Factors) -> None:
    """Fill the `seam`. A flow through it acts as the opposite one through all the other edges."""
    N = factors.seam.size
    J, seam = np.full(N + 1, -1.0), np.empty(N)
    factors.seam[:] = 0
    solve_locally(flows, factors, factors.seam, J, seam)
    factors.seam[:] = seam / (1 - flows.by_left[0] * seam[-1] + flows.by_right[0] * seam[0])


@uncounted
def solve_locally(flows: Flows, factors: Factors, g: Floats, J: Floats, u: Floats) -> None:
    N, inverse = u.size, factors.inverse
    u[0] = carried = g[0]
    for i in range(1, N):
        passed = flows.by_left[i] * inverse[i - 1]
        u[i] = carried = g[i] + factors.kept[i - 1] * J[i] + passed * carried
    u[N - 1] = following = carried * inverse[N - 1]
    for i in range(N - 2, -1, -1):
        u[i] = following = (u[i] - J[i + 1] + flows.by_right[i + 1] * following) * inverse[i]
    through_seam = J[0] + flows.by_left[0] * u[N - 1] - flows.by_right[0] * u[0]
    if through_seam:
        for i in range(N):
            u[i] += through_seam * factors.seam[i]
