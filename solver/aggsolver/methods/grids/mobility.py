"""The mobility, as the compiled loops of all the grids look it up."""

import math
from typing import NamedTuple

from aggsolver.approximation.lookup import look_up
from aggsolver.approximation.piecewise import padded
from aggsolver.arrays import Floats
from aggsolver.jit import inner
from aggsolver.mobilities import Mobility


class GridMobility(NamedTuple):
    """v is tabulated by the vacancy, but by log ρ where ρ < `dilute`, as in `Mobility`."""

    max_density: float
    is_cubic: bool  # in the vacancy, as the built-in ones are
    breaks: Floats
    powers: Floats
    dilute: float
    dilute_breaks: Floats
    dilute_powers: Floats


def mobility_table(mobility: Mobility) -> GridMobility:
    M, v, logs = mobility.max_density, mobility.by_vacancy, mobility.by_logarithm
    powers, dilute = padded(v.powers, 4), -math.inf
    if logs.powers.any():
        dilute = math.exp(logs.breaks[-1]) if math.isfinite(M) else math.inf
    is_cubic = powers.shape == (1, 4) and dilute < 0
    return GridMobility(M, is_cubic, v.breaks, powers, dilute, logs.breaks, logs.powers)


@inner
def fill_mobilities(
    table: GridMobility, rho: Floats, thinnest: float, v: Floats, slopes: Floats
) -> None:
    """Replace the vacancies in `v` by the mobilities, and fill in their `slopes` by ρ.

    A slope may be infinite in vacuum, so it is taken no nearer to that than `thinnest`.
    """
    powers, logs, by_rho = table.powers, table.dilute_breaks, -1 / table.max_density
    if table.is_cubic:  # this loop vectorises
        c0, c1, c2, c3 = powers[0, 0], powers[0, 1], powers[0, 2], powers[0, 3]
        for i in range(rho.size):
            u = v[i]
            v[i] = max(c0 + u * (c1 + u * (c2 + u * c3)), 0.0)
            slopes[i] = by_rho * (c1 + u * (2 * c2 + u * 3 * c3))
        return
    for i in range(rho.size):
        if rho[i] < table.dilute:
            y = min(max(math.log(rho[i]), logs[0]), logs[logs.size - 1]) if rho[i] > 0 else logs[0]
            value, slope = look_up(logs, table.dilute_powers, y)
            slopes[i] = slope / max(rho[i], thinnest)
        else:
            value, slope = look_up(table.breaks, powers, v[i])
            slopes[i] = by_rho * slope
        v[i] = max(value, 0.0)
