"""One step of ROS34PW2 (Rang and Angermann, BIT 45, 2005), and its continuous extension.

It is a W-method: third order with any matrix in place of the Jacobian. All the stiffness is in
the mobilities, so only their tridiagonal part is used.
"""

from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.compiled.jit import inlined, inner
from aggsolver.compiled.sums import Tree
from aggsolver.compiled.tridiagonal import factor, substitute
from aggsolver.compiled.velocity import System, mobility_slopes, velocity

STAGES = 4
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
_TO_END = _B @ _INVERSE
_TO_ERROR = (_B - _B_EMBEDDED) @ _INVERSE
# After the fraction θ of a step the weights are θ·b + θ(θ − 1)·(d₀ + θ·d₁). They are of second
# order in stiff components and others alike, and integrate a quadratic in t exactly.
_CONDITIONS = np.array([np.ones(STAGES), _TIMES, _GAMMA.sum(axis=1), _TIMES**2])
_TO_BEND = np.linalg.solve(_CONDITIONS, [[0, 0], [1 / 2, 0], [0, 0], [1 / 3, 1 / 3]]).T @ _INVERSE


class State(NamedTuple):
    """Positions and slacks at the start of a step, and room for its stages."""

    x: Floats
    s: Floats
    u: Floats  # [stage, particle]
    left: Floats
    right: Floats
    inverse: Floats


@inner
def attempt(system: System, tree: Tree, state: State, t: float, h: float, reach: float) -> float:
    """Fill the stages of a step; return the estimated error of the positions."""
    N, u, left, right, inverse = system.N, state.u, state.left, state.right, state.inverse
    for stage in range(STAGES):
        displace(N, state, _TO_STAGE[stage], stage, system.x, system.s)
        if not system.x[N] - system.x[0] <= reach:
            return np.inf
        f = u[stage]
        velocity(system, tree, t + _TIMES[stage] * h, f)
        if stage == 0:
            slopes, A, B = system.v, system.A, system.B
            ends = slopes[0]
            mobility_slopes(system, slopes)
            for i in range(N + 1):
                left[i], right[i] = abs(B[i]) * slopes[i], abs(A[i]) * slopes[i + 1]
            slopes[0] = slopes[N + 1] = ends
            factor(N, 1 / (_G * h), left, right, inverse)
        for earlier in range(stage):
            carry, previous = _CARRY[stage, earlier] / h, u[earlier]
            for i in range(N + 1):
                f[i] += carry * previous[i]
        for i in range(N + 1):
            f[i] *= inverse[i]
        substitute(N, left, right, f)
    total = squares = largest = 0.0
    for i in range(N + 1):
        e = _combine(u, _TO_ERROR[0], _TO_ERROR[1], _TO_ERROR[2], _TO_ERROR[3], i)
        total += abs(e)
        squares += e * e
    return total / (N + 1) if state.u[0, N + 1] == 1 else np.sqrt(squares / (N + 1))


@inlined
def _combine(u: Floats, c0: float, c1: float, c2: float, c3: float, i: int) -> float:
    return c0 * u[0, i] + c1 * u[1, i] + c2 * u[2, i] + c3 * u[3, i]


@inner
def displace(N: int, state: State, c: Floats, stages: int, x: Floats, s: Floats) -> None:
    """x and s after the move Σ c[k]·u[k] over the first `stages`."""
    for i in range(N + 1):
        x[i] = 0.0
    for k in range(stages):
        weight, u = c[k], state.u[k]
        for i in range(N + 1):
            x[i] += weight * u[i]
    for i in range(N):
        s[i] = state.s[i] + (x[i + 1] - x[i])
    for i in range(N + 1):
        x[i] += state.x[i]


@inner
def accept(system: System, state: State) -> None:
    displace(system.N, state, _TO_END, STAGES, system.x, system.s)
    for i in range(system.N + 1):
        state.x[i], state.s[i] = system.x[i], system.s[i]


@inlined
def position(state: State, theta: float, i: int) -> float:
    """Particle i after the fraction θ of the step."""
    bend = theta * (theta - 1)
    return state.x[i] + _combine(
        state.u,
        theta * _TO_END[0] + bend * (_TO_BEND[0, 0] + theta * _TO_BEND[1, 0]),
        theta * _TO_END[1] + bend * (_TO_BEND[0, 1] + theta * _TO_BEND[1, 1]),
        theta * _TO_END[2] + bend * (_TO_BEND[0, 2] + theta * _TO_BEND[1, 2]),
        theta * _TO_END[3] + bend * (_TO_BEND[0, 3] + theta * _TO_BEND[1, 3]),
        i,
    )
