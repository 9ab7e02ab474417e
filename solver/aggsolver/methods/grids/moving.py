"""Lay a grid anew around its mass, when that mass nears one of its ends."""

import math

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.cells import cell_averages
from aggsolver.errors import ModelError
from aggsolver.jit import compiled

# A tail that holds this share of the mass, divided by N², is a trace, far below the scheme's error.
# The grid ignores traces, since numerical diffusion would otherwise widen it again and again.
_TRACE = 1e-3
_FEWEST_CELLS = 20


def with_margins(left: float, right: float, N: int) -> tuple[float, float]:
    """An interval around [left, right] in which a tenth of N cells are empty at each end."""
    if N < _FEWEST_CELLS:
        raise ModelError(
            f"N is {N}, but a grid that follows the mass needs {_FEWEST_CELLS} or more."
        )
    cells = N // 10
    margin = (right - left) * cells / (N - 2 * cells)
    return left - margin, right + margin


@compiled
def is_near_an_end(rho: Floats) -> bool:
    return not max(rho[0], rho[-1]) <= _trace(rho)


def edges_around_mass(edges: Floats, rho: Floats) -> Floats:
    first, last = _without_traces(rho)
    return np.linspace(*with_margins(edges[first], edges[last], rho.size), rho.size + 1)


def density_on(moved: Floats, edges: Floats, rho: Floats, M: float) -> Floats:
    """The density between the edges `moved`, with the same mass to the left of every place."""
    N, (first, last) = rho.size, _without_traces(rho)
    averages = cell_averages(edges[None, first : last + 1], rho[None, first:last], moved)[0]
    averages = np.minimum(averages, M)
    # The traces, and what rounding lost, go to the cells that are neither empty nor full.
    dx = (edges[-1] - edges[0]) / N
    missing = rho.sum() * dx * N / (moved[-1] - moved[0]) - averages.sum()
    shares = averages * (M - averages) if math.isfinite(M) else averages
    return np.asarray(averages + missing * shares / max(shares.sum(), abs(missing), 1e-300))


@compiled
def _trace(rho: Floats) -> float:
    return float(_TRACE * rho.sum() / rho.size**2)


def _without_traces(rho: Floats) -> tuple[int, int]:
    """The first and the last edge of the cells that remain when the traces are cut off."""
    first, beyond = (int(np.searchsorted(np.cumsum(r), _trace(rho))) for r in (rho, rho[::-1]))
    return first, rho.size - beyond
