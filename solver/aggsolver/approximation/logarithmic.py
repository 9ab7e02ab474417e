"""Functions of the density over many orders of magnitude, as tables in log ρ."""

import math
from collections.abc import Callable

import numpy as np

from aggsolver.approximation.fitting import approximate
from aggsolver.approximation.piecewise import Piecewise
from aggsolver.arrays import Curve, Floats


def doubled_until(
    function: Curve, start: float, limit: float, is_last: Callable[[float], bool]
) -> float:
    """The first of start, 2·start, 4·start … whose value `is_last`, or else the first past `limit`.

    The function is not called further out, where it might overflow.
    """
    rho = start
    while rho < limit and not is_last(function(np.array([rho])).item()):
        rho *= 2
    return rho


def probes(low: float, typical: float, high: float) -> Floats:
    """Ascending densities from `low` to `high`, most of them near the `typical` one."""
    near = np.linspace(0, min(4 * typical, high), 4097)[1:]
    return np.union1d(np.geomspace(low, high, 2049), near[near > low])


def by_logarithm(
    function: Curve, rho: Floats, what: str, typical: float, rounding: float
) -> Piecewise:
    """A table in log ρ over the probes `rho`. It keeps the digits of values far below `typical`."""

    def at_logarithm(y: Floats) -> Floats:
        return function(np.clip(np.exp(y), rho[0], rho[-1]))

    ends = math.log(rho[0]), math.log(rho[-1])
    return approximate(at_logarithm, *ends, np.log(rho).clip(*ends), what, rounding, typical)
