"""Tails that hold next to no mass, and yet decide whether and when a run has aggregated."""

import numpy as np

from aggsolver.diagnostics.groups import Group
from aggsolver.diagnostics.history import History
from aggsolver.solution import AGGREGATED

_TAIL = 0.005  # the share of the mass at each end, or one cell's if that is more
_THIN = 0.02  # a tail is faint if its mean density is below this share of the peak
_FAINTEST = 1e-3  # data below this share of their peak are tails whatever the run did
_LONG = 0.1  # as a share of the support


def finding(history: History, group: Group) -> str:
    species, initial = history.species, history.species.initial
    if not species.attracts:
        return ""
    if history.series["support_length"][-1] > AGGREGATED * species.block_length:
        decided = "keep the run from counting as aggregated" * _is_block_with_tails(history)
    else:
        decided = "decide the aggregation time" * _starts_with_long_tails(history)
    if not decided:
        return ""
    left, right = initial.quantiles(round(1 / _TAIL))[[1, -2]]
    return (
        f"Faint tails: ends that hold next to no mass {decided}. Cut the data off at about "
        f"[{left:.3g}, {right:.3g}], which holds {1 - 2 * _TAIL:.0%} of the mass, or judge by "
        "clusters and peak_density."
    )


def _is_block_with_tails(history: History) -> bool:
    last, species = history.last, history.species
    tail = max(_TAIL * last.mass, history.cells.least_mass)
    left, right = np.interp([tail, last.mass - tail], last.levels, last.edges)
    core = (last.mass - 2 * tail) / species.mobility.max_density
    # A grid blurs each end of the block over a cell.
    is_block = right - left <= AGGREGATED * core + 2 * last.widths.min()
    beyond = history.series["support_length"][-1] - (right - left)
    return bool(
        is_block and 2 * tail < _THIN * last.peak * beyond and beyond > species.interaction.width
    )


def _starts_with_long_tails(history: History) -> bool:
    initial = history.species.initial
    inner = np.array(initial.support) + _LONG * initial.length * np.array([1, -1])
    masses = np.abs(initial.cumulative(inner) - [0, initial.mass])
    return bool(masses.min() < _FAINTEST * initial.peak * _LONG * initial.length)
