"""The stages of ROS34PW2 (Rang and Angermann, BIT 45, 2005), and its continuous extension."""

from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Flags, Floats
from aggsolver.jit import inlined, inner, reordered
from aggsolver.jit.lanes import padded_rows
from aggsolver.methods.particles.banded import Banded, new_banded

ORDER = 3
STAGES = 4

DIAGONAL = 0.435866521508459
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
        [DIAGONAL, 0, 0, 0],
        [-0.87173304301691801, DIAGONAL, 0, 0],
        [-0.90338057013044082, 0.054180672388095326, DIAGONAL, 0],
        [0.24212380706095346, -1.2232505839045147, 0.54526025533510214, DIAGONAL],
    ]
)
_B = (_ALPHA + _GAMMA)[-1]
_B_EMBEDDED = np.array([0.37810903145369372, -0.096042292212423178, 0.5, DIAGONAL / 2])
STAGE_TIMES = _ALPHA.sum(axis=1)

# In the unknowns u = Γk no product with the matrix is needed (Hairer and Wanner II, IV.7).
_INVERSE = np.linalg.inv(_GAMMA)
_TO_STAGE = np.tril(_ALPHA @ _INVERSE, -1)
_CARRY = -np.tril(_INVERSE, -1)
_TO_END = np.array([_B, _B - _B_EMBEDDED]) @ _INVERSE  # the move, and its error
# After the fraction θ of a step the coefficients are θ·b + θ(θ − 1)·(d₀ + θ·d₁). They are of
# second order in stiff components and others alike, and integrate a quadratic in t exactly.
_CONDITIONS = np.array([np.ones(STAGES), STAGE_TIMES, _GAMMA.sum(axis=1), STAGE_TIMES**2])
_TO_BEND = np.linalg.solve(_CONDITIONS, np.array([[0, 0], [3, 0], [0, 0], [2, 2]]) / 6).T @ _INVERSE


class Blend(NamedTuple):
    """The combination Σ cₖuₖ of the stages. The coefficients after the stage `last` are 0."""

    c0: float
    c1: float
    c2: float
    c3: float
    last: int


class Step(NamedTuple):
    """The arrays of the step that is being tried."""

    x: Floats  # the state's own positions and slacks, at the start of the step
    s: Floats
    u: Floats  # [stage, particle]
    matrix: Banded
    held: Flags  # whether a wall holds the first particle at the start, and the last


def new_step(x: Floats, s: Floats, is_cyclic: bool) -> Step:
    return Step(x, s, padded_rows(STAGES, x.size), new_banded(s.size, is_cyclic), np.zeros(2, bool))


@inlined
def move_to_stage(N: int, step: Step, stage: int, x: Floats, s: Floats) -> None:
    _move(N, step, _blend(_TO_STAGE[stage], 1.0, stage), x, s)


@inlined
def fill_right_side(N: int, step: Step, stage: int, h: float, velocity: Floats, f: Floats) -> None:
    """Fill f with the right side of the stage's equations, times the `inverse` pivots."""
    carry, inverse = _blend(_CARRY[stage], 1 / h, stage), step.matrix.inverse
    for i in range(N + 1):
        f[i] = (velocity[i] + _blended(step, carry, i)) * inverse[i]


@reordered
def estimated_errors(N: int, delta: float, step: Step, scratch: Floats) -> tuple[float, float]:
    """The root mean square of the error in the positions, and its largest share of any gap."""
    blend = _blend(_TO_END[1], 1.0, STAGES)
    squares = _blended(step, blend, N) ** 2
    for i in range(N):
        error = _blended(step, blend, i)
        squares += error * error
        scratch[i] = abs(_blended(step, blend, i + 1) - error) / (abs(step.s[i]) + delta)
    return float(np.sqrt(squares / (N + 1))), largest_of(scratch, N)


@inlined
def largest_of(values: Floats, n: int) -> float:
    largest = 0.0
    for i in range(n):
        largest = max(largest, values[i])
    return largest


@inlined
def accept(N: int, step: Step) -> None:
    _move(N, step, _blend(_TO_END[0], 1.0, STAGES), step.x, step.s)


@inlined
def discard(step: Step) -> None:
    """The next attempt starts from 0 times the first stage, so that must not be left NaN."""
    step.u[0] = 0.0


@inlined
def mean_move(N: int, step: Step) -> float:
    blend, total = _blend(_TO_END[0], 1.0, STAGES), 0.0
    for i in range(N + 1):
        total += abs(_blended(step, blend, i))
    return total / (N + 1)


@inner
def range_of_moves(N: int, step: Step) -> tuple[float, float]:
    """The least and the greatest move of a particle, counted to the right."""
    blend, least, most = _blend(_TO_END[0], 1.0, STAGES), np.inf, -np.inf
    for i in range(N + 1):
        move = _blended(step, blend, i)
        least, most = min(least, move), max(most, move)
    return least, most


@inlined
def changes_of_gap(step: Step, i: int) -> tuple[float, float]:
    """How much the step widens gap i, and the estimated error of that."""
    move, error = _blend(_TO_END[0], 1.0, STAGES), _blend(_TO_END[1], 1.0, STAGES)
    change = _blended(step, move, i + 1) - _blended(step, move, i)
    return change, _blended(step, error, i + 1) - _blended(step, error, i)


@inlined
def blend_at(theta: float) -> Blend:
    """The move after the fraction θ of the step."""
    b = _blend(_TO_END[0], theta, STAGES)
    c = _blend(_TO_BEND[0], theta * (theta - 1), STAGES)
    d = _blend(_TO_BEND[1], theta * theta * (theta - 1), STAGES)
    return Blend(
        b.c0 + c.c0 + d.c0, b.c1 + c.c1 + d.c1, b.c2 + c.c2 + d.c2, b.c3 + c.c3 + d.c3, b.last
    )


def move_within(step: Step, theta: float) -> Floats:
    """For Python: how far the particles are, after the fraction θ, from the step's end."""
    blend = (theta - 1) * (_TO_END[0] + theta * (_TO_BEND[0] + theta * _TO_BEND[1]))
    return np.asarray(blend @ step.u[:, : step.x.size])


@inlined
def position(step: Step, blend: Blend, i: int) -> float:
    return float(step.x[i] + _blended(step, blend, i))


@inlined
def _move(N: int, step: Step, blend: Blend, x: Floats, s: Floats) -> None:
    for i in range(N):
        move = _blended(step, blend, i)
        x[i] = step.x[i] + move
        s[i] = step.s[i] + (_blended(step, blend, i + 1) - move)
    x[N] = position(step, blend, N)


@inlined
def _blend(coefficients: Floats, scale: float, stages: int) -> Blend:
    """The blend of the first so many `stages`."""
    c0, c1, c2, c3 = coefficients[0], coefficients[1], coefficients[2], coefficients[3]
    return Blend(scale * c0, scale * c1, scale * c2, scale * c3, max(stages - 1, 0))


@inlined
def _blended(step: Step, blend: Blend, i: int) -> float:
    """The last stage is read in place of the later ones, whose coefficients are 0 anyway.

    That spares memory traffic, without which a run at N = 100,000 takes a sixth longer.
    """
    u, (c0, c1, c2, c3, last) = step.u, blend
    return float(c0 * u[0, i] + c1 * u[min(1, last), i] + c2 * u[min(2, last), i] + c3 * u[last, i])
