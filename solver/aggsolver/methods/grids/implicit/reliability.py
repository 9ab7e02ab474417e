"""Tell when rounding starts to decide a run. It can do so in four ways.

1. Its errors add up to a visible flow of mass.
2. The density waits in a motion that is no faster than rounding, and then changes for good.
3. Its errors grow until one of two equal clusters takes mass from the other.
4. A step is so long that its equations cannot be solved in double precision.

Each species is judged by itself and its `influences`, so the motion of another hides nothing.
"""

import math

import numpy as np

from aggsolver.arrays import Floats, largest
from aggsolver.methods.grids.implicit.attempt import Attempt
from aggsolver.methods.grids.implicit.member import Member
from aggsolver.methods.grids.implicit.trade import Valleys

_MOST_UNSURE_MASS = 1e-3  # as a share of the mass
_MOST_UNSURE_TIME = 1e-2  # as a share of t
# GMRES magnifies rounding, so equal clusters have been seen to differ by 1e-10 of the mass.
_UNEQUAL = 1e-9
_RATE_MARGIN = 1.5  # the rate of a trade is only estimated, and doubt must not fall behind it
_SURE_TRADE = 30  # a trade that is so many times what rounding could cause is the run's own
_MOST_MAGNIFICATION = 1e13


def doubts_after(step: Attempt) -> tuple[Floats, Floats] | None:
    """The `doubts` and the `unsure_move` after the step, or None if rounding now decides the run.

    A wait counts only while all that act on the species wait too. If a field changes in time, then
    that field ends a wait, and not rounding.
    """
    state = step.start
    waits = [each.noise / max(each.size(step.move), each.noise) for each in step.allowances]
    doubts, moves = np.empty(state.doubts.shape), np.zeros(state.rho.shape)
    for k, member in enumerate(step.equations.members):
        mass, trade, time = state.doubts[k].tolist()
        time += member.is_steady * state.step_size * min([waits[b] for b in member.influences])
        if step.rounding is not None:
            mass += largest(np.abs(step.rounding[k].cumsum())) / member.total
        trade = _unsure_trade(trade, member, step) if state.trade_rate[k] else 0.0
        if is_late := time > _MOST_UNSURE_TIME * step.end:
            moves[k] = state.unsure_move[k] + step.move[k]
        if trade > _MOST_UNSURE_MASS:
            return None
        if (is_late or mass > _MOST_UNSURE_MASS) and _is_visible(mass, moves[k], step.rho[k]):
            return None
        doubts[k] = mass, trade, time
    return doubts, moves


def _unsure_trade(before: float, member: Member, step: Attempt) -> float:
    valleys = {k: Valleys(step.rho[k], member.is_ring) for k in member.influences}

    def share(change: Floats) -> float:
        return max(
            float(np.abs(each.flows(change[k])).max(initial=0)) / step.equations.totals[k]
            for k, each in valleys.items()
        )

    traded, rounded = share(step.move), 0.0 if step.rounding is None else share(step.rounding)
    rate = _RATE_MARGIN * step.start.trade_rate[member.index]
    added = (before + _UNEQUAL) * math.expm1(min(rate * step.start.step_size, 1)) + rounded
    return 0.0 if traded > _SURE_TRADE * added else before + added


def _is_visible(unsure_mass: float, unsure_move: Floats, rho: Floats) -> bool:
    """A cluster may slip by up to a cell, to where the grid holds it best. That decides nothing."""
    total = rho.sum()
    carried = max(unsure_mass, np.abs(unsure_move.cumsum()).max() / total)
    return bool(carried > max(rho.max() / total, _MOST_UNSURE_MASS))


def is_beyond_precision(step: Attempt) -> bool:
    return math.isnan(step.error) and _MOST_MAGNIFICATION < step.equations.magnification < math.inf
