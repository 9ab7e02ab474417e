"""One step of ROS34PW2 (Rang and Angermann, BIT 45, 2005), and its continuous extension.

It is a W-method: third order with any matrix in place of the Jacobian. All the stiffness that grows
with N is in the mobilities and the diffusion, so a short step uses only their tridiagonal part.
"""

from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.jit import inlined, merged, reordered
from aggsolver.jit.lanes import padded_rows
from aggsolver.methods.particles.banded import Banded, factor_banded, new_banded, substitute_banded
from aggsolver.methods.particles.coupling import Coupling, couple, mark_turns
from aggsolver.methods.particles.ends import held_by_walls
from aggsolver.methods.particles.long_steps import (
    LongSteps,
    damp,
    grows_faster,
    needs_coupling,
    solve_whole,
)
from aggsolver.methods.particles.velocity import System, linearise, update_velocity
from aggsolver.sums import Sums

ORDER = 3
STAGES = 4
_MOST_RESTARTS = 3  # of a step, with the faster side of particles that have turned
_MOST_GROWTH = 0.7  # a step times the rate at which any disturbance grows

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
# After the fraction θ of a step the coefficients are θ·b + θ(θ − 1)·(d₀ + θ·d₁). They are of
# second order in stiff components and others alike, and integrate a quadratic in t exactly.
_CONDITIONS = np.array([np.ones(STAGES), _TIMES, _GAMMA.sum(axis=1), _TIMES**2])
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


def new_step(x: Floats, s: Floats, is_cyclic: bool) -> Step:
    return Step(x, s, padded_rows(STAGES, x.size), new_banded(s.size, is_cyclic))


@merged
def attempt(
    system: System, sums: Sums, long: LongSteps, step: Step, t: float, h: float, reach: float
) -> tuple[float, float, bool]:
    """Fill the stages of a step, and estimate its error.

    Return the root mean square of that error in the positions, its largest share of any gap, and
    whether the step is a long one. The errors are infinite if a stage spreads the particles beyond
    the `reach` of the sums, or if GMRES fails.
    """
    N, at, scratch, P, C = system.N, system.at, system.scratch[0], step.matrix, long.coupling
    sigma, stage, restarts = 1 / (_G * h), 0, 0
    held, is_long = (False, False), False
    C.has_turned[:] = 0.0
    while stage < STAGES:
        _move(N, step, _blend(_TO_STAGE[stage], 1.0, stage), at.x, at.s)
        if not at.x[system.distinct - 1] - at.x[0] <= reach:
            return np.inf, np.inf, is_long
        update_velocity(system, sums, t + _TIMES[stage] * h)
        if stage == 0:
            held = held_by_walls(system.ends, N, at.x, at.velocity)
            is_long = long.short_step < np.inf and needs_coupling(system, long, h)
            _fill_matrix(system, C, P, t, sigma, is_long, held)
        elif is_long and restarts < _MOST_RESTARTS and mark_turns(system, C, held):
            stage, restarts = 0, restarts + 1
            continue
        # A wall may let go within a step, but takes hold only between steps, for that is a jump.
        if held[0]:
            at.velocity[0] = max(at.velocity[0], 0.0)
        if held[1]:
            at.velocity[N] = min(at.velocity[N], 0.0)
        carry = _blend(_CARRY[stage], 1 / h, stage)
        for i in range(N + 1):
            scratch[i] = (at.velocity[i] + _blended(step, carry, i)) * P.inverse[i]
        if not is_long:
            substitute_banded(N, P, scratch, step.u[stage])
        elif not solve_whole(system, sums, long, P, sigma, scratch, step.u[stage]):
            return np.inf, np.inf, is_long
        stage += 1
    in_positions, in_gaps = _errors(N, system.delta, step, scratch)
    return in_positions, in_gaps, is_long


@merged
def _fill_matrix(
    system: System,
    C: Coupling,
    P: Banded,
    t: float,
    sigma: float,
    is_long: bool,
    held: tuple[bool, bool],
) -> None:
    """Factor σ − T at the last evaluation, or for a long step the preconditioner, and take C."""
    N, (holds_first, holds_last) = system.N, held
    if is_long:
        holds_first &= not C.has_turned[0]
        holds_last &= not C.has_turned[N]
    linearise(system, P.left, P.right)
    P.right[0] *= not holds_first
    P.left[N] *= not holds_last
    if is_long:
        couple(system, C, t, holds_first, holds_last)
        damp(N, sigma, C, P.left)
        damp(N, sigma, C, P.right)
    factor_banded(N, sigma, P, system.scratch[0])
    if is_long:
        damp(N, sigma, C, P.inverse)


@merged
def damps_growth(system: System, sums: Sums, long: LongSteps, step: Step, h: float) -> bool:
    """Whether the long step just tried would damp a disturbance that should grow.

    While that is below the tolerance, the error estimate cannot tell.
    """
    return grows_faster(system, sums, long, step.matrix, 1 / (_G * h), _MOST_GROWTH / h)


@reordered
def _errors(N: int, delta: float, step: Step, scratch: Floats) -> tuple[float, float]:
    blend = _blend(_TO_END[1], 1.0, STAGES)
    squares = _blended(step, blend, N) ** 2
    for i in range(N):
        error = _blended(step, blend, i)
        squares += error * error
        scratch[i] = abs(_blended(step, blend, i + 1) - error) / (abs(step.s[i]) + delta)
    return float(np.sqrt(squares / (N + 1))), _largest(scratch, N)


@inlined
def _largest(values: Floats, n: int) -> float:
    largest = 0.0
    for i in range(n):
        largest = max(largest, values[i])
    return largest


@merged
def response(
    system: System, sums: Sums, long: LongSteps, step: Step, h: float, is_long: bool, errors: Floats
) -> float:
    """How far velocities that are wrong by up to the `errors`, all through, could move a particle.

    A free particle moves by h times its error, and one that its neighbours hold by far less.
    The errors are overwritten. It is NaN if GMRES fails.
    """
    N, P, moves = system.N, step.matrix, system.scratch[0]
    if is_long:
        return _long_response(system, sums, long, step, h, errors)
    for i in range(N + 1):
        errors[i] *= P.inverse[i]
    substitute_banded(N, P, errors, moves)
    return _largest(moves, N + 1) / _G


@merged
def _long_response(
    system: System, sums: Sums, long: LongSteps, step: Step, h: float, errors: Floats
) -> float:
    """Nothing holds a swarm as a whole, but the errors of two particles' pulls mostly cancel.

    So its shift counts only as far as the step has really moved it. What always counts is how far
    the errors could squeeze the two halves of the mass together, as they could two swarms.
    """
    N, P, moves, total = system.N, step.matrix, system.scratch[0], 0.0
    for i in range(N + 1):
        total += errors[i]
        errors[i] *= P.inverse[i] if 2 * (i % system.distinct) < N else -P.inverse[i]
    if not solve_whole(system, sums, long, P, 1 / (_G * h), errors, moves):
        return np.nan
    lowest = highest = moves[0]
    for i in range(N + 1):
        lowest, highest = min(lowest, moves[i]), max(highest, moves[i])
    return float((highest - lowest) / _G + min(h * total / (N + 1), mean_move(N, step)))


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


@inlined
def longest_move(N: int, step: Step) -> float:
    blend, longest = _blend(_TO_END[0], 1.0, STAGES), 0.0
    for i in range(N + 1):
        longest = max(longest, abs(_blended(step, blend, i)))
    return longest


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
