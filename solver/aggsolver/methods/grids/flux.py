"""Godunov's numerical flux for f(ρ) = ρ·v(ρ), which may have several humps."""

import numpy as np

from aggsolver.arrays import Floats, bisect
from aggsolver.mobilities import Mobility


class Flux:
    def __init__(self, mobility: Mobility) -> None:
        self._mobility = mobility
        v, M = mobility.by_vacancy, mobility.max_density
        slope = v.derivative()

        def rise(vacancy: Floats) -> Floats:
            """f′ at the density M·(1 − vacancy)."""
            return v(vacancy) - (1 - vacancy) * slope(vacancy)

        vacancy = np.union1d(np.linspace(0, 1, 4097), v.breaks)
        self.steepest = max(float(np.abs(rise(vacancy)).max()), mobility.in_vacuum)
        rising = rise(vacancy) > 1e-12 * self.steepest
        k = np.flatnonzero(np.diff(rising))
        turns = bisect(lambda u: (rise(u) > 0) == rising[k], vacancy[k], vacancy[k + 1])
        rho = M * (1 - turns)
        self._turns = list(zip(rho, rho * mobility(rho), strict=True))

    def __call__(self, rho: Floats) -> tuple[Floats, Floats, Floats]:
        """f in each cell, and at each edge the size of the flux for motion to the right, or left.

        From upwind a to downwind b it is the least f between them if a ≤ b, else the greatest.
        """
        rho = np.concatenate([[0], rho, [0]])
        f = rho * self._mobility(rho)
        low, high = np.minimum(rho[:-1], rho[1:]), np.maximum(rho[:-1], rho[1:])
        least, greatest = np.minimum(f[:-1], f[1:]), np.maximum(f[:-1], f[1:])
        for place, value in self._turns:
            between = (low < place) & (place < high)
            np.minimum(least, value, out=least, where=between)
            np.maximum(greatest, value, out=greatest, where=between)
        rises = rho[:-1] <= rho[1:]
        return f[1:-1], np.where(rises, least, greatest), np.where(rises, greatest, least)
