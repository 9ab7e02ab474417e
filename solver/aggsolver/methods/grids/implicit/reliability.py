"""Tell when rounding starts to decide a run.

It can do so in two ways. Its errors may add up to a visible flow of mass. Or the density may wait
in a motion that is no faster than rounding, as two equal clusters do, and then change for good.
"""

import numpy as np

from aggsolver.methods.grids.implicit.state import ImplicitState
from aggsolver.methods.grids.implicit.step import Step

_MOST_UNSURE_MASS = 1e-3  # as a share of the mass
_MOST_UNSURE_TIME = 1e-2  # as a share of t


def with_doubts(state: ImplicitState, step: Step, is_steady: bool) -> ImplicitState:
    """The state after the step, with the doubts that this adds.

    If a field changes in time, then that field ends a wait, and not rounding.
    """
    noise, move = step.noise, step.size(step.move)
    flow = np.cumsum(step.drift)
    time = state.unsure_time + is_steady * state.step_size * noise / max(move, noise)
    return state._replace(
        unsure_mass=state.unsure_mass + float(np.abs(flow).max() / state.rho.sum()),
        unsure_time=time,
        unsure_move=(state.unsure_move + step.move) * (time > _MOST_UNSURE_TIME * state.time),
    )


def is_decided_by_rounding(state: ImplicitState) -> bool:
    """A cluster may slip by up to a cell, to where the grid holds it best. That decides nothing."""
    carried = np.abs(np.cumsum(state.unsure_move)).max()
    return bool(state.unsure_mass > _MOST_UNSURE_MASS or carried > state.rho.max())
