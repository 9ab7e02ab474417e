"""Godunov's numerical flux for f(ρ) = ρ·v(ρ), which may have several humps."""

import math

import numpy as np

from aggsolver.arrays import Curve, Floats, bisect
from aggsolver.mobilities import Mobility


class Flux:
    def __init__(self, mobility: Mobility) -> None:
        self._mobility = mobility
        places, density, rise = _slope_of_f(mobility)
        self.steepest = max(float(np.abs(rise(places)).max()), mobility.in_vacuum)
        rising = rise(places) > 1e-12 * self.steepest
        k = np.flatnonzero(np.diff(rising))
        rho = density(bisect(lambda s: (rise(s) > 0) == rising[k], places[k], places[k + 1]))
        self._turns = list(zip(rho, rho * mobility(rho), strict=True))

    def __call__(self, rho: Floats) -> tuple[Floats, Floats, Floats]:
        """f in each cell, and at each edge the size of the flux for motion to the right, or left.

        From upwind a to downwind b it is the least f between them if a ≤ b, else the greatest.
        `rho` has one more cell beyond each end.
        """
        f = rho * self._mobility(rho)
        low, high = np.minimum(rho[:-1], rho[1:]), np.maximum(rho[:-1], rho[1:])
        least, greatest = np.minimum(f[:-1], f[1:]), np.maximum(f[:-1], f[1:])
        for place, value in self._turns:
            between = (low < place) & (place < high)
            np.minimum(least, value, out=least, where=between)
            np.maximum(greatest, value, out=greatest, where=between)
        rises = rho[:-1] <= rho[1:]
        return f[1:-1], np.where(rises, least, greatest), np.where(rises, greatest, least)


def _slope_of_f(mobility: Mobility) -> tuple[Floats, Curve, Curve]:
    """Values of the variable in which v is tabulated, and ρ and f′ as functions of it."""
    M = mobility.max_density
    if math.isfinite(M):
        v, slope = mobility.by_vacancy, mobility.by_vacancy.derivative()
        vacancy = np.union1d(np.linspace(0, 1, 4097), v.breaks)
        return vacancy, lambda u: M * (1 - u), lambda u: v(u) - (1 - u) * slope(u)
    v, slope = mobility.by_logarithm, mobility.by_logarithm.derivative()
    if math.isinf(v.breaks[0]):  # only a constant has no table
        return np.zeros(1), np.exp, lambda y: np.full_like(y, mobility.in_vacuum)
    logarithms = np.linspace(v.breaks[:-1], v.breaks[1:], 32, endpoint=False).T.ravel()
    return logarithms, np.exp, lambda y: v(y) + slope(y)
