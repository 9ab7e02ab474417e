"""The functions of the density that the flux needs, in every cell."""

import math
from typing import NamedTuple

import numpy as np

from aggsolver.approximation.lookup import look_up
from aggsolver.approximation.piecewise import Piecewise
from aggsolver.arrays import Floats
from aggsolver.diffusions import PowerLaw
from aggsolver.internal_energy import chemical_potential
from aggsolver.jit import uncounted
from aggsolver.methods.grids.mobility import GridMobility, fill_mobilities, mobility_table
from aggsolver.species import CheckedSpecies

# A′, v′ and H″ may be infinite in vacuum, and H″ at saturation. They are taken no nearer to those
# than these shares of the typical density.
_THINNEST_FOR_A, THINNEST = 1e-40, 1e-16


class CellValues(NamedTuple):
    """Each pair of rows is a function of ρ, and its derivative."""

    rho: Floats  # within its bounds
    space: Floats  # M − ρ, likewise
    overshoot: Floats  # how far the density lies beyond its bounds, as Newton's guesses may
    v: Floats
    A: Floats
    mu: Floats  # H′, or 0 if the flux needs no correction


class Laws:
    def __init__(self, species: CheckedSpecies, N: int) -> None:
        law, mobility = species.diffusion, species.mobility
        self._law, self._typical = law, species.typical_density
        self._mobility = mobility_table(mobility)
        self.values = CellValues(*np.zeros((3, N)), *np.zeros((3, 2, N)))
        factors = {law.exponent: float(law.factor)} if isinstance(law, PowerLaw) else {}
        self._polynomial = factors.get(1, 0.0), factors.get(2, 0.0)  # the factors of ρ and ρ² in A
        self.slope_is_linear = law is None or any(self._polynomial)
        # The exponential fit is exact by itself if A and v are both linear.
        is_exact = 1 in factors and self._mobility.is_cubic and mobility.by_vacancy.powers.size == 2
        self._potential: Piecewise | None = None
        if law is not None and not is_exact and species.crowding is None:
            self._potential = chemical_potential(law, mobility)

    def evaluate(self, rho: Floats, space: Floats) -> CellValues:
        values, thinnest = self.values, THINNEST * self._typical
        _fill_cells(rho, space, self._mobility, self._polynomial, thinnest, values)
        if self._law is not None and not self.slope_is_linear:
            values.A[0] = self._law(values.rho)
            values.A[1] = self._law.slope(np.maximum(values.rho, _THINNEST_FOR_A * self._typical))
        if (table := self._potential) is not None:
            _fill_potential(table.breaks, table.powers, thinnest, values)
        return values


@uncounted
def _fill_cells(
    rho: Floats,
    space: Floats,
    mobility: GridMobility,
    polynomial: tuple[float, float],
    thinnest: float,
    values: CellValues,
) -> None:
    """Fill all but H′, with A = bρ + cρ². Calling such a law instead takes a twentieth longer."""
    M, (b, c) = mobility.max_density, polynomial
    for i in range(rho.size):
        values.overshoot[i] = min(rho[i], 0.0) - min(space[i], 0.0)
        values.rho[i] = within = min(max(rho[i], 0.0), M)
        values.space[i] = min(max(space[i], 0.0), M)
        values.v[0, i] = values.space[i] / M if np.inf > M else 1.0
        values.A[0, i], values.A[1, i] = within * (b + c * within), b + 2 * c * within
    fill_mobilities(mobility, values.rho, thinnest, values.v[0], values.v[1])


@uncounted
def _fill_potential(breaks: Floats, powers: Floats, thinnest: float, values: CellValues) -> None:
    """Beyond the breaks of its table, H′ goes on along its tangent."""
    for i in range(values.rho.size):
        rho, space = max(values.rho[i], thinnest), max(values.space[i], thinnest)
        y = math.log(rho / space if space < np.inf else rho)
        within = min(max(y, breaks[0]), breaks[breaks.size - 1])
        value, slope = look_up(breaks, powers, within)
        values.mu[0, i] = value + slope * (y - within)
        values.mu[1, i] = slope * (1 / rho + 1 / space)
