"""Solve σ·uᵢ + Δ(J + δJ)ᵢ = gᵢ, where δJ is how the flows follow u while the drops stay fixed.

Elimination tracks each pivot's excess over the flow to the next cell, and carries J itself in place
of its differences. So it keeps the mass of u, however small σ is, and the digits of thin tails.
"""

from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.jit import inner, uncounted
from aggsolver.methods.grids.implicit.flux import Flows


class Factors(NamedTuple):
    inverse: Floats  # of the pivots
    kept: Floats  # the share of each pivot that is excess
    seam: Floats  # on a ring, the u that a flow through the seam causes, with its own effect on it


def new_factors(N: int) -> Factors:
    return Factors(*np.zeros((3, N)))


@uncounted
def factor_locally(flows: Flows, sigma: float, factors: Factors, scratch: Floats) -> None:
    """`scratch` has two rows over the edges."""
    N, kept = factors.kept.size, 0.0
    for i in range(N):
        excess = sigma + flows.by_right[i] * kept
        factors.inverse[i] = 1 / (excess + (flows.by_left[i + 1] if i < N - 1 else 0.0))
        factors.kept[i] = kept = excess * factors.inverse[i]
    for i in range(N + 1):  # a flow through the seam acts as the opposite one through all the rest
        scratch[0, i], scratch[1, i] = 0.0, -1.0
    seam = factors.seam
    _between_walls(flows, factors, scratch[0], scratch[1], seam)
    gain = 1 / (1 - flows.by_left[0] * seam[N - 1] + flows.by_right[0] * seam[0])
    for i in range(N):
        seam[i] *= gain


@uncounted
def solve_locally(flows: Flows, factors: Factors, g: Floats, J: Floats, u: Floats) -> None:
    N = u.size
    _between_walls(flows, factors, g, J, u)
    through_seam = J[0] + flows.by_left[0] * u[N - 1] - flows.by_right[0] * u[0]
    if through_seam:
        for i in range(N):
            u[i] += through_seam * factors.seam[i]


@inner
def _between_walls(flows: Flows, factors: Factors, g: Floats, J: Floats, u: Floats) -> None:
    N, inverse = u.size, factors.inverse
    u[0] = carried = g[0]
    for i in range(1, N):
        passed = flows.by_left[i] * inverse[i - 1]
        u[i] = carried = g[i] + factors.kept[i - 1] * J[i] + passed * carried
    u[N - 1] = following = carried * inverse[N - 1]
    for i in range(N - 2, -1, -1):
        u[i] = following = (u[i] - J[i + 1] + flows.by_right[i + 1] * following) * inverse[i]
