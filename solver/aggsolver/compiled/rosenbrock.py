"""One step of ROS34PW2 (Rang and Angermann, BIT 45, 2005), and its continuous extension.

It is a W-method: third order with any matrix in place of the Jacobian. All the stiffness is in
the mobilities, so only their tridiagonal part is used.
"""

from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.compiled.jit import inlined, inner
from aggsolver.compiled.reductions import largest, sum_of_squares
from aggsolver.compiled.sums import Tree
from aggsolver.compiled.tridiagonal import factor, substitute
from aggsolver.compiled.velocity import System, linearise, update_velocity

STAGES = 4
Weights = tuple[float, float, float, float]

_G = 0.435866521508459
_ALPHA = np.array(
    [
        [0, 0, 0, 0],
        [0.87173304301691801, 0, 0, 0],
        [0.84457060015369423, -0.11299064236484185, 0, 0],
        [0, 0, 1, 0],
    ]
)
_GAMMA = np.array(
    [
        [_G, 0, 0, 0],
        [-0.87173304301691801, _G, 0, 0],
        [-0.90338057013044082, 0.054180672388095326, _G, 0],
        [0.24212380706095346, -1.2232505839045147, 0.54526025533510214, _G],
    ]
)
_B = (_ALPHA + _GAMMA)[-1]
_B_EMBEDDED = np.array([0.37810903145369372, -0.096042292212423178, 0.5, _G / 2])
_TIMES = _ALPHA.sum(axis=1)

# In the unknowns u = Γk no product with the matrix is needed (Hairer and Wanner II, IV.7).
_INVERSE = np.linalg.inv(_GAMMA)
_TO_STAGE = np.tril(_ALPHA @ _INVERSE, -1)
_CARRY = -np.tril(_INVERSE, -1)
_TO_END = np.array([_B, _B - _B_EMBEDDED]) @ _INVERSE  # the move, and its error
# After the fraction θ of a step the weights are θ·b + θ(θ − 1)·(d₀ + θ·d₁). They are of second
# order in stiff components and others alike, and integrate a quadratic in t exactly.
_CONDITIONS = np.array([np.ones(STAGES), _TIMES, _GAMMA.sum(axis=1), _TIMES**2])
_TO_BEND = np.linalg.solve(_CONDITIONS, np.array([[0, 0], [3, 0], [0, 0], [2, 2]]) / 6).T @ _INVERSE


class State(NamedTuple):
    """Positions and slacks at the start of a step, and room for its stages."""

    x: Floats
    s: Floats
    u: Floats  # [stage, particle]
    left: Floats
    right: Floats
    inverse: Floats


@inner
def attempt(
    system: System, tree: Tree, state: State, t: float, h: float, reach: float
) -> tuple[float, float]:
    """Fill the stages of a step, and estimate its error.

    Return the root mean square of that in the positions, and the largest relative one in a gap.
    """
    N, f, inverse = system.N, system.velocity, state.inverse
    for stage in range(STAGES):
        _move(system, state, _row(_TO_STAGE, stage, 1.0))
        if not system.x[N] - system.x[0] <= reach:
            return np.inf, np.inf
        update_velocity(system, tree, t + _TIMES[stage] * h)
        if stage == 0:
            linearise(system, state.left, state.right, inverse)
            factor(N, 1 / (_G * h), state.left, state.right, inverse)
        carry = _row(_CARRY, stage, 1 / h)
        for i in range(N + 1):
            f[i] = (f[i] + _blend(state, carry, i)) * inverse[i]
        substitute(N, state.left, state.right, f, state.u[stage])
    weights = _row(_TO_END, 1, 1.0)
    for i in range(N + 1):
        f[i] = _blend(state, weights, i)
    in_gaps = system.A
    for i in range(N):
        in_gaps[i] = abs(f[i + 1] - f[i]) / (abs(state.s[i]) + system.delta)
    return float(np.sqrt(sum_of_squares(f, N + 1) / (N + 1))), largest(in_gaps, N)


@inner
def response(system: System, state: State) -> float:
    """The furthest that adding `system.velocity` ≥ 0 throughout the step would move a particle.

    A free particle moves by h times that. One that its neighbours hold moves far less.
    """
    f, moves = system.velocity, system.A
    for i in range(system.N + 1):
        f[i] *= state.inverse[i]
    substitute(system.N, state.left, state.right, f, moves)
    return largest(moves, system.N + 1) / _G


@inlined
def accept(system: System, state: State) -> None:
    _move(system, state, _row(_TO_END, 0, 1.0))
    for i in range(system.N + 1):
        state.x[i] = system.x[i]
        state.s[i] = system.s[i]


@inlined
def mean_move(N: int, state: State) -> float:
    weights, total = _row(_TO_END, 0, 1.0), 0.0
    for i in range(N + 1):
        total += abs(_blend(state, weights, i))
    return total / (N + 1)


@inlined
def weights_at(theta: float) -> Weights:
    """Of the stages, in the move after the fraction θ of the step."""
    b = _row(_TO_END, 0, theta)
    c = _row(_TO_BEND, 0, theta * (theta - 1))
    d = _row(_TO_BEND, 1, theta * theta * (theta - 1))
    return b[0] + c[0] + d[0], b[1] + c[1] + d[1], b[2] + c[2] + d[2], b[3] + c[3] + d[3]


@inlined
def position(state: State, weights: Weights, i: int) -> float:
    return float(state.x[i] + _blend(state, weights, i))


@inner
def _move(system: System, state: State, weights: Weights) -> None:
    for i in range(system.N + 1):
        move = _blend(state, weights, i)
        system.x[i] = state.x[i] + move
        system.s[i] = state.s[i] + (_blend(state, weights, i + 1) - move)


@inlined
def _row(table: Floats, k: int, scale: float) -> Weights:
    return scale * table[k, 0], scale * table[k, 1], scale * table[k, 2], scale * table[k, 3]


@inlined
def _blend(state: State, c: Weights, i: int) -> float:
    """Stages of an earlier step have the weight 0, so they must be finite."""
    u = state.u
    return float(c[0] * u[0, i] + c[1] * u[1, i] + c[2] * u[2, i] + c[3] * u[3, i])
