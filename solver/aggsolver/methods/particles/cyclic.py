"""The system of `tridiagonal` on a ring, where u_N is u₀, and the left neighbour of 0 is N − 1.

With u₀ held at 0 the other rows are tridiagonal, and have a solution y. Then u = y + u₀·z, where
z is how they follow u₀, and row 0 gives u₀.
"""

from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.jit import inner, keep_small
from aggsolver.methods.particles.tridiagonal import factor, substitute


class Seam(NamedTuple):
    z: Floats
    row: Floats  # l₀ and r₀, divided by the pivot of row 0


def new_seam(N: int) -> Seam:
    return Seam(np.zeros(N + 1), np.zeros(2))


@inner
def factor_cyclic(
    N: int, sigma: float, left: Floats, right: Floats, inverse: Floats, seam: Seam, scratch: Floats
) -> None:
    keep_small()
    z, l0, r0 = seam.z, left[0], right[0]
    left[0] = right[0] = left[N] = right[N] = 0.0
    factor(N, sigma, left, right, inverse)
    # 1 − z solves the same rows with f = σ. Finding that first spares the pivot a subtraction.
    for i in range(N + 1):
        scratch[i] = sigma * inverse[i] if 0 < i < N else 0.0
    substitute(N, left, right, scratch, z)
    inverse[0] = 1 / (sigma + l0 * z[N - 1] + r0 * z[1])
    seam.row[0], seam.row[1] = l0 * inverse[0], r0 * inverse[0]
    for i in range(N + 1):
        z[i] = 1 - z[i]


@inner
def substitute_cyclic(
    N: int, left: Floats, right: Floats, seam: Seam, f: Floats, u: Floats
) -> None:
    """Solve for u, given f times the `inverse` pivots. The ends of f are overwritten."""
    f0, f[0], f[N] = f[0], 0.0, 0.0
    substitute(N, left, right, f, u)
    u0 = f0 + seam.row[0] * u[N - 1] + seam.row[1] * u[1]
    for i in range(N + 1):
        u[i] += u0 * seam.z[i]
