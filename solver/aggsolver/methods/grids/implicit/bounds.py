"""Keep a density within its bounds and at its mass, as the exact solution of the scheme is."""

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.jit import uncounted

_MASS_ROUNDING = 2e-14


def repair(rho: Floats, space: Floats, total: float) -> Floats:
    """The change that brings ρ within [0, M], and its sum to the `total`. It counts as error."""
    change: Floats = np.maximum(-rho, 0) + np.minimum(space, 0)
    missing = total - float((rho + change).sum())
    if abs(missing) <= _MASS_ROUNDING * total:
        return change
    rho, space = rho + change, space - change
    shares = np.minimum(rho, space)  # so empty cells stay empty, and full ones full
    if shares.sum() < abs(missing):
        shares = rho if missing < 0 else space
    return np.asarray(change + missing * shares / max(float(shares.sum()), abs(missing)))


def moved(rho: Floats, space: Floats, move: Floats, M: float) -> tuple[Floats, Floats]:
    """ρ and M − ρ after a repaired move, of which the smaller decides the other."""
    rho, space = rho + move, space - move
    _reconcile(rho, space, M)
    return rho, space


@uncounted
def _reconcile(rho: Floats, space: Floats, M: float) -> None:
    for i in range(rho.size):
        if space[i] < rho[i]:
            space[i] = max(space[i], 0.0)  # the repair was rounded
            rho[i] = M - space[i]
        else:
            rho[i] = max(rho[i], 0.0)
            space[i] = M - rho[i]
