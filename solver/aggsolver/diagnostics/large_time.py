"""What a run says of large times."""

import math

import numpy as np

from aggsolver.diagnostics.profiles import Profiles
from aggsolver.solution import AGGREGATED

OUTCOMES = ("aggregated", "clustered", "evolving", "unreliable")

_LINEAR_EXCESS = 0.02  # of the block's length: below it the approach is linear
_RESOLVED_EXCESS = 30  # tolerances: above it the integrator's error does not bend the fit
_FEWEST_TIMES = 3
_LEAST_FALL = 5.0  # the factor by which the excess must fall over those times
_RATE_SPREAD = 0.1  # allowed between the two halves of the fit
_AT_REST = 1e-3  # of the fastest speed possible
_STAYS_WITHIN = 0.02  # of the support, at that speed for as long again: spreading is slow too


def predicted_decay_rate(run: Profiles) -> float:
    """λ = 2M²·|v′(M)|·K′(m/2M), where that is positive."""
    problem, M = run.problem, run.problem.mobility.max_density
    if not problem.attracts:
        return math.nan
    slope_in_room = problem.mobility._by_room.derivative()(0)  # M·|v′(M)|
    rate = 2 * M * slope_in_room * problem.kernel.slope(problem.initial.mass / (2 * M))
    return float(rate) if rate > 0 else math.nan


def decay_rate(run: Profiles) -> float:
    """The slope of log(support_length − m/M) against t, if that is a well-resolved line."""
    if run.on_grid or not run.problem.attracts:  # a grid cannot resolve a fraction of a cell
        return math.nan
    excess = run.support_length / run.block_length - 1
    window = (excess <= _LINEAR_EXCESS) & (excess >= _RESOLVED_EXCESS * run.solution.tolerance)
    t, log_excess = run.times[window], np.log(excess[window])
    if t.size < _FEWEST_TIMES or log_excess[0] - log_excess[-1] < math.log(_LEAST_FALL):
        return math.nan

    def fit(part: slice) -> float:
        centred = t[part] - t[part].mean()
        return float(-(centred @ log_excess[part]) / (centred @ centred))

    # A power law falls ever more slowly, so its two halves disagree.
    half = t.size // 2
    early, late, rate = fit(slice(half + 1)), fit(slice(half, None)), fit(slice(None))
    return rate if abs(early - late) <= _RATE_SPREAD * rate else math.nan


def outcome(run: Profiles) -> str:
    if run.solution.reliable_until < math.inf:
        return "unreliable"
    if run.problem.attracts and run.support_length[-1] <= AGGREGATED * run.block_length[-1]:
        return "aggregated"
    speed = run.solution._final_speed
    slow = speed <= _AT_REST * run.problem._speed
    at_rest = slow and speed * run.times[-1] <= _STAYS_WITHIN * run.support_length[-1]
    return "clustered" if run.clusters[-1] > 1 and at_rest else "evolving"
