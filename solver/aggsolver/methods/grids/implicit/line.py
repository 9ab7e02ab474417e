"""Follow the mass along the line, by moving the grid by whole cells or joining them in pairs.

Neither interpolates, so the scheme keeps its order.
"""

from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.methods.grids.implicit import bounds
from aggsolver.methods.grids.implicit.beyond import held_back
from aggsolver.methods.grids.implicit.equations import Equations
from aggsolver.methods.grids.implicit.state import ImplicitState

_MARGIN = 20  # one in so many cells at each end must hold no more than a trace
_FULLEST = 0.8  # the share of the grid that the mass may cover after a move
_AMPLE_CELLS = 16  # in the peak
_ERROR_OF_PEAK = 0.1  # over the square of its cells, this is about the scheme's own error
_MOST_PUSH, _MOST_HOLDING = 1e-3, 0.1  # in cells: in one step, and in all the time so far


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
            unsure_move=np.zeros(N),
            unsure_time=0.0,  # the new grid may end a wait, which rounding then has not decided
            equal_steps=0,
        )

    def _averages(self, old: Floats, beyond: float = 0.0) -> Floats:
        N = old.shape[-1]
        cells = self.first + np.arange(self.joined * N)
        values = np.where((cells >= 0) & (cells < N), old[..., cells.clip(0, N - 1)], beyond)
        return np.asarray(values.reshape(*old.shape, self.joined).mean(axis=-1))


def needed_regridding(state: ImplicitState, equations: Equations, rtol: float) -> Regridding | None:
    """How to lay the grid anew, if its ends hold back too much mass or push it along."""
    law, cells, share = equations.species.diffusion, cells_in_peak(state.rho), rtol
    # Tails are followed down to rtol only if they are exponential, and the peak can spare cells.
    if law is None or law.is_fast or not equations.has_tails or cells < _AMPLE_CELLS:
        share = max(rtol, _ERROR_OF_PEAK / cells**2)
    trace = share * equations.total
    if state.equal_steps:  # to look beyond the ends is costly, so it waits for a new step size
        return _around_the_mass(state.rho, [0.0, 0.0], trace)
    beyond = [held_back(state, equations, end, trace / 10) for end in (0, -1)]
    return _around_the_mass(state.rho, beyond, trace) or _against_the_push(state, equations)


def _against_the_push(state: ImplicitState, equations: Equations) -> Regridding | None:
    """Ends that hold confined tails back press on the mass, and would move it or hold it still.

    Without a field it is enough that they press alike. A field may be weaker than either of them.
    """
    species, dx, rho = equations.species, equations.dx, state.rho
    A, v = equations.cells.A[0, [0, -1]], species.mobility.in_vacuum
    if not (v * equations.a[[1, -2]] * [1, -1] * rho[[0, -1]] * rho.size > A).all():
        return None
    speeds, drops = A / species.initial.mass, equations.drops.of_other_terms(state.time, rho)
    restoring = -v * (rho @ np.diff(drops)) / (dx * dx * equations.total)  # as a rate
    duration = state.time / max(1.0, float(restoring) * state.time)
    if drops.any() and speeds.max() * duration > _MOST_HOLDING * dx:
        return _doubling(rho.size)
    return _balancing(rho) if np.ptp(speeds) * state.step_size > _MOST_PUSH * dx else None


def cells_in_peak(rho: Floats) -> int:
    return int((rho > rho.max() / 2).sum())


def _around_the_mass(rho: Floats, beyond: list[float], trace: float) -> Regridding | None:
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
    return _doubling(N)


def _doubling(N: int) -> Regridding:
    return Regridding(-N // 2, joined=2)


def _balancing(rho: Floats) -> Regridding | None:
    """The move that makes the tails more alike at the two ends, if there is one."""
    sign, inwards = (1, rho) if rho[0] < rho[-1] else (-1, rho[::-1])
    cells = np.arange(1, rho.size // _MARGIN + 1)
    continued = inwards[-1] * min(inwards[-1] / inwards[-2], 1) ** cells
    move = int((inwards[cells] < continued).sum())
    return Regridding(sign * move, joined=1) if move else None
