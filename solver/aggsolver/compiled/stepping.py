"""Adaptive steps for the particles, with outputs and the aggregation time between them."""

from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.compiled.jit import compiled, inner
from aggsolver.compiled.rosenbrock import State, accept, attempt, position
from aggsolver.compiled.sums import Tree
from aggsolver.compiled.velocity import System

TIME, STEP, LAST_ERROR, AGGREGATED_AT, OUTPUTS, ACCEPTED, REJECTED, REPAIR = range(8)
CLOCK_SIZE = 8


class Control(NamedTuple):
    tolerance: float  # a length
    max_step: float
    until: float  # stop at the first step past this time
    widest: float  # or past this length of the support
    reach: float
    aggregated_length: float


@compiled
def advance(
    system: System,
    tree: Tree,
    state: State,
    control: Control,
    clock: Floats,
    times: Floats,
    positions: Floats,
    attempts: int,
) -> None:
    """Try up to `attempts` steps. `clock` carries all that the next call needs besides `state`."""
    N = system.N
    for _ in range(attempts):
        t = clock[TIME]
        if t >= min(times[-1], control.until) or state.x[N] - state.x[0] > control.widest:
            return
        h = min(clock[STEP], control.max_step, times[-1] - t)
        end = times[-1] if h == times[-1] - t else t + h
        error = attempt(system, tree, state, t, h, control.reach) / control.tolerance
        if not error <= 1:
            clock[STEP] = h * (max(0.2, 0.8 * error ** (-1 / 3)) if error < np.inf else 0.2)
            clock[REJECTED] += 1
            clock[LAST_ERROR] = 1.0
            if t + clock[STEP] == t:
                return
            continue
        while clock[OUTPUTS] < times.size and times[int(clock[OUTPUTS])] <= end:
            row = int(clock[OUTPUTS])
            x, theta = positions[row], (times[row] - t) / h
            for i in range(N + 1):
                x[i] = position(state, theta, i)
            for i in range(N):
                clock[REPAIR] = max(clock[REPAIR], 1 - (x[i + 1] - x[i]) / system.delta)
            clock[OUTPUTS] += 1
        if np.isnan(clock[AGGREGATED_AT]) and _length(N, state, 1.0) <= control.aggregated_length:
            clock[AGGREGATED_AT] = t + h * _crossing(N, state, control.aggregated_length)
        accept(system, state)
        error = max(error, 1e-6)
        growth = 0.9 * error ** (-0.7 / 3) * clock[LAST_ERROR] ** (0.4 / 3)
        clock[TIME], clock[STEP], clock[LAST_ERROR] = end, h * min(growth, 6.0), error
        clock[ACCEPTED] += 1


@inner
def _length(N: int, state: State, theta: float) -> float:
    return position(state, theta, N) - position(state, theta, 0)


@inner
def _crossing(N: int, state: State, length: float) -> float:
    """The fraction of the step at which the support has shrunk to `length`."""
    low, high = 0.0, 1.0
    for _ in range(50):
        middle = (low + high) / 2
        if _length(N, state, middle) <= length:
            high = middle
        else:
            low = middle
    return high
