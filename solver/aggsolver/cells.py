"""A density that is constant on each of N cells, in the two forms that methods give it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from aggsolver.arguments import as_floats, require_kind
from aggsolver.arrays import Floats, require_number
from aggsolver.domains import Domain
from aggsolver.errors import ModelError
from aggsolver.jit import compiled

_FAINT = 1e-3  # a grid's support leaves out the cells below this share of the peak
TRACE = 1e-16  # a grid smears densities below this share of the peak over all of its cells
_STEEP = 2  # a cell that is so many times thinner than its neighbours is taken to be partly empty
_PIECE = 1 << 16  # work over all times is done on about so many edges at once, to bound its memory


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
    def at(self, rows: slice) -> Self:
        """The cells at some of the times."""

    def pieces(self) -> Iterator[Self]:
        """The cells at a few times at once, in order. There is always one piece or more."""
        times, rows = len(self.edges), max(_PIECE // self.edges.shape[1], 1)
        return (self.at(slice(first, first + rows)) for first in range(0, times or 1, rows))

    @abstractmethod
    def checked(self, times: int, reached: int) -> Self:
        """The first `reached` of the `times`, fit for compiled code whatever a user did to them."""

    @abstractmethod
    def support_length(self, domain: Domain) -> Floats:
        """The length from the first mass to the last, at each time."""

    @abstractmethod
    def longest_vacuum(self) -> Floats:
        """The length of the longest empty arc at each time, if the cells go once round a ring."""

    @abstractmethod
    def support_error(self, tolerance: float) -> float:
        """The relative error of `support_length` for nearly saturated cells."""

    @abstractmethod
    def occupied_ends(self) -> tuple[Floats, Floats]:
        """Left and right ends of intervals that together hold all the mass, at all times."""

    @property
    @abstractmethod
    def least_mass(self) -> float:
        """The least mass that a cell can hold. No smaller amount can cross a vacuum."""

    @property
    @abstractmethod
    def can_pin(self) -> bool:
        """Whether the edges stay while the mass moves, so that they can hold a cluster in place."""

    @staticmethod
    @abstractmethod
    def length_shared(extent: float, filled: float) -> float:
        """N times a cell's width, if the mass may lie anywhere in `extent` but covers `filled`."""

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
        rows = as_floats("edges", self.edges).reshape(-1, self.edges.shape[-1])
        return _between_particles(rows, float(self.cell_mass)).reshape(self.edges[..., 1:].shape)

    @property
    def positions(self) -> Floats:
        return self.edges

    def at(self, rows: slice) -> Self:
        return type(self)(self.edges[rows], self.cell_mass)

    def checked(self, times: int, reached: int) -> Self:
        require_number("The mass of a cell", self.cell_mass, positive=True)
        return type(self)(_checked_edges(self.edges, times, reached), float(self.cell_mass))

    def support_length(self, domain: Domain) -> Floats:
        return np.asarray(self.edges[:, -1] - self.edges[:, 0])

    def longest_vacuum(self) -> Floats:
        """A cell that spans a vacuum is empty, but for what it fills at its neighbours' density."""
        widths = np.diff(self.edges)
        before, after = np.roll(widths, 1, axis=1), np.roll(widths, -1, axis=1)
        spans_vacuum = widths > _STEEP * np.maximum(before, after)
        return np.asarray((spans_vacuum * (widths - (before + after) / 2)).max(axis=1))

    def support_error(self, tolerance: float) -> float:
        return tolerance

    def occupied_ends(self) -> tuple[Floats, Floats]:
        return self.edges[:, 0], self.edges[:, -1]

    @property
    def least_mass(self) -> float:
        return self.cell_mass

    @property
    def can_pin(self) -> bool:
        return False

    @staticmethod
    def length_shared(extent: float, filled: float) -> float:
        return min(filled, extent)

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

    def at(self, rows: slice) -> Self:
        return type(self)(self.edges[rows], self.averages[rows])

    def checked(self, times: int, reached: int) -> Self:
        edges = _checked_edges(self.edges, times, reached)
        averages = _checked_densities(self.averages, (times, edges.shape[1]))[:reached]
        totals = averages.sum(axis=1)
        if not (is_sound := np.isfinite(totals) & (totals > 0)).all():
            raise ModelError(
                f"The densities in row {is_sound.argmin()} add up to {totals[is_sound.argmin()]}. "
                "Give finite densities with a positive mass."
            )
        cells = type(self)(edges, averages)
        for piece in cells.pieces():
            ends = np.abs(piece.edges[:, [0, -1]]).max(axis=1)
            if (np.ptp(np.diff(piece.edges), axis=1) > 16 * np.spacing(ends)).any():
                raise ModelError("The cells of the grid differ in width. Space its edges evenly.")
        return cells

    def support_length(self, domain: Domain) -> Floats:
        rho = self.averages
        filled = np.array([support_in_cells(row) for row in rho])
        # A density that falls gently towards a wall does not end before it.
        for touches, inwards in zip(domain.touches(self.edges), (rho, rho[:, ::-1]), strict=True):
            if touches.any():
                end, inner = inwards[:, 0], inwards[:, :2].max(axis=1)
                is_full = touches & (end > _FAINT * rho.max(axis=1)) & (_STEEP * end > inner)
                filled[is_full] += 1 - end[is_full] / inner[is_full]
        return self._length_of(filled)

    def longest_vacuum(self) -> Floats:
        return self._length_of(np.array([_vacuum_in_cells(rho) for rho in self.averages]))

    def _length_of(self, cells: Floats) -> Floats:
        return np.asarray((self.edges[:, -1] - self.edges[:, 0]) * cells / self.averages.shape[1])

    def support_error(self, tolerance: float) -> float:
        return math.inf  # a grid cannot follow an edge that moves by a fraction of a cell

    def occupied_ends(self) -> tuple[Floats, Floats]:
        trace = TRACE * np.fmax.reduce(self.averages, axis=None, initial=0)
        ends = np.empty((0, 2))
        for piece in self.pieces():
            if (occupied := piece.averages > trace).any():
                hull = piece.edges[:, :-1][occupied].min(), piece.edges[:, 1:][occupied].max()
                ends = np.vstack([ends, hull])
        return ends[:, 0], ends[:, 1]

    @property
    def least_mass(self) -> float:
        return 0.0

    @property
    def can_pin(self) -> bool:
        return True

    @staticmethod
    def length_shared(extent: float, filled: float) -> float:
        return extent

    @staticmethod
    def numbers_needed(N: int) -> int:
        return 2 * N + 1


@compiled
def _between_particles(positions: Floats, cell_mass: float) -> Floats:
    densities = np.empty((positions.shape[0], positions.shape[1] - 1))
    for row in range(positions.shape[0]):
        x, rho = positions[row], densities[row]
        for i in range(rho.size):
            rho[i] = cell_mass / (x[i + 1] - x[i])
    return densities


def _checked_edges(edges: ArrayLike, times: int, reached: int) -> Floats:
    edges = _rows_of_edges(edges)
    if len(edges) != times:
        raise ModelError(f"edges has {len(edges)} rows. Give one for each of the {times} times.")
    _require_ascending(edges[:reached], strictly=True)
    return edges[:reached]


def _rows_of_edges(edges: ArrayLike) -> Floats:
    edges = as_floats("edges", edges)
    if edges.ndim != 2 or edges.shape[1] < 2:
        raise ModelError(
            f"edges has shape {edges.shape}. Give it as (time, N + 1), with N ≥ 1. For one time, "
            "index with [[k]] in place of [k]."
        )
    return edges


def _checked_densities(densities: ArrayLike, of_edges: tuple[int, ...]) -> Floats:
    densities, shape = as_floats("densities", densities), (of_edges[0], of_edges[1] - 1)
    if densities.shape != shape:
        raise ModelError(
            f"densities has shape {densities.shape}, and edges {of_edges}. Give one density "
            f"between each two edges, as {shape}."
        )
    return densities


def _require_ascending(edges: Floats, *, strictly: bool) -> None:
    if (row := _first_disordered(edges, strictly)) >= 0:
        raise ModelError(
            f"The edges in row {row} are not finite and ascending. Give finite numbers, from "
            "left to right."
        )


@compiled
def _first_disordered(edges: Floats, strictly: bool) -> int:
    """The first such row, or −1. Unless `strictly`, a cell may be empty and a whole row NaN."""
    n = edges.shape[1] - 1
    for row in range(edges.shape[0]):
        x, rising, level = edges[row], 0, 0
        for i in range(n):
            rising += x[i] < x[i + 1]
        if rising < n and not strictly:
            for i in range(n):
                level += x[i] == x[i + 1]
        is_blank = not strictly and np.isnan(x[0]) and np.isnan(x).all()
        if not (is_blank or (rising + level == n and np.isfinite(x[n] - x[0]))):
            return row
    return -1


def cell_averages(
    edges: ArrayLike, densities: ArrayLike, x_edges: ArrayLike, *, domain: Domain | None = None
) -> Floats:
    """The mean density between the `x_edges` at each time. Rows of NaN stay NaN.

    Args:
        edges: The edges of the cells, as (time, N + 1).
        densities: The density on those cells, as (time, N).
        x_edges: The ascending edges of the cells to average over.
        domain: The problem's domain. A ring needs it, because its particles may have gone round
            any number of times. The density is then that between the ring's ends, and 0 beyond.

    Raises:
        ModelError: If the shapes do not fit together, or edges do not ascend, or do not go once
            round the ring.

    Examples:
        >>> cell_averages([[0, 1, 2]], [[1, 0.5]], [0, 2, 4])
        array([[0.75, 0.  ]])
        >>> cell_averages([[1, 2, 3]], [[1, 0.5]], [0, 1, 2], domain=domains.Ring(0, 2))
        array([[0.5, 1. ]])
    """
    edges, x_edges = _rows_of_edges(edges), as_floats("x_edges", x_edges)
    densities = _checked_densities(densities, edges.shape)
    _require_ascending(edges, strictly=False)
    if x_edges.ndim != 1 or x_edges.size < 2:
        raise ModelError(f"x_edges has shape {x_edges.shape}. List two edges or more.")
    if not (rises := x_edges[1:] > x_edges[:-1]).all():
        raise ModelError(
            f"x_edges does not ascend after index {rises.argmin()}. Sort it, and drop any repeats "
            "and NaN."
        )
    if domain is not None:
        require_kind("domain", domain, Domain, "the problem's domain, such as domains.Ring(0, 1)")
        edges, densities = domain.laid_out(edges, densities)
    return _cell_averages(edges, densities, x_edges)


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
    first, last, faint = 0, rho.size - 1, 0.0
    for i in range(rho.size):
        faint = max(faint, _FAINT * rho[i])
    while first < last and not rho[first] > faint:
        first += 1
    while first < last and not rho[last] > faint:
        last -= 1
    if first == last:
        return 1.0
    left = rho[first] / max(rho[first], rho[first + 1])
    right = rho[last] / max(rho[last], rho[last - 1])
    return float(last - first - 1 + left + right)


def _vacuum_in_cells(rho: Floats) -> float:
    """The longest arc of faint cells round a ring, with the empty shares of the two beside it."""
    holds_mass = np.flatnonzero(rho > _FAINT * rho.max())
    gaps = np.diff(holds_mass, append=holds_mass[0] + rho.size) - 1
    last, gaps = holds_mass[gaps > 0], gaps[gaps > 0]
    first = (last + gaps + 1) % rho.size
    left = rho[last] / np.maximum(rho[last], rho[last - 1])
    right = rho[first] / np.maximum(rho[first], rho[(first + 1) % rho.size])
    return float((gaps + 2 - left - right).max(initial=0))
