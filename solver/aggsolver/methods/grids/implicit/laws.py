"""The functions of the density that the flux needs, in every cell."""

from typing import NamedTuple

import numpy as np

from aggsolver.approximation.lookup import look_up, values_and_slopes
from aggsolver.approximation.piecewise import Piecewise
from aggsolver.arrays import Floats
from aggsolver.diffusions import PowerLaw
from aggsolver.internal_energy import chemical_potential
from aggsolver.jit import uncounted
from aggsolver.species import Species

# A′ and H″ may be infinite in vacuum, and H″ at saturation. They are taken no nearer to those than
# these shares of the typical density.
_THINNEST_FOR_A, _THINNEST_FOR_H = 1e-40, 1e-16


class CellValues(NamedTuple):
    """Each pair of rows is a function of ρ, and its derivative."""

    rho: Floats  # within its bounds
    space: Floats  # M − ρ, likewise
    overshoot: Floats  # how far the density lies beyond its bounds, as Newton's guesses may
    v: Floats
    A: Floats
    mu: Floats  # H′, or 0 if the flux needs no correction


class Laws:
    def __init__(self, species: Species, N: int) -> None:
        self._species, law, mobility = species, species.diffusion, species.mobility
        self.values = CellValues(*np.zeros((3, N)), *np.zeros((3, 2, N)))
        exponent = law.exponent if isinstance(law, PowerLaw) else None
        # Under linear diffusion A′ is filled in only once.
        self._diffusivity = law.factor if isinstance(law, PowerLaw) and exponent == 1 else 0.0
        self.values.A[1] = self._diffusivity
        self.slope_is_linear = law is None or exponent in (1, 2)
        self._potential, self._has_logarithms = None, bool(mobility.by_logarithm.powers.any())
        # The exponential fit is exact by itself if A and v are both linear.
        is_linear = mobility.by_vacancy.powers.shape == (1, 2) and not self._has_logarithms
        if law is not None and not (exponent == 1 and is_linear):
            self._potential = chemical_potential(law, mobility)

    def evaluate(self, rho: Floats, space: Floats) -> CellValues:
        species, values, mobility = self._species, self.values, self._species.mobility
        table = mobility.by_vacancy
        _fill_cells(rho, space, mobility.max_density, table.breaks, table.powers, values)
        rho, space = values.rho, values.space
        if self._has_logarithms:
            self._fill_listed_mobility(rho)
        if self._diffusivity:
            np.multiply(rho, self._diffusivity, out=values.A[0])
        elif (law := species.diffusion) is not None:
            values.A[0] = law(rho)
            values.A[1] = law.slope(np.maximum(rho, _THINNEST_FOR_A * species.typical_density))
        if self._potential is not None:
            self._fill_potential(self._potential, rho, space)
        return values

    def _fill_listed_mobility(self, rho: Floats) -> None:
        """Overwrite v wherever the mobility is tabulated in log ρ."""
        table = self._species.mobility.by_logarithm
        thinnest, densest = np.exp(table.breaks[[0, -1]])
        is_listed = rho < densest if self._species.is_congested else slice(None)
        listed = rho[is_listed].clip(thinnest, densest)
        v = np.empty((2, listed.size))
        _look_up(table, np.log(listed), v)
        v[0] = np.maximum(v[0], 0)
        v[1] /= np.maximum(listed, _THINNEST_FOR_H * self._species.typical_density)
        self.values.v[:, is_listed] = v

    def _fill_potential(self, table: Piecewise, rho: Floats, space: Floats) -> None:
        mu, least = self.values.mu, _THINNEST_FOR_H * self._species.typical_density
        rho = np.maximum(rho, least)
        space = np.maximum(space, least)
        _look_up(table, np.log(rho / space if self._species.is_congested else rho), mu)
        mu[1] *= 1 / rho + 1 / space


@uncounted
def _fill_cells(
    rho: Floats, space: Floats, M: float, breaks: Floats, powers: Floats, values: CellValues
) -> None:
    """Fill all up to v, which the breaks and the powers give by the vacancy."""
    for i in range(rho.size):
        values.overshoot[i] = min(rho[i], 0.0) - min(space[i], 0.0)
        values.rho[i], values.space[i] = min(max(rho[i], 0.0), M), min(max(space[i], 0.0), M)
        v, by_vacancy = look_up(breaks, powers, values.space[i] / M if np.inf > M else 1.0)
        values.v[0, i], values.v[1, i] = max(v, 0.0), -by_vacancy / M


def _look_up(table: Piecewise, x: Floats, out: Floats) -> None:
    values_and_slopes(table.breaks, table.powers, x, out)
