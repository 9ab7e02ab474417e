"""Follow the mass along the line, by moving the grid by whole cells or joining them in pairs.

Neither interpolates, so the scheme keeps its order. Every species counts, however faint it is.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Floats, largest
from aggsolver.methods.grids.implicit.beyond import held_back
from aggsolver.methods.grids.implicit.equations import Equations
from aggsolver.methods.grids.implicit.member import Member
from aggsolver.methods.grids.implicit.state import Doubts, ImplicitState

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
        (S, N), bounds = state.rho.shape, equations.bounds
        left, right = state.edges[0] + equations.dx * (self.first + np.array([0, self.joined * N]))
        rho, space = self._averages(state.rho), self._averages(state.space, beyond=bounds.M)
        totals = [each * equations.dx * N / (right - left) for each in equations.totals]
        rho, space = bounds.restored(rho, space, totals)
        return state._replace(
            edges=np.linspace(left, right, N + 1),
            rho=rho,
            space=space,
            differences=self._averages(state.differences.reshape(-1, N)).reshape(-1, S * N),
            unsure_move=np.zeros((S, N)),
            # The new grid may end a wait, which rounding then has not decided.
            doubts=state.doubts * Doubts(mass=1, trade=1, time=0),
            equal_steps=0,
        )

    def _averages(self, old: Floats, beyond: Floats | float = 0.0) -> Floats:
        N = old.shape[-1]
        cells = self.first + np.arange(self.joined * N)
        values = np.where((cells >= 0) & (cells < N), old[..., cells.clip(0, N - 1)], beyond)
        return np.ascontiguousarray(values.reshape(*old.shape, self.joined).mean(axis=-1))


def needed_regridding(state: ImplicitState, equations: Equations, rtol: float) -> Regridding | None:
    """How to lay the grid anew, if its ends hold back too much mass or push it along."""
    members = equations.members
    traces = [_trace(each, state.rho[each.index], rtol) for each in members]
    if state.equal_steps:  # to look beyond the ends is costly, so it waits for a new step size
        return _around_the_mass(state.rho, [[0.0, 0.0]] * len(members), traces)
    beyond = [
        [held_back(state, member, end, trace / 10) for end in (0, -1)]
        for member, trace in zip(members, traces, strict=True)
    ]
    return _around_the_mass(state.rho, beyond, traces) or _against_the_push(state, members, traces)


def _trace(member: Member, rho: Floats, rtol: float) -> float:
    """The Σρ that the ends may hold back."""
    law, cells, share = member.species.diffusion, cells_in_peak(rho), rtol
    # Tails are followed down to rtol only if they are exponential, and the peak can spare cells.
    if law is None or law.is_fast or not member.has_tails or cells < _AMPLE_CELLS:
        share = max(rtol, _ERROR_OF_PEAK / cells**2)
    return share * member.total


def _against_the_push(
    state: ImplicitState, members: list[Member], traces: list[float]
) -> Regridding | None:
    """Ends that hold confined tails back press on the mass, and would move it or hold it still.

    Without a field it is enough that they press alike. A field may be weaker than either of them.
    """
    N, confined = state.rho.shape[1], [each for each in members if _is_confined(state, each)]
    if any(_is_held(state, each, members) for each in confined):
        return _doubling(N)
    for each in confined:
        left, right = each.cells.A[0, [0, -1]]
        if _is_push(state, each, abs(left - right)) and (move := _balancing(state.rho[each.index])):
            # What relieves one species may be at the cost of another. Then both need more room.
            suits_all = all(map(partial(_suits, state, move), members, traces))
            return Regridding(move, joined=1) if suits_all else _doubling(N)
    return None


def _suits(state: ImplicitState, move: int, member: Member, trace: float) -> bool:
    """Whether a species gains by a move of the grid, or else stays clear of the nearing end."""
    rho, inwards = state.rho[member.index], slice(None, None, 1 if move > 0 else -1)
    if move * _balancing(rho) > 0:
        return True
    pressure = member.cells.A[0, inwards][abs(move)]
    is_pushed = _is_confined(state, member) and _is_push(state, member, pressure)
    return not is_pushed and rho[inwards][: abs(move) + rho.size // _MARGIN].sum() <= trace


def _is_confined(state: ImplicitState, member: Member) -> bool:
    rho, A, v = state.rho[member.index], member.cells.A[0], member.species.mobility.in_vacuum
    return bool(
        v * member.a[1] * rho[0] * rho.size > A[0]
        and -v * member.a[-2] * rho[-1] * rho.size > A[-1]
    )


def _is_held(state: ImplicitState, member: Member, members: list[Member]) -> bool:
    """Whether the ends may hold it against a field, or against a species that it cannot move."""
    species, dx, rho = member.species, member.dx, state.rho[member.index]
    fields = {
        k: members[k].drops.of_other_terms(state.time, state.rho[k]) for k in member.influences
    }
    drops = fields[member.index]
    for k, pull in member.drops.pulls.items():
        if member.index not in members[k].influences:
            drops = drops + pull.convolution(state.rho[k])[0]
    if not any(each.any() for each in (drops, *fields.values())):
        return False
    restoring = -species.mobility.in_vacuum * (rho @ np.diff(drops)) / (dx * dx * member.total)
    duration = state.time / max(1.0, float(restoring) * state.time)
    speed = member.cells.A[0, [0, -1]].max() / species.initial.mass
    return bool(speed * duration > _MOST_HOLDING * dx)


def _is_push(state: ImplicitState, member: Member, pressure: float) -> bool:
    return bool(pressure / member.species.initial.mass * state.step_size > _MOST_PUSH * member.dx)


def cells_in_peak(rho: Floats) -> int:
    return int(np.count_nonzero(rho > largest(rho) / 2))


def _around_the_mass(
    densities: Floats, beyond: list[list[float]], traces: list[float]
) -> Regridding | None:
    """A new grid, if more than a species' trace of Σρ lies near an end or `beyond` it."""
    N = densities.shape[1]
    sums = np.add.reduceat(densities, (0, N // _MARGIN, N - N // _MARGIN), axis=1).tolist()
    if all(
        max(first + before, last + after) <= trace
        for (first, _, last), (before, after), trace in zip(sums, beyond, traces, strict=True)
    ):
        return None
    free = [
        [_free(rho, before, trace), _free(rho[::-1], after, trace)]
        for rho, (before, after), trace in zip(densities, beyond, traces, strict=True)
    ]
    free_before, free_after = np.min(free, axis=0).tolist()
    if N - free_before - free_after <= _FULLEST * N:
        return Regridding((free_before - free_after) // 2, joined=1)
    return _doubling(N)


def _free(inwards: Floats, outside: float, trace: float) -> int:
    """How many cells at an end hold next to nothing."""
    return int(np.searchsorted(outside + np.cumsum(inwards), trace / 10))


def _doubling(N: int) -> Regridding:
    return Regridding(-N // 2, joined=2)


def _balancing(rho: Floats) -> int:
    """The move that makes the tails more alike at the two ends. It may be 0."""
    sign, inwards = (1, rho) if rho[0] < rho[-1] else (-1, rho[::-1])
    cells = np.arange(1, rho.size // _MARGIN + 1)
    continued = inwards[-1] * min(inwards[-1] / inwards[-2], 1) ** cells
    return sign * int((inwards[cells] < continued).sum())
