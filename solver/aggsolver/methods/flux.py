"""Godunov's numerical flux for f(ρ) = ρ·v(ρ), which may have several humps."""

import numpy as np
from scipy.interpolate import PPoly

from aggsolver.arrays import Floats
from aggsolver.mobilities import Mobility


class Flux:
    def __init__(self, mobility: Mobility) -> None:
        self._mobility = mobility
        v, M = mobility._by_room, mobility.max_density
        # f/M = (1 − u)·v in the room u = 1 − ρ/M.
        zero = np.zeros_like(v.c[:1])
        f = PPoly(np.vstack([zero, v.c]) * (1 - v.x[:-1]) - np.vstack([v.c, zero]), v.x)
        room = np.linspace(0, 1, 4097)
        self.steepest = float(np.abs(f(room, 1)).max())
        turns = f.derivative().roots(extrapolate=False)
        rho = M * (1 - turns[(turns > 0) & (turns < 1)])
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
