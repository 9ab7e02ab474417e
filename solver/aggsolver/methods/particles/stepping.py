"""Adaptive steps for the particles, with the outputs and the aggregation time between them."""

from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.clusters import census
from aggsolver.jit import by_reference, inlined, inner, merged, uncounted
from aggsolver.jit.shelves import Shelf
from aggsolver.methods.particles.chains import (
    CLEAR_VALLEYS,
    CLUSTERS,
    HAS_CHANGED,
    HAS_FAINT_VALLEYS,
    Chain,
    Ensemble,
    need_planning,
    update_velocities,
)
from aggsolver.methods.particles.encounters import leap_error
from aggsolver.methods.particles.ends import restore, share_before_walls
from aggsolver.methods.particles.gaps import have_closed, narrow_gap_error, slack_error
from aggsolver.methods.particles.long_steps import LongSteps
from aggsolver.methods.particles.partners import Partner
from aggsolver.methods.particles.projection import project
from aggsolver.methods.particles.ripples import ripple_error
from aggsolver.methods.particles.rosenbrock import added_uncertainty, attempt, damps_growth
from aggsolver.methods.particles.stages import (
    ORDER,
    Step,
    accept,
    blend_at,
    discard,
    estimated_errors,
    mean_move,
    position,
    range_of_moves,
)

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
    """What limits the steps of all species, and when to hand back to Python."""

    times: Floats
    crowding: int  # as in `Ensemble`
    encounters: Floats  # from `encounters_of`
    max_share: float  # a step is at most this share of t, or of `early_time` if that is more
    early_time: float
    uncertain_from: float  # before this time, the error of the sums cannot matter
    latest: float  # stop after this time, unless the mass has aggregated
    transient: float  # after so many steps, stop if the run would need over `max_steps`
    max_steps: float


Numbers = tuple[float, float, int, float, float, int]  # those of the state, after its arrays


@uncounted
def advance(
    chains: Shelf[Chain],
    partners: Shelf[Partner],
    long: LongSteps,
    numbers: Numbers,
    control: Control,
    row: int,
    attempts: int,
) -> tuple[Numbers, int, float]:
    """Try up to `attempts` steps, and fill the outputs from `row` on.

    The state's arrays change in place, and its numbers are returned, with the index of a chain
    whose gaps have closed, or −1. It stops after a step that changes a `census`, and then returns
    that step's start too, or else NaN. These are plain tuples: to return a named one Numba would
    call Python, and crash if a Ctrl-C were waiting there. With no attempts, it only completes each
    `system.at`.
    """
    ensemble, long = Ensemble(chains, partners, control.crowding), by_reference(long)
    step_size, t, steps, caution, uncertainty, refusals = numbers
    times, final_time, closed, changed_since = control.times, control.times[-1], -1, np.nan
    for chain in ensemble.chains:
        _take_census(chain)
    if not attempts:
        update_velocities(ensemble, t)
    for _ in range(attempts):
        h = min(step_size, control.max_share * max(t, control.early_time), final_time - t)
        undecided = _is_undecided(ensemble)
        if t + h <= t or need_planning(ensemble) or (undecided and t > control.latest):
            break
        if steps > control.transient and steps * final_time > control.max_steps * t:
            break  # at this very step, so that failing does not depend on where a run pauses
        end = final_time if h == final_time - t else t + h
        is_done, is_long = attempt(ensemble, long, t, h)
        error, share = leap_error(chains, control.encounters) if is_done else np.inf, 1.0
        for chain in ensemble.chains:
            error, share = np.maximum(error, _error(chain, h)), min(share, _before_walls(chain))
        may_refuse = is_long and refusals < _MOST_REFUSALS + steps // 4
        if error <= 1 and may_refuse and damps_growth(ensemble, long, h):
            error, refusals = np.inf, refusals + 1
        if error <= 1 and share < 1:
            step_size = h * share
            continue
        new_uncertainty = uncertainty
        if undecided and error <= 1 and end > control.uncertain_from:
            new_uncertainty += added_uncertainty(ensemble, long, h, is_long)
            if np.isnan(new_uncertainty):
                error = np.inf
            if new_uncertainty > 1:
                uncertainty = new_uncertainty
                break
        new_row = row
        while error <= 1 and new_row < times.size and times[new_row] <= end:
            for chain in ensemble.chains:
                overshoot = _output(chain, (times[new_row] - t) / h, new_row)
                error = overshoot if overshoot > _MAX_OVERSHOOT else error
            new_row += 1
        change = 0.85 * error ** (-1 / ORDER) if error < np.inf else 0.0
        step_size = h * min(max(change, 0.2), 6.0)
        if not error <= 1:
            caution = _CAUTION
            for chain in ensemble.chains:
                discard(chain.step)
            continue
        for k, chain in enumerate(ensemble.chains):
            closed = k if _finish_step(chain, t, h, row, new_row) else closed
            changed_since = t if chain.notes.census[HAS_CHANGED] else changed_since
        t, row, uncertainty, steps = end, new_row, new_uncertainty, steps + 1
        step_size *= 1 - caution
        caution *= _FADING
        if closed >= 0 or not np.isnan(changed_since):
            break
    return (step_size, t, steps, caution, uncertainty, refusals), closed, changed_since


@inlined
def _is_undecided(ensemble: Ensemble) -> bool:
    """Whether some species has not aggregated."""
    undecided = False
    for chain in ensemble.chains:
        undecided |= np.isnan(chain.notes.aggregation_time[0])
    return undecided


@merged
def _finish_step(chain: Chain, t: float, h: float, row: int, new_row: int) -> bool:
    """Accept the step, which has filled the rows between. Return whether gaps have closed."""
    N, step, notes, length = chain.system.N, chain.step, chain.notes, chain.limits.aggregated_length
    if np.isnan(notes.aggregation_time[0]) and _length(N, step, 1.0) <= length:
        notes.aggregation_time[0] = t + h * _crossing(N, step, length)
    if new_row > row:
        notes.speeds[row:new_row] = mean_move(N, step) / h
    accept(N, step)
    restore(chain.system.ends, N, step.x, step.s)
    _take_census(chain)
    return have_closed(chain.limits.gaps, N, step.x, step.s)


@inner
def _take_census(chain: Chain) -> None:
    system, s, counts = chain.system, chain.step.s, chain.notes.census
    rho = system.scratch[0, : system.N]
    for i in range(system.N):
        rho[i] = system.w / (abs(s[i]) + system.delta)
    clusters, clear = census(rho, system.ends.is_ring, chain.notes.humps)
    clear *= counts[HAS_FAINT_VALLEYS]
    counts[HAS_CHANGED] = clusters != counts[CLUSTERS] or clear != counts[CLEAR_VALLEYS]
    counts[CLUSTERS], counts[CLEAR_VALLEYS] = clusters, clear


@merged
def _error(chain: Chain, h: float) -> float:
    """The largest of a step's errors, each over what it is allowed."""
    system, step, limits = chain.system, chain.step, chain.limits
    N, lookout = system.N, limits.lookout
    in_positions, in_gaps = estimated_errors(N, system.delta, step, system.scratch[0])
    error = np.maximum(in_positions / limits.tolerance, in_gaps / _GAP_TOLERANCE)  # keeps NaN
    error = np.maximum(error, ripple_error(limits.ripples, system.ends, N, step.x, h, in_positions))
    if lookout.longest_move < np.inf:
        least, most = range_of_moves(N, step)
        error = np.maximum(error, (max(-least, most) / lookout.longest_move) ** ORDER)
    if limits.gaps.are_needed:
        error = np.maximum(error, narrow_gap_error(limits.gaps, N, system.delta, step))
    if limits.gaps.crossing_time:
        error = np.maximum(error, slack_error(limits.gaps, N, system.delta, step, h))
    return float(error)


@inlined
def _before_walls(chain: Chain) -> float:
    """The share of the step that the walls allow."""
    N, step, blend = chain.system.N, chain.step, blend_at(1.0)
    first, last = position(step, blend, 0), position(step, blend, N)
    return share_before_walls(chain.system.ends, N, step.x, first, last, chain.limits.tolerance)


@inner
def _output(chain: Chain, theta: float, row: int) -> float:
    """Fill a row after the fraction θ of the step. Return its overshoot, in tolerances."""
    system, x, blend = chain.system, chain.notes.positions[row], blend_at(theta)
    for i in range(system.N + 1):
        x[i] = position(chain.step, blend, i)
    lowest, highest = (x[0], x[system.N]) if system.ends.is_ring else chain.limits.bounds
    return project(x, system.delta, lowest, highest, system.scratch) / chain.limits.tolerance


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
