"""GMRES (Saad and Schultz) for B·u = f, in steps that leave each product with B to the caller.

Put f into `basis[0]` and call `begin`. Then, for k = 0, 1, …, put B·basis[k] into `basis[k + 1]`
and call `extend`, until the residual is small enough. `combine` gives u.
"""

import math
from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.jit import reordered, uncounted

_MOST_VECTORS, _FEWEST_VECTORS = 400, 30
_MOST_NUMBERS = 100_000_000  # in the basis, whose rows take no memory until they are used


class Krylov(NamedTuple):
    basis: Floats  # orthonormal rows
    columns: Floats  # [k]: B·basis[k] in that basis, rotated to make a triangular matrix
    rotations: Floats  # [k]: a cosine and a sine
    target: Floats  # f in that basis, rotated likewise


def new_krylov(n: int) -> Krylov:
    """Room for vectors of n numbers. `extend` may be called once for each of the `columns`."""
    m = min(n + 1, _MOST_VECTORS, max(_MOST_NUMBERS // n, _FEWEST_VECTORS))
    return Krylov(np.empty((m + 1, n)), np.empty((m, m + 1)), np.empty((m, 2)), np.empty(m + 1))


@uncounted
def begin(space: Krylov) -> float:
    """Return the residual of u = 0."""
    space.target[0] = size = _normalise(space.basis[0])
    return size


@uncounted
def extend(space: Krylov, k: int) -> float:
    """Return the least residual that the first k + 1 vectors can give."""
    basis, column, target = space.basis, space.columns[k], space.target
    for j in range(k + 1):
        column[j] = _dot(basis[j], basis[k + 1])
        _add(basis[k + 1], -column[j], basis[j])
    rest = _normalise(basis[k + 1])
    for j in range(k):
        c, s = space.rotations[j, 0], space.rotations[j, 1]
        column[j], column[j + 1] = (
            c * column[j] + s * column[j + 1],
            c * column[j + 1] - s * column[j],
        )
    size = math.hypot(column[k], rest)
    space.rotations[k, 0], space.rotations[k, 1] = c, s = column[k] / size, rest / size
    column[k], target[k], target[k + 1] = size, c * target[k], -s * target[k]
    return float(abs(target[k + 1]))


@uncounted
def combine(space: Krylov, vectors: int, u: Floats) -> None:
    """Fill u with the best combination of so many vectors. This uses the `target` up."""
    for i in range(space.basis.shape[1]):
        u[i] = 0.0
    for k in range(vectors - 1, -1, -1):
        share = space.target[k] / space.columns[k, k]
        for j in range(k):
            space.target[j] -= share * space.columns[k, j]
        _add(u, share, space.basis[k])


@reordered
def _dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for i in range(one.size):
        total += one[i] * other[i]
    return total


@reordered
def _add(total: Floats, share: float, vector: Floats) -> None:
    for i in range(vector.size):
        total[i] += share * vector[i]


@reordered
def _normalise(vector: Floats) -> float:
    size = math.sqrt(_dot(vector, vector))
    scale = 1 / size if size > 0 else 0.0
    for i in range(vector.size):
        vector[i] *= scale
    return size
