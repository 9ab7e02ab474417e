"""The potential Φ of a steady velocity V = Φ′."""

import math
from contextlib import suppress

import numpy as np

from aggsolver.approximation.fitting import approximate
from aggsolver.approximation.piecewise import Piecewise
from aggsolver.approximation.quadrature import GAUSS
from aggsolver.approximation.rounding import with_sound_ends
from aggsolver.arrays import Curve, Floats
from aggsolver.cells import TRACE, Cells
from aggsolver.domains import Domain

_GROWTH = 8  # each table reaches so many times further than the one before
_CHECKS = np.linspace(0, 1, 513)
_CLOSED = 1e-10  # a smaller mean of V round a ring, as a share of the mean of |V|, is rounding
_NARROW = 1e-6  # as a share of a table's length
_POLE = 1e6  # where V is so many times its mean size, a table of it cannot be trusted


class Potential:
    """Tables of Φ wherever the mass of some cells goes. Φ is 0 at the domain's point nearest to 0.

    The tables are nested round the initial `support`, so that a mass that goes far costs the early
    times no digits. Where V is not finite, or too rough, there is no table.
    """

    def __init__(
        self, V: Curve, domain: Domain, support: tuple[float, float], cells: Cells
    ) -> None:
        self._domain = domain
        self._tables: list[tuple[Piecewise, Piecewise]] = []  # of Φ and of its integral
        # V may be a user's function, which the run has called only where the mass is.
        with suppress(Exception), np.errstate(all="ignore"):
            self._tabulate(V, support, cells)

    def integral(self, edges: Floats, densities: Floats) -> Floats:
        """∫ρΦ at each time, or NaN where no table covers the mass."""
        edges, densities = self._domain.laid_out(edges, densities)
        left, right = np.clip(_occupied(edges, densities), *self._domain.ends)
        totals, is_open = np.full(len(edges), np.nan), np.ones(len(edges), dtype=bool)
        for Phi, Psi in self._tables:
            rows = is_open & (left >= Phi.breaks[0]) & (right <= Phi.breaks[-1])
            x, rho = edges[rows].clip(*Phi.breaks[[0, -1]]), densities[rows]
            totals[rows] = np.vecdot(rho, _over_cells(Phi, Psi, x))
            is_open &= ~rows
        return totals

    def _tabulate(self, V: Curve, support: tuple[float, float], cells: Cells) -> None:
        domain, is_ring = self._domain, self._domain.is_ring
        lowest, highest = a, b = np.clip(domain.ends if is_ring else support, *domain.ends)
        for piece in cells.pieces():
            left, right = np.clip(_occupied(piece.edges, piece.densities), *domain.ends)
            lowest = np.fmin.reduce(left, initial=lowest)
            highest = np.fmax.reduce(right, initial=highest)
        origin, margin = np.clip(0, *domain.ends), 2 * (b - a)
        at_a, ends = math.nan, None
        while ends != (lowest, highest):
            ends = max(a - margin, lowest), min(b + margin, highest)
            Phi, size = _integral(V, *ends, (a, b))
            if is_ring and abs(Phi(b)) > _CLOSED * size:
                return
            if not self._tables:
                nearest = np.clip(origin, *ends)
                at_a = _rise(V, origin, nearest) + float(Phi(a) - Phi(nearest))
            Phi.powers[:, 0] += at_a - Phi(a)
            self._tables.append((Phi, Phi.antiderivative()))
            margin *= _GROWTH


def _occupied(edges: Floats, densities: Floats) -> Floats:
    """The left and the right end of the mass at each time, but for the traces that grids smear."""
    holds_mass = densities > TRACE * densities.max(axis=1, keepdims=True)
    first, beyond = holds_mass.argmax(axis=1), -1 - holds_mass[:, ::-1].argmax(axis=1)
    return edges[np.arange(len(edges)), [first, beyond]]


def _over_cells(Phi: Piecewise, Psi: Piecewise, x: Floats) -> Floats:
    """The integral of Φ = Ψ′ over each cell. Across a narrow one, Ψ has too few digits to spare."""
    integrals, widths = np.diff(Psi.in_blocks(x)), np.diff(x)
    narrow = widths < _NARROW * (Phi.breaks[-1] - Phi.breaks[0])
    if narrow.any():
        places = x[:, :-1][narrow] + widths[narrow] * GAUSS[:, None]
        integrals[narrow] = widths[narrow] * Phi.in_blocks(places).mean(axis=0)
    return integrals


def _rise(V: Curve, start: float, end: float) -> float:
    """The integral of V from `start` to `end`."""
    if start == end:
        return 0.0
    left, right = sorted([start, end])
    Phi, _ = _integral(V, left, right, (left, right))
    return float(Phi(end) - Phi(start))


def _integral(
    V: Curve, left: float, right: float, support: tuple[float, float]
) -> tuple[Piecewise, float]:
    """The integral of V from `left` on, and roughly that of |V| up to `right`."""
    a, b = support
    checks = np.sort(np.append(left + (right - left) * _CHECKS, a + (b - a) * _CHECKS))
    sound = with_sound_ends(V, left, right)
    table = approximate(sound, left, right, checks.clip(left, right), "The field")
    widths = np.diff(table.breaks)
    sizes = np.abs(table(table.breaks[:-1] + widths * np.array([[0.1], [0.4], [0.8]])))
    size = float(sizes.mean(axis=0) @ widths)
    if sizes.max() * (right - left) > _POLE * size:
        raise ArithmeticError("The field has a pole.")
    return table.antiderivative(), size
