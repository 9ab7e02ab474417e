"""Particles that have piled up where their species meets one that slows it.

That other density jumps there, and its cells smear the jump. So particles side by side are slowed
differently, and can close up without end, however large N is.
"""

import math

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.diagnostics.groups import Group
from aggsolver.diagnostics.history import History

_CELLS = 4  # a spike stands above the cells that lie so far to both sides
_HIGHER = 1.1  # by this factor
_LOWEST = 0.1  # as a share of the peak
_REMEDY = "Use the scheme 'implicit'."


def finding(history: History, group: Group) -> str:
    if not _can_pile(history):
        return ""
    later = history.cells.at(slice(int(history.times.searchsorted(0, side="right")), None))
    factor = max(_steepest(piece.densities, group.domain.is_ring) for piece in later.pieces())
    if factor > _HIGHER:
        return (
            f"Piled particles: a few cells are up to {factor:.2g} times as dense as those around "
            "them, as particles can be where another species slows them. The peak density and the "
            f"number of clusters may be false. {_REMEDY}"
        )
    return of_a_stop(history)


def of_a_stop(history: History) -> str:
    """The finding for a spike that may have ended the run before an output could show it."""
    if _can_pile(history) and history.solution.reliable_until < math.inf:
        return (
            "Piled particles: the run has stopped, which may be because particles closed up where "
            f"another species slows them. {_REMEDY}"
        )
    return ""


def _can_pile(history: History) -> bool:
    return history.species.crowding is not None and history.cells.positions is not None


def _steepest(rho: Floats, is_ring: bool) -> float:
    padded = np.pad(rho, [(0, 0), (_CELLS, _CELLS)], "wrap" if is_ring else "constant")
    beside = np.maximum(padded[:, : -2 * _CELLS], padded[:, 2 * _CELLS :])
    counts = (beside > 0) & (rho > _LOWEST * rho.max(axis=1, keepdims=True))
    return float((rho[counts] / beside[counts]).max(initial=1))
