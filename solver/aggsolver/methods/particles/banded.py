"""The matrix σ − T, where T joins each particle to its two neighbours, on a ring or off it."""

from typing import NamedTuple

from aggsolver.arrays import Floats
from aggsolver.jit import inlined
from aggsolver.jit.lanes import padded_rows
from aggsolver.methods.particles.cyclic import Seam, factor_cyclic, new_seam, substitute_cyclic
from aggsolver.methods.particles.tridiagonal import factor, substitute


class Banded(NamedTuple):
    """The caller fills `left` and `right`, as in `tridiagonal`."""

    left: Floats
    right: Floats
    inverse: Floats  # the reciprocals of the pivots
    is_cyclic: bool
    seam: Seam  # what a cyclic matrix needs besides


def new_banded(N: int, is_cyclic: bool) -> Banded:
    left, right, inverse = padded_rows(3, N + 1)
    return Banded(left, right, inverse, is_cyclic, new_seam(N if is_cyclic else 0))


@inlined
def factor_banded(N: int, sigma: float, matrix: Banded, scratch: Floats) -> None:
    if matrix.is_cyclic:
        factor_cyclic(N, sigma, matrix.left, matrix.right, matrix.inverse, matrix.seam, scratch)
    else:
        factor(N, sigma, matrix.left, matrix.right, matrix.inverse)


@inlined
def substitute_banded(N: int, matrix: Banded, f: Floats, u: Floats) -> None:
    """Solve for u, given f times the `inverse` pivots. The ends of f may be overwritten."""
    if matrix.is_cyclic:
        substitute_cyclic(N, matrix.left, matrix.right, matrix.seam, f, u)
    else:
        substitute(N, matrix.left, matrix.right, f, u)
