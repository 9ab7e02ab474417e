"""Clusters that a grid holds still, though the equation would move them or let them trade mass."""

import numpy as np

from aggsolver.diagnostics.frame import Frame
from aggsolver.diagnostics.groups import Group
from aggsolver.diagnostics.history import History
from aggsolver.diagnostics.rest import shortest_length

_STILL = 1e-4  # a pinned run would move by less than this share of a cluster in as long again
_SHARP = 0.25  # an edge is not resolved if the density changes by this share of the peak in a cell
_DENSE = 0.01  # thinner mass is vapour, and no part of a cluster
_NOTABLE = 0.1  # as a share of a cluster's width
_MOST_CELLS = 128  # of each cluster, for the pull between two


def finding(history: History, group: Group) -> str:
    if history.species.diffusion is None or not history.cells.can_pin:
        return ""
    if history.species.is_alone:
        if history.series["clusters"][-1] < 2:
            return ""
        group = Group([history])
    if not _are_held_apart(group):
        return ""
    return (
        "Pinned clusters: they stand still, though they have had time to drift together or to "
        f"trade their mass, so the grid may hold them. Compare with N = {4 * history.N}."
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
