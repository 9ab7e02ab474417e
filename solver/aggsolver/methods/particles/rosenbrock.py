"""One attempt at a linearly implicit step, for all the chains at once.

ROS34PW2 is a W-method: third order with any matrix in place of the Jacobian. All the stiffness that
grows with N is in the mobilities and the diffusion, so a short step uses only their bands.
"""

import numpy as np

from aggsolver.jit import inner, keep_small, merged
from aggsolver.methods.particles.banded import factor_banded, substitute_banded
from aggsolver.methods.particles.chains import (
    Chain,
    Ensemble,
    are_within_reach,
    fill_velocity_errors,
    update_velocities,
)
from aggsolver.methods.particles.coupling import mark_turns
from aggsolver.methods.particles.ends import held_by_walls
from aggsolver.methods.particles.jacobian import take_coupling
from aggsolver.methods.particles.long_steps import (
    LongSteps,
    damp,
    grows_faster,
    needs_coupling,
    solve_whole,
)
from aggsolver.methods.particles.stages import (
    DIAGONAL,
    STAGE_TIMES,
    STAGES,
    fill_right_side,
    largest_of,
    mean_move,
    move_to_stage,
)
from aggsolver.methods.particles.velocity import linearise

_MOST_RESTARTS = 3  # of a step, with the faster side of particles that have turned
_MOST_GROWTH = 0.7  # a step times the rate at which any disturbance grows


@merged
def attempt(ensemble: Ensemble, long: LongSteps, t: float, h: float) -> tuple[bool, bool]:
    """Fill the stages of a step. Return whether that could be done, and whether the step is long.

    It cannot be done if a stage spreads the particles beyond the reach of the sums, or GMRES fails.
    """
    sigma, stage, restarts, is_long = 1 / (DIAGONAL * h), 0, 0, False
    for chain in ensemble.chains:
        chain.coupling.has_turned[:] = 0.0
    while stage < STAGES:
        for chain in ensemble.chains:
            move_to_stage(chain.system.N, chain.step, stage, chain.system.at.x, chain.system.at.s)
        if not are_within_reach(ensemble):
            return False, is_long
        update_velocities(ensemble, t + STAGE_TIMES[stage] * h)
        if stage == 0:
            is_long = long.short_step < np.inf and needs_coupling(ensemble, long, h)
            _fill_matrices(ensemble, t, sigma, is_long)
        elif is_long and restarts < _MOST_RESTARTS and _mark_turns(ensemble):
            stage, restarts = 0, restarts + 1
            continue
        if not _solve_stage(ensemble, long, stage, h, is_long):
            return False, is_long
        stage += 1
    return True, is_long


@merged
def _fill_matrices(ensemble: Ensemble, t: float, sigma: float, is_long: bool) -> None:
    """Factor σ − T at the last evaluation, or for a long step the preconditioner, and take C."""
    for chain in ensemble.chains:
        system, P, held = chain.system, chain.step.matrix, chain.step.held
        N, has_turned = system.N, chain.coupling.has_turned
        held[0], held[1] = held_by_walls(system.ends, N, system.at.x, system.at.velocity)
        linearise(system, P.left, P.right)
        P.right[0] *= not held[0] or (is_long and has_turned[0] > 0)
        P.left[N] *= not held[1] or (is_long and has_turned[N] > 0)
    if is_long:
        take_coupling(ensemble, t)
    for chain in ensemble.chains:
        N, P, C = chain.system.N, chain.step.matrix, chain.coupling
        if is_long:
            damp(N, sigma, C, P.left)
            damp(N, sigma, C, P.right)
        factor_banded(N, sigma, P, chain.system.scratch[0])
        if is_long:
            damp(N, sigma, C, P.inverse)


@merged
def _mark_turns(ensemble: Ensemble) -> bool:
    any_has = False
    for chain in ensemble.chains:
        any_has |= mark_turns(chain.system, chain.coupling, chain.step.held)
    return any_has


@merged
def _solve_stage(ensemble: Ensemble, long: LongSteps, stage: int, h: float, is_long: bool) -> bool:
    for chain in ensemble.chains:
        system, step = chain.system, chain.step
        N, velocity, f = system.N, system.at.velocity, system.scratch[0]
        # A wall may let go within a step, but takes hold only between steps, for that is a jump.
        if step.held[0]:
            velocity[0] = max(velocity[0], 0.0)
        if step.held[1]:
            velocity[N] = min(velocity[N], 0.0)
        fill_right_side(N, step, stage, h, velocity, f)
        if not is_long:
            substitute_banded(N, step.matrix, f, step.u[stage])
    if not is_long:
        return True
    has_converged = solve_whole(ensemble, long, 1 / (DIAGONAL * h))
    for chain in ensemble.chains:
        u, found = chain.step.u[stage], chain.coupling.u
        for i in range(chain.system.N + 1):
            u[i] = found[i]
    return has_converged


@merged
def damps_growth(ensemble: Ensemble, long: LongSteps, h: float) -> bool:
    """Whether the long step just tried would damp a disturbance that should grow.

    While that is below the tolerance, the error estimate cannot tell.
    """
    return grows_faster(ensemble, long, 1 / (DIAGONAL * h), _MOST_GROWTH / h)


@merged
def added_uncertainty(ensemble: Ensemble, long: LongSteps, h: float, is_long: bool) -> float:
    """How far the error of the sums could move a particle in this step, over what a run allows.

    A free particle moves by h times its error, and one that its neighbours hold by far less.
    It is NaN if GMRES fails.
    """
    fill_velocity_errors(ensemble)
    if is_long:
        return _long_uncertainty(ensemble, long, h)
    largest = 0.0
    for chain in ensemble.chains:
        N, P = chain.system.N, chain.step.matrix
        moves, errors = chain.system.scratch[0], chain.system.scratch[2]
        for i in range(N + 1):
            errors[i] *= P.inverse[i]
        substitute_banded(N, P, errors, moves)
        largest = max(largest, largest_of(moves, N + 1) / DIAGONAL / chain.limits.max_uncertainty)
    return largest


@merged
def _long_uncertainty(ensemble: Ensemble, long: LongSteps, h: float) -> float:
    """Nothing holds a swarm as a whole, but the errors of two particles' pulls mostly cancel.

    So its shift counts only as far as the step has really moved it. What always counts is how far
    the errors could squeeze the two halves of each species together, as they could two swarms.
    """
    for chain in ensemble.chains:
        system, inverse = chain.system, chain.step.matrix.inverse
        f, errors = system.scratch[0], system.scratch[2]
        for i in range(system.N + 1):
            f[i] = errors[i] * (inverse[i] if 2 * (i % system.distinct) < system.N else -inverse[i])
    if not solve_whole(ensemble, long, 1 / (DIAGONAL * h)):
        return np.nan
    largest = 0.0
    for chain in ensemble.chains:
        largest = max(largest, _squeeze_and_shift(chain, h) / chain.limits.max_uncertainty)
    return largest


@inner
def _squeeze_and_shift(chain: Chain, h: float) -> float:
    keep_small()
    N, moves, errors = chain.system.N, chain.coupling.u, chain.system.scratch[2]
    lowest, highest, total = moves[0], moves[0], 0.0
    for i in range(N + 1):
        lowest, highest, total = min(lowest, moves[i]), max(highest, moves[i]), total + errors[i]
    return float((highest - lowest) / DIAGONAL + min(h * total / (N + 1), mean_move(N, chain.step)))
