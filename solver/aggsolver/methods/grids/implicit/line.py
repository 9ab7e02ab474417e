"""Follow the mass along the line, by moving the grid by whole cells or joining them in pairs.

Neither interpolates, so the scheme keeps its order.
"""

from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.methods.grids.implicit import bounds
from aggsolver.methods.grids.implicit.equations import Equations
from aggsolver.methods.grids.implicit.state import ImplicitState

_MARGIN = 20  # one in so many cells at each end must hold no more than a trace
_FULLEST = 0.8  # the share of the grid that the mass may cover after a move
_AMPLE_CELLS = 16  # in the peak
_MOST_PUSH = 1e-3  # in cells a step; beyond it, the grid is moved so that its ends push alike


class Regridding(NamedTuple):
    first: int  # the old cell at which the new grid starts; it may lie beyond the old grid
    joined: int  # so many old cells make a new one

    def applied(self, state: ImplicitState, equations: Equations) -> ImplicitState:
        """The state on the new grid. Any trace that is cut off goes back to the rest."""
        N, M = state.rho.size, equations.M
        left, right = state.edges[0] + equations.dx * (self.first + np.array([0, self.joined * N]))
        rho, space = self._averages(state.rho), self._averages(state.space, beyond=M)
        repair = bounds.repair(rho, space, equations.total * equations.dx * N / (right - left))
        rho, space = bounds.moved(rho, space, repair, M)
        return state._replace(
            edges=np.linspace(left, right, N + 1),
            rho=rho,
            space=space,
            differences=self._averages(state.differences),
            unsure_move=self._averages(state.unsure_move),
            equal_steps=0,
        )

    def _averages(self, old: Floats, beyond: float = 0.0) -> Floats:
        N = old.shape[-1]
        cells = self.first + np.arange(self.joined * N)
        values = np.where((cells >= 0) & (cells < N), old[..., cells.clip(0, N - 1)], beyond)
        return np.asarray(values.reshape(*old.shape, self.joined).mean(axis=-1))


def needed_regridding(state: ImplicitState, equations: Equations, rtol: float) -> Regridding | None:
    """How to lay the grid anew, if its ends hold back too much mass or push it along."""
    species, dx, N = equations.species, equations.dx, state.rho.size
    rho, A = equations.cells.rho[[0, -1]], equations.cells.A[0, [0, -1]]
    inwards = np.maximum(equations.a[[1, -2]] * [1, -1], 0) * species.mobility.in_vacuum
    # Without the ends, each tail would go on for as far as diffusion has had time to reach, or
    # until the drift towards the mass confines it.
    beyond = np.fmin(np.sqrt(A * rho * state.time) / dx, A / inwards)
    share, cells = rtol, cells_in_peak(state.rho)
    if cells < _AMPLE_CELLS or (species.diffusion is not None and species.diffusion.is_fast):
        share = max(rtol, 0.1 / cells**2)  # a longer grid would cost the peak more than this
    if (new := _around_the_mass(state.rho, beyond, share * equations.total)) is not None:
        return new
    is_confined, speed = (inwards * rho * N > A).all(), abs(A[1] - A[0]) / species.initial.mass
    is_pushed = is_confined and speed * state.step_size > _MOST_PUSH * dx
    return _balancing(state.rho) if is_pushed else None


def cells_in_peak(rho: Floats) -> int:
    return int((rho > rho.max() / 2).sum())


def _around_the_mass(rho: Floats, beyond: Floats, trace: float) -> Regridding | None:
    """A new grid, if more than a `trace` of Σρ lies near an end or `beyond` it."""
    N = rho.size
    margin = N // _MARGIN
    if max(rho[:margin].sum() + beyond[0], rho[-margin:].sum() + beyond[1]) <= trace:
        return None
    free_before, free_after = (
        int(np.searchsorted(outside + np.cumsum(inwards), trace / 10))
        for outside, inwards in zip(beyond, (rho, rho[::-1]), strict=True)
    )
    if N - free_before - free_after <= _FULLEST * N:
        return Regridding((free_before - free_after) // 2, joined=1)
    return Regridding(-N // 2, joined=2)


def _balancing(rho: Floats) -> Regridding | None:
    """The move that makes the tails more alike at the two ends, if there is one."""
    sign, inwards = (1, rho) if rho[0] < rho[-1] else (-1, rho[::-1])
    cells = np.arange(1, rho.size // _MARGIN + 1)
    continued = inwards[-1] * min(inwards[-1] / inwards[-2], 1) ** cells
    move = int((inwards[cells] < continued).sum())
    return Regridding(sign * move, joined=1) if move else None
