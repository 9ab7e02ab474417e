"""Godunov's numerical flux for f(ρ) = ρ·v(ρ), which may have several humps."""

import math
from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Curve, Floats, bisect
from aggsolver.jit import compiled
from aggsolver.methods.grids.mobility import GridMobility, fill_mobilities, mobility_table
from aggsolver.mobilities import Mobility


class Flux(NamedTuple):
    is_ring: bool
    steepest: float  # the largest |f′|
    turns: Floats  # a row of ρ and f for each place where f turns
    mobility: GridMobility


def build_flux(mobility: Mobility, is_ring: bool) -> Flux:
    places, density, rise = _slope_of_f(mobility)
    steepest = max(float(np.abs(rise(places)).max()), mobility.in_vacuum)
    rising = rise(places) > 1e-12 * steepest
    k = np.flatnonzero(np.diff(rising))
    rho = density(bisect(lambda s: (rise(s) > 0) == rising[k], places[k], places[k + 1]))
    turns = np.column_stack([rho, rho * mobility(rho)])
    return Flux(is_ring, steepest, turns, mobility_table(mobility))


@compiled
def fluxes(flux: Flux, rho: Floats) -> Floats:
    """Three rows: f from the cell before the first on, and two fluxes from the first edge on.

    Those are the size of the flux for motion to the right, and to the left. From upwind a to
    downwind b it is the least f between them if a ≤ b, or else the greatest.
    """
    N, turns = rho.size, flux.turns
    extended, rows = np.empty(N + 2), np.zeros((3, N + 2))
    for i in range(N):
        extended[i + 1] = rho[i]
    extended[0], extended[N + 1] = (rho[N - 1], rho[0]) if flux.is_ring else (0.0, 0.0)
    f, rightward, leftward = rows[0], rows[1], rows[2]
    for i in range(N + 2):
        f[i] = max(1 - extended[i] / flux.mobility.max_density, 0.0)
    fill_mobilities(flux.mobility, extended, 1.0, f, rightward)  # the slopes are overwritten
    for i in range(N + 2):
        f[i] *= extended[i]
    for j in range(N + 1):
        least, greatest = min(f[j], f[j + 1]), max(f[j], f[j + 1])
        rises = extended[j] <= extended[j + 1]
        rightward[j], leftward[j] = (least, greatest) if rises else (greatest, least)
    for k in range(len(turns)):
        place, value = turns[k, 0], turns[k, 1]
        for j in range(N + 1):
            if extended[j] < place < extended[j + 1]:
                rightward[j], leftward[j] = min(rightward[j], value), max(leftward[j], value)
            elif extended[j] > place > extended[j + 1]:
                rightward[j], leftward[j] = max(rightward[j], value), min(leftward[j], value)
    return rows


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
