"""How fast a trade of mass between neighbouring clusters would grow.

Of two nearly equal clusters, the larger takes the mass of the other. That starts far below the
tolerance, and a step that is long against its growth would damp it, or turn it round.
"""

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.methods.grids.implicit.attempt import Attempt

_FOLLOWED = 30  # as a multiple of rtol, and as a share of the mass


class Valleys:
    """The stretches between the clusters of a density, below half of the peaks on both sides."""

    def __init__(self, rho: Floats, is_ring: bool) -> None:
        # A ring is cut at its thinnest cell, since its seam may lie within a cluster.
        self._cut = int(rho.argmin()) if is_ring else 0
        rho = _turned(rho, self._cut)
        before, after = np.maximum.accumulate(rho), np.maximum.accumulate(rho[::-1])[::-1]
        is_low = rho < np.minimum(before, after) / 2
        self._middles = np.flatnonzero(np.diff(is_low)).reshape(-1, 2).sum(axis=1) // 2

    def flows(self, change: Floats) -> Floats:
        """The Σρ that a change of the density carries leftwards across each valley."""
        return np.asarray(np.cumsum(_turned(change, self._cut))[self._middles])

    def growth_rate(self, step: Attempt, rtol: float) -> float:
        """That of a trade which goes left and right in turn, at the valley where it is fastest.

        It is 0 if the step's own trades are all so large that its error control follows them.
        """
        if (np.abs(self.flows(step.move)) > _FOLLOWED * rtol * step.equations.total).all():
            return 0.0
        flows = (-1.0) ** np.arange(self._middles.size)
        shares = _turned(np.minimum(step.rho, step.space), self._cut) + 1e-100
        cluster = np.searchsorted(self._middles, np.arange(shares.size))
        gains = np.diff(flows, prepend=0, append=0) / np.bincount(cluster, shares)
        after = step.carried(_turned(gains[cluster] * shares, -self._cut))
        # The step multiplies a mode that grows at the rate λ by σ/(σ − λ).
        growth = np.abs(self.flows(after)).max()
        return float(step.sigma * (1 - 1 / growth)) if growth > 1 else 0.0


def _turned(values: Floats, start: int) -> Floats:
    return np.concatenate([values[start:], values[:start]])
