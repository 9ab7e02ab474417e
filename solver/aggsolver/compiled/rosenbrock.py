"""One step of ROS34PW2 (Rang and Angermann, BIT 45, 2005), and its continuous extension.

It is a W-method: third order with any matrix in place of the Jacobian. All the stiffness is in
the mobilities, so only their tridiagonal part is used.
"""

from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.compiled.jit import inlined, inner, reordered
from aggsolver.compiled.reductions import as_bits, from_bits, largest
from aggsolver.compiled.sums import Tree
from aggsolver.compiled.tridiagonal import factor, substitute
from aggsolver.compiled.velocity import System, linearise, update_velocity

STAGES = 4
Weights = tuple[float, float, float, float, int]  # of each stage; then the last that counts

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
        _move(N, state, _weights(_TO_STAGE, stage, 1.0, stage), system.x, system.s)
        if not system.x[N] - system.x[0] <= reach:
            return np.inf, np.inf
        update_velocity(system, tree, t + _TIMES[stage] * h)
        if stage == 0:
            linearise(system, state.left, state.right, inverse)
            factor(N, 1 / (_G * h), state.left, state.right, inverse)
        carry = _weights(_CARRY, stage, 1 / h, stage)
        for i in range(N + 1):
            f[i] = (f[i] + _blend(state, carry, i)) * inverse[i]
        substitute(N, state.left, state.right, f, state.u[stage])
    return _errors(N, system.delta, state)


@reordered
def _errors(N: int, delta: float, state: State) -> tuple[float, float]:
    weights = _weights(_TO_END, 1, 1.0, STAGES)
    squares, in_gaps = _blend(state, weights, N) ** 2, np.int64(0)
    for i in range(N):
        error = _blend(state, weights, i)
        squares += error * error
        in_gap = abs(_blend(state, weights, i + 1) - error) / (abs(state.s[i]) + delta)
        in_gaps = np.maximum(in_gaps, as_bits(in_gap))
    return float(np.sqrt(squares / (N + 1))), from_bits(in_gaps)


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
def accept(N: int, state: State) -> None:
    _move(N, state, _weights(_TO_END, 0, 1.0, STAGES), state.x, state.s)


@inlined
def mean_move(N: int, state: State) -> float:
    weights, total = _weights(_TO_END, 0, 1.0, STAGES), 0.0
    for i in range(N + 1):
        total += abs(_blend(state, weights, i))
    return total / (N + 1)


@inlined
def weights_at(theta: float) -> Weights:
    """Of the stages, in the move after the fraction θ of the step."""
    b = _weights(_TO_END, 0, theta, STAGES)
    c = _weights(_TO_BEND, 0, theta * (theta - 1), STAGES)
    d = _weights(_TO_BEND, 1, theta * theta * (theta - 1), STAGES)
    return b[0] + c[0] + d[0], b[1] + c[1] + d[1], b[2] + c[2] + d[2], b[3] + c[3] + d[3], b[4]


@inlined
def position(state: State, weights: Weights, i: int) -> float:
    return float(state.x[i] + _blend(state, weights, i))


@inlined
def _move(N: int, state: State, weights: Weights, x: Floats, s: Floats) -> None:
    for i in range(N + 1):
        move = _blend(state, weights, i)
        x[i] = state.x[i] + move
        s[i] = state.s[i] + (_blend(state, weights, i + 1) - move)


@inlined
def _weights(table: Floats, k: int, scale: float, stages: int) -> Weights:
    row, last = table[k], max(stages - 1, 0)
    return scale * row[0], scale * row[1], scale * row[2], scale * row[3], last


@inlined
def _blend(state: State, weights: Weights, i: int) -> float:
    """Stages after the last have the weight 0. That one is read in their place, to spare memory
    traffic, so the first stage must be finite even before it is computed."""
    u, (c0, c1, c2, c3, last) = state.u, weights
    return float(c0 * u[0, i] + c1 * u[min(1, last), i] + c2 * u[min(2, last), i] + c3 * u[last, i])
