"""What a run says of large times."""

import math

import numpy as np

from aggsolver.diagnostics.profiles import Profiles
from aggsolver.solution import AGGREGATED

OUTCOMES = ("aggregated", "clustered", "evolving", "unreliable")

# The excess is the share by which the support is longer than the steady block.
_LINEAR_EXCESS = 0.02  # below this excess, the approach to the block is linear
_RESOLVED_EXCESS = 30  # above so many times its own error, that error does not bend the fit
_FEWEST_TIMES = 3
_LEAST_FALL = 5.0  # the factor by which the excess must fall over those times
_RATE_SPREAD = 0.1  # the share by which the rates of the two halves of the fit may differ

_AT_REST = 1e-3  # a run at rest is slower than this share of the top speed
# Spreading is slow too, so in as long again the mass must also move under this share of its length.
_STAYS_WITHIN = 0.02


def predicted_decay_rate(profiles: Profiles) -> float:
    """λ = 2M²·|v′(M)|·K′(m/2M), where that is positive."""
    species, M = profiles.species, profiles.species.mobility.max_density
    if not profiles.problem.attracts:
        return math.nan
    slope_by_vacancy = species.mobility.by_vacancy.powers[0, 1]  # M·|v′(M)|
    half_block = species.initial.mass / (2 * M)
    rate = 2 * M * slope_by_vacancy * species.interaction.kernel.slope(half_block)
    return float(rate) if rate > 0 else math.nan


def decay_rate(profiles: Profiles) -> float:
    """The slope of log(support_length − m/M) against t, if that is a well-resolved line."""
    if not profiles.problem.attracts:
        return math.nan
    excess = profiles.support_length / profiles.block_length - 1
    resolved = _RESOLVED_EXCESS * profiles.cells.support_error(profiles.solution.tolerance)
    window = (excess <= _LINEAR_EXCESS) & (excess >= resolved)
    t, log_excess = profiles.times[window], np.log(excess[window])
    if t.size < _FEWEST_TIMES or log_excess[0] - log_excess[-1] < math.log(_LEAST_FALL):
        return math.nan

    def fit(part: slice) -> float:
        centred = t[part] - t[part].mean()
        return float(-(centred @ log_excess[part]) / (centred @ centred))

    # A power law falls ever more slowly, so its two halves disagree.
    half = t.size // 2
    early, late, rate = fit(slice(half + 1)), fit(slice(half, None)), fit(slice(None))
    return rate if abs(early - late) <= _RATE_SPREAD * rate else math.nan


def outcome(profiles: Profiles) -> str:
    if profiles.solution.reliable_until < math.inf:
        return "unreliable"
    length = profiles.support_length[-1]
    if profiles.problem.attracts and length <= AGGREGATED * profiles.block_length[-1]:
        return "aggregated"
    speed = profiles.solution.final_speed
    slow = speed <= _AT_REST * profiles.species.top_speed
    at_rest = slow and speed * profiles.times[-1] <= _STAYS_WITHIN * length
    return "clustered" if profiles.clusters[-1] > 1 and at_rest else "evolving"
