"""Tell when rounding starts to decide a run. It can do so in four ways.

1. Its errors add up to a visible flow of mass.
2. The density waits in a motion that is no faster than rounding, and then changes for good.
3. Its errors grow until one of two equal clusters takes mass from the other.
4. A step is so long that its equations cannot be solved in double precision.
"""

import math

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.methods.grids.implicit.attempt import Attempt
from aggsolver.methods.grids.implicit.state import ImplicitState
from aggsolver.methods.grids.implicit.trade import Valleys

_MOST_UNSURE_MASS = 1e-3  # as a share of the mass
_MOST_UNSURE_TIME = 1e-2  # as a share of t
# GMRES magnifies rounding, so equal clusters have been seen to differ by 1e-10 of the mass.
_UNEQUAL = 1e-9
_RATE_MARGIN = 1.5  # the rate of a trade is only estimated, and doubt must not fall behind it
_SURE_TRADE = 30  # a trade that is so many times what rounding could cause is the run's own
_MOST_MAGNIFICATION = 1e13


def with_doubts(state: ImplicitState, step: Attempt, is_steady: bool) -> ImplicitState:
    """The state after the step, with the doubts that this adds.

    If a field changes in time, then that field ends a wait, and not rounding.
    """
    share = step.noise / max(step.size(step.move), step.noise)
    time, mass = state.unsure_time + is_steady * state.step_size * share, state.unsure_mass
    if step.rounding is not None:
        mass += float(np.abs(step.rounding.cumsum()).max()) / step.equations.total
    is_late = time > _MOST_UNSURE_TIME * state.time
    return state._replace(
        unsure_mass=mass,
        unsure_time=time,
        unsure_move=state.unsure_move + step.move if is_late else np.zeros(state.rho.size),
        unsure_trade=_unsure_trade(state, step) if state.trade_rate else 0.0,
    )


def _unsure_trade(state: ImplicitState, step: Attempt) -> float:
    valleys = Valleys(state.rho, step.equations.is_ring)

    def share(change: Floats) -> float:
        return float(np.abs(valleys.flows(change)).max(initial=0)) / step.equations.total

    traded, rounded = share(step.move), 0.0 if step.rounding is None else share(step.rounding)
    growth = math.expm1(min(_RATE_MARGIN * state.trade_rate * state.step_size, 1))
    added = (state.unsure_trade + _UNEQUAL) * growth + rounded
    return 0.0 if traded > _SURE_TRADE * added else state.unsure_trade + added


def is_decided_by_rounding(state: ImplicitState) -> bool:
    """A cluster may slip by up to a cell, to where the grid holds it best. That decides nothing."""
    is_on_time = state.unsure_time <= _MOST_UNSURE_TIME * state.time
    if is_on_time and max(state.unsure_mass, state.unsure_trade) <= _MOST_UNSURE_MASS:
        return False
    total = state.rho.sum()
    carried = max(state.unsure_mass, np.abs(state.unsure_move.cumsum()).max() / total)
    slip = max(state.rho.max() / total, _MOST_UNSURE_MASS)
    return bool(carried > slip or state.unsure_trade > _MOST_UNSURE_MASS)


def is_beyond_precision(step: Attempt) -> bool:
    return math.isnan(step.error) and _MOST_MAGNIFICATION < step.equations.magnification < math.inf
