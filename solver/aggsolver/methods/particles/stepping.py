"""Adaptive steps for the particles, with the outputs and the aggregation time between them."""

from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Floats, Integers
from aggsolver.clusters import census
from aggsolver.jit import by_reference, inlined, inner, merged, uncounted
from aggsolver.methods.particles.ends import restore, share_before_walls
from aggsolver.methods.particles.gaps import GapLimits, have_closed, narrow_gap_error, slack_error
from aggsolver.methods.particles.long_steps import LongSteps
from aggsolver.methods.particles.lookout import Lookout
from aggsolver.methods.particles.projection import project
from aggsolver.methods.particles.ripples import RippleLimits, ripple_error
from aggsolver.methods.particles.rosenbrock import (
    ORDER,
    Step,
    accept,
    attempt,
    blend_at,
    damps_growth,
    discard,
    longest_move,
    mean_move,
    position,
    response,
)
from aggsolver.methods.particles.state import ParticleState
from aggsolver.methods.particles.velocity import System, update_velocity, velocity_errors
from aggsolver.sums import Sums

# Each gap's relative error is bounded too, since a mean over many particles would let the few at
# a shock pass through each other.
_GAP_TOLERANCE = 0.5
# At a shock the error is erratic, so a rejection shortens the next steps by a share that fades.
_CAUTION, _FADING = 0.3, 0.9
_MAX_OVERSHOOT = 30  # a step is redone if an output is over so many tolerances from the bounds
# Steps are refused while they would damp a growing disturbance. Within so many, even rounding has
# grown to full size. A state that is exactly balanced would never leave, so refusing must end.
_MOST_REFUSALS = 150


class Control(NamedTuple):
    """What limits the steps, and when to hand back to Python."""

    tolerance: float  # as a length
    max_share: float  # a step is at most this share of t, or of `early_time` if that is more
    early_time: float
    bounds: tuple[float, float]  # those that the exact positions obey, off a ring
    aggregated_length: float
    uncertain_from: float  # before this time, the error of the sums cannot matter
    max_uncertainty: float
    latest: float  # stop after this time, unless the mass has aggregated
    widest: float  # stop when the support is longer than this, to approximate the kernel further
    transient: float  # after so many steps, stop if the run would need over `max_steps`
    max_steps: float
    gaps: GapLimits
    ripples: RippleLimits
    lookout: Lookout


class Notes(NamedTuple):
    """What the steps write down."""

    times: Floats
    positions: Floats
    speeds: Floats
    humps: Integers  # scratch space for `census`
    has_faint_valleys: bool  # only then does it matter when a valley becomes clear


@uncounted
def advance(
    system: System,
    sums: Sums,
    error_sums: Sums,
    long: LongSteps,
    step: Step,
    state: ParticleState,
    control: Control,
    notes: Notes,
    row: int,
    attempts: int,
) -> tuple[tuple[float, float, float, int, float, float, int], bool, float]:
    """Try up to `attempts` steps, and fill the outputs from `row` on.

    The state's x and s change in place, and the rest of it is returned, with whether any gaps
    have closed. It stops after a step that changes the `census`, and then returns that step's
    start too, or else NaN. These are plain tuples: to return a named one Numba would call Python,
    and crash if a Ctrl-C were waiting there. With no attempts, it only completes `system.at`.
    """
    system, long, step = by_reference(system), by_reference(long), by_reference(step)
    sums, error_sums = by_reference(sums), by_reference(error_sums)
    x, s, reach, _ = state[:4]
    step_size, aggregation_time, t, steps, caution, uncertainty, refusals = state[4:]
    times, positions, speeds = notes[:3]
    N, final_time, closed, changed_since = system.N, times[-1], False, np.nan
    clusters = _census(system, s, notes)
    if not attempts:
        update_velocity(system, sums, t)
    for _ in range(attempts):
        h = min(step_size, control.max_share * max(t, control.early_time), final_time - t)
        undecided = np.isnan(aggregation_time)
        if t + h <= t or x[N] - x[0] > control.widest or (undecided and t > control.latest):
            break
        if x[0] < control.lookout.lowest or x[N] > control.lookout.highest:
            break
        if steps > control.transient and steps * final_time > control.max_steps * t:
            break  # at this very step, so that failing does not depend on where a run pauses
        end = final_time if h == final_time - t else t + h
        in_positions, in_gaps, is_long = attempt(system, sums, long, step, t, h, reach)
        error = _error(system, step, control, h, in_positions, in_gaps)
        may_refuse = is_long and refusals < _MOST_REFUSALS + steps // 4
        if error <= 1 and may_refuse and damps_growth(system, sums, long, step, h):
            error, refusals = np.inf, refusals + 1
        share = _share_before_walls(system, step, control.tolerance)
        if error <= 1 and share < 1:
            step_size = h * share
            continue
        new_uncertainty = uncertainty
        if undecided and error <= 1 and end > control.uncertain_from:
            errors = system.scratch[2]
            velocity_errors(system, error_sums, errors)
            new_uncertainty += response(system, sums, long, step, h, is_long, errors)
            if np.isnan(new_uncertainty):
                error = np.inf
            if new_uncertainty > control.max_uncertainty:
                uncertainty = new_uncertainty
                break
        new_row = row
        while error <= 1 and new_row < times.size and times[new_row] <= end:
            overshoot = _output(system, step, control, (times[new_row] - t) / h, positions[new_row])
            if overshoot > _MAX_OVERSHOOT * control.tolerance:
                error = overshoot / control.tolerance
            new_row += 1
        change = 0.85 * error ** (-1 / ORDER) if error < np.inf else 0.0
        step_size = h * min(max(change, 0.2), 6.0)
        if not error <= 1:
            caution = _CAUTION
            discard(step)
            continue
        if undecided and _length(N, step, 1.0) <= control.aggregated_length:
            aggregation_time = t + h * _crossing(N, step, control.aggregated_length)
        if new_row > row:
            speeds[row:new_row] = mean_move(N, step) / h
        accept(N, step)
        restore(system.ends, N, x, s)
        if _census(system, s, notes) != clusters:
            changed_since = t
        t, row, uncertainty, steps = end, new_row, new_uncertainty, steps + 1
        step_size *= 1 - caution
        caution *= _FADING
        closed = have_closed(control.gaps, N, x, s)
        if closed or not np.isnan(changed_since):
            break
    numbers = step_size, aggregation_time, t, steps, caution, uncertainty, refusals
    return numbers, closed, changed_since


@inner
def _census(system: System, s: Floats, notes: Notes) -> tuple[int, int]:
    rho = system.scratch[0, : system.N]
    for i in range(system.N):
        rho[i] = system.w / (abs(s[i]) + system.delta)
    clusters, clear = census(rho, system.ends.is_ring, notes.humps)
    return clusters, clear * notes.has_faint_valleys


@merged
def _error(
    system: System, step: Step, control: Control, h: float, in_positions: float, in_gaps: float
) -> float:
    """The largest of a step's errors, each over what it is allowed."""
    N, lookout = system.N, control.lookout
    error = np.maximum(in_positions / control.tolerance, in_gaps / _GAP_TOLERANCE)  # keeps NaN
    error = np.maximum(
        error, ripple_error(control.ripples, system.ends, N, step.x, h, in_positions)
    )
    if lookout.longest_move < np.inf:
        error = np.maximum(error, (longest_move(N, step) / lookout.longest_move) ** ORDER)
    if control.gaps.are_needed:
        error = np.maximum(error, narrow_gap_error(control.gaps, N, system.delta, step))
    if control.gaps.crossing_time:
        error = np.maximum(error, slack_error(control.gaps, N, system.delta, step, h))
    return np.float64(error)  # with the compiler off, a float of 0 has no negative power


@inlined
def _share_before_walls(system: System, step: Step, margin: float) -> float:
    N, blend = system.N, blend_at(1.0)
    first, last = position(step, blend, 0), position(step, blend, N)
    return share_before_walls(system.ends, N, step.x, first, last, margin)


@inner
def _output(system: System, step: Step, control: Control, theta: float, x: Floats) -> float:
    """Fill x after the fraction θ of the step. Return how far it was from the bounds."""
    blend = blend_at(theta)
    for i in range(system.N + 1):
        x[i] = position(step, blend, i)
    lowest, highest = (x[0], x[system.N]) if system.ends.is_ring else control.bounds
    return project(x, system.delta, lowest, highest, system.scratch)


@inlined
def _length(N: int, step: Step, theta: float) -> float:
    blend = blend_at(theta)
    return position(step, blend, N) - position(step, blend, 0)


@inlined
def _crossing(N: int, step: Step, length: float) -> float:
    """The fraction of the step at which the support has shrunk to `length`."""
    low, high = 0.0, 1.0
    while high - low > 1e-14:
        middle = (low + high) / 2
        if _length(N, step, middle) <= length:
            high = middle
        else:
            low = middle
    return high
