"""Clusters that a grid holds still, though the equation would move them or let them trade mass."""

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.diagnostics.frame import Frame
from aggsolver.diagnostics.groups import Group
from aggsolver.diagnostics.history import History
from aggsolver.diagnostics.rest import shortest_length

_STILL = 1e-4  # a pinned run would move by less than this share of a cluster in as long again
_SHARP = 0.25  # an edge is not resolved if the density changes by this share of the peak in a cell
_DENSE = 0.01  # thinner mass is vapour, and no part of a cluster
_NOTABLE = 0.1  # as a share of a cluster's width
_MOST_CELLS = 128  # of each cluster, for the pull between two
_SHIFTS = np.arange(-2, 3)  # a grid may miss a true balance by so many cells
_LAGGING = 0.01  # a pinned species has under this share of the speed that the pull on it would give
_ROUNDING = 1e-12  # as a share of the greatest pull that a kernel could give


def finding(history: History, group: Group) -> str:
    if history.species.diffusion is None or not history.cells.can_pin:
        return ""
    if history.species.is_alone:
        is_held = history.series["clusters"][-1] > 1 and _are_held_apart(Group([history]))
    else:
        is_held = _are_held_apart(group)
    if is_held:
        seen = "they have had time to drift together or to trade their mass"
    elif _resists_partners(history, group):
        seen = "other species pull them one way"
    else:
        return ""
    return (
        f"Pinned clusters: they stand still, though {seen}, so the grid may hold them. "
        f"Compare with N = {4 * history.N}."
    )


def _are_held_apart(group: Group) -> bool:
    """Whether the clusters of the total density stand apart, though all of its mass attracts."""
    members, end = group.members, float(group.times[-1])
    kernels = [K for each in members for _, K in group.acting_on(each)]
    laws = [A for each in members if (A := each.species.diffusion) is not None]
    if not (kernels and all(K.only_attracts for K in kernels) and len(laws) == len(members)):
        return False  # the clusters may be in a true balance
    if any(each.species.other_terms for each in members) or (weights := group.weights) is None:
        return False
    length = shortest_length(group)
    if _is_moving(group, length):
        return False
    last = Frame(
        members[0].last.edges, np.sum([each.last.rho for each in members], 0), group.domain
    )
    if last.humps.peaks.size < 2:
        return False
    state, parts = last.opened(), [each.last.opened(like=last) for each in members]
    peaks, valleys = state.humps.peaks, state.humps.valleys
    gaps = np.diff(state.edges[np.sort(peaks)])
    vapour = np.sum([A(part.rho[valleys]) for A, part in zip(laws, parts, strict=True)], 0)
    is_sharp = np.abs(np.diff(last.rho)).max() > _SHARP * last.peak
    should_trade = is_sharp and vapour.max() / gaps.max() * end > last.mass
    return bool(should_trade or _drift(group, weights, state, parts) * end > _NOTABLE * length)


def _is_moving(group: Group, length: float) -> bool:
    if group.members[0].solution.reliable_until < np.inf:
        return False
    return any(each.final_speed * group.times[-1] > _STILL * length for each in group.members)


def _drift(group: Group, weights: dict[int, float], state: Frame, parts: list[Frame]) -> float:
    """The speed F/∫(ρ/v) at which the two nearest clusters would move under their pull F."""
    starts, ends = state.stretches_above(_DENSE * state.peak)
    if starts.size < 2:
        return 0.0
    k = int((starts[1:] - ends[:-1]).argmin())
    pair = [np.arange(starts[j], ends[j]) for j in (k, k + 1)]
    strides = [-(-cells.size // _MOST_CELLS) for cells in pair]
    left, right = (
        cells[stride // 2 :: stride] for cells, stride in zip(pair, strides, strict=True)
    )
    masses = group.among_all([part.masses for part in parts])
    densities = group.among_all([part.rho for part in parts])
    distances, pull, drag = state.edges[right] - state.edges[left, None], 0.0, 0 * state.rho
    for each in group.members:
        own = weights[each.index] * masses[each.index]
        drag += own / np.maximum(each.mobility(densities), 1e-100)
        for source, K in group.acting_on(each):
            pull += own[left] @ K.kernel.slope(distances) @ masses[source.index, right]
    return float(abs(pull) * np.prod(strides) * sum(1 / drag[cells].sum() for cells in pair))


def _resists_partners(history: History, group: Group) -> bool:
    """Whether the species lags far behind the speed F/∫(ρ/v) that their net pull F gives it.

    Its own kernel and its diffusion add nothing to F, unless it presses on a wall.
    """
    species, last, A = history.species, history.last, history.species.diffusion
    if not species.partners or species.crowding is not None or species.other_terms or A is None:
        return False
    pulls, v = _net_pulls(history, group), np.maximum(species.mobility(last.rho), 1e-100)
    pull = max(pulls.min(), -pulls.max())  # it is negative if there is a balance nearby
    on_walls = 0.0 if group.domain.is_ring else (A(last.rho[[0, -1]]) / v[[0, -1]]).max()
    speed = (pull - on_walls / _LAGGING) / (last.masses / v).sum()
    is_notable = speed * group.times[-1] > _NOTABLE * shortest_length(group)
    return bool(is_notable and history.final_speed < _LAGGING * speed)


def _net_pulls(history: History, group: Group) -> Floats:
    """The partners' force on all of the species' mass, had that moved by each of the `_SHIFTS`."""
    last, N = history.last, history.N
    offsets = (np.arange(2 * N) + N) % (2 * N) - N + _SHIFTS[:, None]
    distances = (offsets % N if group.domain.is_ring else offsets.clip(-N, N)) * (last.span / N)
    pulls, rounding = np.zeros(_SHIFTS.size), 0.0
    for source, K in group.acting_on(history):
        if source is not history:
            own, other = (np.fft.rfft(each.last.masses, 2 * N) for each in (history, source))
            slopes = K.kernel.slope(distances)
            pulls -= slopes @ np.fft.irfft(own * other.conj())
            rounding += _ROUNDING * last.mass * source.last.mass * np.abs(slopes).max()
    return np.where(np.abs(pulls) > rounding, pulls, 0.0)
