"""Species whose coupled mobilities let the shortest ripples grow the fastest.

On short scales the velocities U are fixed, and ripples travel with the eigenvalues λ of the matrix
∂(ρₐvₐUₐ)/∂ρ_b. If those are complex, a ripple exp(ikx) grows at the rate k·Im λ − k²·A′. Crowds
that walk in opposite directions are the usual case.
"""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.cells import GridCells
from aggsolver.diagnostics.caveats.wording import rounded_up
from aggsolver.diagnostics.frame import Frame
from aggsolver.diagnostics.groups import Group
from aggsolver.diagnostics.history import History

_PLACES = 64  # in each species, with equal masses between them
_MOST_ROWS = 12
_NOTABLE = 0.02  # as a share of a species' mass
_ROUNDING = 1e-6  # a double eigenvalue is rounded by the root of the precision
_CELLS_IN_WAVE = 12  # so many resolve the fastest ripple


def finding(group: Group) -> str:
    crowded = [each for each in group.members if each.species.crowding is not None]
    if len(crowded) < 2:
        return ""
    rows = np.unique(np.linspace(0, group.times.size - 1, _MOST_ROWS).round().astype(int))
    states = [(float(group.times[k]), [each.frame(k) for each in group.members]) for k in rows]
    if group.times[0] > 0:
        states.insert(0, (0.0, [_at_start(each) for each in group.members]))
    for t, frames in states:
        with suppress(ValueError):  # a user's function may not be known at all the distances
            if (needed := _refinement(group, crowded, frames, t)) > 1:
                return _in_words(t, needed * crowded[0].N)
    return ""


def _in_words(t: float, N: float) -> str:
    remedy = "There is no limit in N. Add a diffusion to each of them."
    if math.isfinite(N):
        remedy = f"Use the scheme 'implicit' with N = {rounded_up(N)} or more."
    return (
        f"Growing ripples: at t = {t:.3g} the mobilities make ripples grow that are too short for "
        f"the cells, so the cells may decide the pattern. {remedy}"
    )


def _at_start(history: History) -> Frame:
    initial, domain = history.species.initial, history.species.domain
    x = initial.particles(history.N, domain.period)
    return Frame(x, initial.mass / history.N / np.diff(x), domain)


def _refinement(group: Group, crowded: list[History], frames: list[Frame], t: float) -> float:
    """By what factor N must rise, to resolve the ripples in all but a little of the mass."""
    now = {each.index: frame for each, frame in zip(group.members, frames, strict=True)}
    x = np.concatenate([_quantiles(now[each.index]) for each in crowded])
    rho, widths = map(group.among_all, zip(*(_cells_at(each, x) for each in frames), strict=True))
    matrices = np.zeros((x.size, len(crowded), len(crowded)))
    for a, each in enumerate(crowded):
        crowding, is_there = each.species.crowding, rho[each.index] > 0
        assert crowding is not None
        by_density = rho[each.index] * crowding.slopes(rho)
        by_density[each.index] += crowding(rho)
        U = _velocity(group, each, now, t, x[is_there])
        matrices[is_there, a] = (U * by_density[[b.index for b in crowded]][:, is_there]).T
    rates = np.linalg.eigvals(np.nan_to_num(matrices)).imag.max(axis=1)
    rates[rates <= _ROUNDING * np.abs(matrices).max(axis=(1, 2))] = 0
    cells = widths[[each.index for each in crowded]].max(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):  # the fastest has k = Im λ/2A′
        factors = np.where(rates, _CELLS_IN_WAVE * cells * rates / _spreading(crowded, rho), 0)
    by_species = np.sort(factors.reshape(len(crowded), _PLACES) / (4 * math.pi))
    return float(by_species[:, -math.ceil(_NOTABLE * _PLACES)].max())


def _quantiles(frame: Frame) -> Floats:
    levels = (np.arange(_PLACES) + 0.5) * frame.mass / _PLACES
    return frame.domain.wrapped(np.interp(levels, frame.levels, frame.edges))


def _cells_at(frame: Frame, x: Floats) -> tuple[Floats, Floats]:
    """The density and the width of the cell at each place. Both are 0 beyond the cells."""
    if frame.domain.is_ring:
        x = frame.edges[0] + (x - frame.edges[0]) % frame.span
    cells = frame.edges.searchsorted(x, side="right")
    return np.pad(frame.rho, 1)[cells], np.pad(frame.widths, 1)[cells]


def _velocity(group: Group, history: History, now: dict[int, Frame], t: float, x: Floats) -> Floats:
    own = now[history.index]
    field = history.species.other_velocity(t, GridCells(own.edges, own.rho)) + 0 * own.edges
    period = group.domain.period if group.domain.is_ring else None
    U = np.interp(x, own.edges, field, period=period)
    for source, interaction in group.acting_on(history):
        frame = now[source.index]
        U -= interaction.kernel.slope(x[:, None] - _quantiles(frame)).mean(axis=1) * frame.mass
    return np.asarray(U)


def _spreading(crowded: Sequence[History], rho: Floats) -> Floats:
    """The mean A′ of the species at each place, which is what damps a ripple in all of them."""
    laws = ((each.species.diffusion, rho[each.index]) for each in crowded)
    with np.errstate(all="ignore"):
        slopes = [0 * own if A is None else np.where(own > 0, A.slope(own), 0) for A, own in laws]
    return np.asarray(np.mean(slopes, axis=0))
