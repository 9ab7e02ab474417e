"""The flow −∂x A(ρ) between neighbouring cells."""

import math

import numpy as np

from aggsolver.approximation.logarithmic import probes
from aggsolver.arrays import Floats
from aggsolver.diffusions import Law, TabulatedLaw

# In initial peak densities. The slope of A over less than the finest step may be mere rounding.
_FINEST, _DENSEST = 1e-8, 1e12
_WITHIN_PIECE = np.linspace(0, 1, 9)


class DiffusiveFlux:
    @np.errstate(over="ignore", invalid="ignore")
    def __init__(self, A: Law, peak: float, max_density: float, is_ring: bool) -> None:
        self._A, self._is_ring, finest = A, is_ring, _FINEST * peak
        rho = probes(finest, peak, max_density if math.isfinite(max_density) else _DENSEST * peak)
        if isinstance(A, TabulatedLaw):  # its pieces crowd round any narrow peak of A′
            y = A.table.breaks
            rho = np.append(rho, np.exp(y[:-1, None] + np.diff(y)[:, None] * _WITHIN_PIECE))
        # No break lies on a round density such as the peak, where rounding would choose the step.
        rho = finest * np.union1d(0, np.floor(rho / finest) + 0.5)
        self._breaks, self._slopes = rho[1:-1], np.maximum(np.diff(A(rho)) / np.diff(rho), 0)

    def __call__(self, rho: Floats, dx: float) -> tuple[Floats, float]:
        """The flow through each edge, and the pace that it sets."""
        # Beyond each end is the next cell round a ring, or else a mirror image.
        before, after = (rho[-1:], rho[:1]) if self._is_ring else (rho[:1], rho[-1:])
        rho = np.concatenate([before, rho, after])
        pace = self.pace(rho.min(), rho.max(), dx)
        A = self._A(np.maximum(rho, 0))
        # The rounding of a table must not move mass uphill, or take more than a cell has.
        most = pace * dx / 2 * (rho[:-1] - rho[1:])
        return ((A[:-1] - A[1:]) / dx).clip(np.minimum(most, 0), np.maximum(most, 0)), pace

    def pace(self, low: float, high: float, dx: float) -> float:
        """4A′/Δx², with the greatest A′ between two densities or just beyond them.

        Half of this would keep the bounds, but a step would then turn a checkerboard over, and
        split one full cell into two humps.
        """
        first, last = self._breaks.searchsorted((low, high))
        return 4 * float(self._slopes[max(first - 1, 0) : last + 2].max()) / dx**2
