"""Clusters that a grid holds still, though the equation would move them or let them trade mass."""

import numpy as np

from aggsolver.diagnostics.frame import Frame
from aggsolver.diagnostics.history import History
from aggsolver.diagnostics.rest import shortest_length

_STILL = 1e-4  # a pinned run would move by less than this share of a cluster in as long again
_SHARP = 0.25  # an edge is not resolved if the density changes by this share of the peak in a cell
_DENSE = 0.01  # thinner mass is vapour, and no part of a cluster
_NOTABLE = 0.1  # as a share of a cluster's width
_MOST_CELLS = 128  # of each cluster, for the pull between two


def finding(history: History) -> str:
    species, last, end = history.species, history.last, float(history.times[-1])
    if species.diffusion is None or not history.cells.can_pin or history.series["clusters"][-1] < 2:
        return ""
    if species.other_terms or not species.interaction.only_attracts:
        return ""  # the clusters may be in a true balance
    length = shortest_length(history)
    if history.solution.reliable_until == np.inf and history.final_speed * end > _STILL * length:
        return ""
    state = last.opened()
    peaks, valleys = state.humps.peaks, state.humps.valleys
    should_move = _drift(history, state) * end > _NOTABLE * length
    gaps = np.diff(state.edges[np.sort(peaks)])
    traded = species.diffusion(state.rho[valleys]).max() / gaps.max() * end
    is_sharp = np.abs(np.diff(last.rho)).max() > _SHARP * last.peak
    if not (should_move or (is_sharp and traded > last.mass)):
        return ""
    return (
        "Pinned clusters: they stand still, though they have had time to drift together or to "
        f"trade their mass, so the grid may hold them. Compare with N = {4 * history.N}."
    )


def _drift(history: History, state: Frame) -> float:
    """The speed F/∫(ρ/v) at which the two nearest clusters would move under their pull F."""
    species = history.species
    starts, ends = state.stretches_above(_DENSE * state.peak)
    if starts.size < 2:
        return 0.0
    k = int((starts[1:] - ends[:-1]).argmin())
    pair = [np.arange(starts[j], ends[j]) for j in (k, k + 1)]
    strides = [-(-cells.size // _MOST_CELLS) for cells in pair]
    left, right = (
        cells[stride // 2 :: stride] for cells, stride in zip(pair, strides, strict=True)
    )
    slopes = species.interaction.kernel.slope(state.edges[right] - state.edges[left, None])
    pull = state.masses[left] @ slopes @ state.masses[right] * np.prod(strides)
    v = np.maximum(species.mobility(state.rho), 1e-100)
    return float(abs(pull) * sum(1 / (state.masses[cells] / v[cells]).sum() for cells in pair))
