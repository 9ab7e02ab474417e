"""The functions of the density that the flux needs, in every cell."""

from typing import NamedTuple

import numpy as np

from aggsolver.approximation.lookup import values_and_slopes
from aggsolver.approximation.piecewise import Piecewise
from aggsolver.arrays import Floats
from aggsolver.diffusions import PowerLaw
from aggsolver.internal_energy import chemical_potential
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
        self.slope_is_linear = law is None or exponent in (1, 2)
        self._potential = None
        # The exponential fit is exact by itself if A and v are both linear.
        is_linear = mobility.by_vacancy.powers.shape == (1, 2) and not self._has_logarithms
        if law is not None and not (exponent == 1 and is_linear):
            self._potential = chemical_potential(law, mobility)

    @property
    def _has_logarithms(self) -> bool:
        return bool(self._species.mobility.by_logarithm.powers.any())

    def evaluate(self, rho: Floats, space: Floats) -> CellValues:
        species, values = self._species, self.values
        M = species.mobility.max_density
        np.add(np.minimum(rho, 0), np.maximum(-space, 0), out=values.overshoot)
        rho = np.minimum(np.maximum(rho, 0), M, out=values.rho)
        space = np.minimum(np.maximum(space, 0), M, out=values.space)
        self._fill_mobility(rho, space)
        if (law := species.diffusion) is not None:
            values.A[0] = law(rho)
            values.A[1] = law.slope(np.maximum(rho, _THINNEST_FOR_A * species.typical_density))
        if self._potential is not None:
            self._fill_potential(self._potential, rho, space)
        return values

    def _fill_mobility(self, rho: Floats, space: Floats) -> None:
        mobility, v = self._species.mobility, self.values.v
        if self._species.is_congested:
            _look_up(mobility.by_vacancy, space / mobility.max_density, v)
            v[1] /= -mobility.max_density
        else:
            v[0] = mobility.in_vacuum
        if self._has_logarithms:
            table = mobility.by_logarithm
            thinnest, densest = np.exp(table.breaks[[0, -1]])
            is_listed = rho < densest if self._species.is_congested else slice(None)
            listed = rho[is_listed].clip(thinnest, densest)
            found = np.empty((2, listed.size))
            _look_up(table, np.log(listed), found)
            found[1] /= np.maximum(listed, _THINNEST_FOR_H * self._species.typical_density)
            v[:, is_listed] = found
        np.maximum(v[0], 0, out=v[0])

    def _fill_potential(self, table: Piecewise, rho: Floats, space: Floats) -> None:
        mu, least = self.values.mu, _THINNEST_FOR_H * self._species.typical_density
        rho = np.maximum(rho, least)
        space = np.maximum(space, least)
        _look_up(table, np.log(rho / space if self._species.is_congested else rho), mu)
        mu[1] *= 1 / rho + 1 / space


def _look_up(table: Piecewise, x: Floats, out: Floats) -> None:
    values_and_slopes(table.breaks, table.powers, x, out)
