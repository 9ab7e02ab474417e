"""A density that is constant on each of N cells, in the two forms that methods give it."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.jit import compiled

_FAINT = 1e-3  # a grid's support leaves out the cells below this share of the peak
_TRACE = 1e-16  # a grid smears densities below this share of the peak over all of its cells


class Cells(ABC):
    """The last axis of each array runs over the cells, or their edges. An axis of time may lead."""

    edges: Floats

    @property
    @abstractmethod
    def densities(self) -> Floats: ...

    @property
    @abstractmethod
    def positions(self) -> Floats | None:
        """The particles, if there are any."""

    @abstractmethod
    def first(self, times: int) -> Self:
        """The cells at the first so many times."""

    @abstractmethod
    def support_length(self) -> Floats:
        """The length of the support at each time."""

    @abstractmethod
    def support_error(self, tolerance: float) -> float:
        """The relative error of `support_length` for nearly saturated cells."""

    @abstractmethod
    def occupied_ends(self) -> tuple[Floats, Floats]:
        """Left and right ends of intervals that together hold all the mass, at all times."""

    @staticmethod
    @abstractmethod
    def numbers_needed(N: int) -> int:
        """How many numbers describe N such cells at one time."""


@dataclass(eq=False)
class ParticleCells(Cells):
    """Cells between particles. Each holds the same mass, which fixes its density."""

    edges: Floats
    cell_mass: float

    @property
    def densities(self) -> Floats:
        widths = np.diff(self.edges)
        return np.divide(self.cell_mass, widths, out=widths)

    @property
    def positions(self) -> Floats:
        return self.edges

    def first(self, times: int) -> Self:
        return type(self)(self.edges[:times], self.cell_mass)

    def support_length(self) -> Floats:
        return np.asarray(self.edges[:, -1] - self.edges[:, 0])

    def support_error(self, tolerance: float) -> float:
        return tolerance

    def occupied_ends(self) -> tuple[Floats, Floats]:
        return self.edges[:, 0], self.edges[:, -1]

    @staticmethod
    def numbers_needed(N: int) -> int:
        return N + 1


@dataclass(eq=False)
class GridCells(Cells):
    """Cells of equal width."""

    edges: Floats
    averages: Floats

    @property
    def densities(self) -> Floats:
        return self.averages

    @property
    def positions(self) -> None:
        return None

    def first(self, times: int) -> Self:
        return type(self)(self.edges[:times], self.averages[:times])

    def support_length(self) -> Floats:
        filled = np.array([support_in_cells(rho) for rho in self.averages])
        return np.asarray((self.edges[:, -1] - self.edges[:, 0]) * filled / self.averages.shape[1])

    def support_error(self, tolerance: float) -> float:
        return math.inf  # a grid cannot follow an edge that moves by a fraction of a cell

    def occupied_ends(self) -> tuple[Floats, Floats]:
        occupied = self.averages > _TRACE * np.nanmax(self.averages, initial=0)
        return self.edges[:, :-1][occupied], self.edges[:, 1:][occupied]

    @staticmethod
    def numbers_needed(N: int) -> int:
        return 2 * N + 1


def cell_averages(edges: Floats, densities: Floats, x_edges: Floats) -> Floats:
    """The mean density between the `x_edges` at each time. Rows of NaN stay NaN.

    Args:
        edges: The edges of the cells, as (time, N + 1).
        densities: The density on those cells, as (time, N).
        x_edges: The ascending edges of the cells to average over.

    Examples:
        >>> cell_averages([[0, 1, 2]], [[1, 0.5]], [0, 2, 4])
        array([[0.75, 0.  ]])
    """
    # Arrays of any other layout would be compiled for anew.
    return _cell_averages(*(np.require(a, float, ["C", "W"]) for a in (edges, densities, x_edges)))


@compiled
def _cell_averages(edges: Floats, densities: Floats, x_edges: Floats) -> Floats:
    cells, n = x_edges.size - 1, densities.shape[1]
    averages = np.zeros((edges.shape[0], cells))
    for row in range(edges.shape[0]):
        x, rho, out = edges[row], densities[row], averages[row]
        i = 0
        for k in range(cells):
            low, high = x_edges[k], x_edges[k + 1]
            if np.isnan(x[0]):
                out[k] = np.nan
            elif high > x[0] and low < x[n]:
                while x[i + 1] <= low:
                    i += 1
                start, mass = max(low, x[i]), 0.0
                while x[i + 1] < high and i < n - 1:
                    mass += rho[i] * (x[i + 1] - start)
                    i += 1
                    start = x[i]
                out[k] = (mass + rho[i] * (min(high, x[i + 1]) - start)) / (high - low)
    return averages


@compiled
def support_in_cells(rho: Floats) -> float:
    """The length of the support on a grid, counted in cells.

    An end cell counts for the share that it would fill at its inner neighbour's density, so a
    block is measured exactly wherever its edges fall.
    """
    faint = _FAINT * rho.max()
    first, last = 0, rho.size - 1
    while first < last and not rho[first] > faint:
        first += 1
    while first < last and not rho[last] > faint:
        last -= 1
    if first == last:
        return 1.0
    left = rho[first] / max(rho[first], rho[first + 1])
    right = rho[last] / max(rho[last], rho[last - 1])
    return float(last - first - 1 + left + right)
