"""Keep densities within their bounds and at their masses, as the scheme's exact solution is."""

from collections.abc import Sequence

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.jit import uncounted
from aggsolver.methods.grids.implicit.shared import SharedBounds
from aggsolver.species import CheckedSpecies

_MASS_ROUNDING = 2e-14
_ROUNDS = 20  # to restore one bound may break another, by less each time


class Bounds:
    """0 ≤ ρ ≤ M for each species, and the bounds that they share."""

    def __init__(self, mixture: Sequence[CheckedSpecies]) -> None:
        self.mixture, self.shared = mixture, SharedBounds(mixture)
        self.M = np.array([[each.mobility.max_density] for each in mixture])

    def repair(self, rho: Floats, space: Floats, move: Floats, totals: Sequence[float]) -> Floats:
        """What a move must gain to keep the bounds and the totals Σρ. It counts as error."""
        change = _repair_each(rho, space, move, totals)
        for _ in range(_ROUNDS if self.shared.planes else 0):
            if (more := self.shared.repair(rho + move + change)) is None:
                break
            change += more
            change += _repair_each(rho, space, move + change, totals)
        return change

    def moved(self, rho: Floats, space: Floats, move: Floats) -> tuple[Floats, Floats]:
        """ρ and M − ρ after a repaired move, of which the smaller decides the other."""
        rho, space = rho + move, space - move
        _reconcile(rho, space, self.M)
        return rho, space

    def restored(
        self, rho: Floats, space: Floats, totals: Sequence[float]
    ) -> tuple[Floats, Floats]:
        """ρ and M − ρ, after a repair."""
        return self.moved(rho, space, self.repair(rho, space, np.zeros(rho.shape), totals))


def _repair_each(rho: Floats, space: Floats, move: Floats, totals: Sequence[float]) -> Floats:
    change = np.empty(rho.shape)
    for k, total in enumerate(totals):
        if abs(missing := total - _clip(rho, space, move, k, change)) > _MASS_ROUNDING * total:
            now = rho[k] + move[k] + change[k], space[k] - move[k] - change[k]
            change[k] += _shared_out(missing, *now)
    return change


@uncounted
def _clip(rho: Floats, space: Floats, move: Floats, k: int, change: Floats) -> float:
    """Fill row k of the change that brings the moved ρ within [0, M], and return Σρ after it."""
    total = lost = 0.0  # Kahan's sum, as a plain one would miss the mass by more than is allowed
    for i in range(rho.shape[1]):
        moved = rho[k, i] + move[k, i]
        change[k, i] = max(-moved, 0.0) + min(space[k, i] - move[k, i], 0.0)
        term = moved + change[k, i] - lost
        total, lost = total + term, (total + term) - total - term
    return total


def _shared_out(missing: float, rho: Floats, space: Floats) -> Floats:
    shares = np.minimum(rho, space)  # so empty cells stay empty, and full ones full
    if shares.sum() < abs(missing):
        shares = rho if missing < 0 else space
    return np.asarray(missing * shares / max(float(shares.sum()), abs(missing)))


@uncounted
def _reconcile(rho: Floats, space: Floats, M: Floats) -> None:
    for s in range(rho.shape[0]):
        for i in range(rho.shape[1]):
            if space[s, i] < rho[s, i]:
                space[s, i] = max(space[s, i], 0.0)  # the repair was rounded
                rho[s, i] = M[s, 0] - space[s, i]
            else:
                rho[s, i] = max(rho[s, i], 0.0)
                space[s, i] = M[s, 0] - rho[s, i]
