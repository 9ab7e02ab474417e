"""What a run says of large times."""

import math

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.diagnostics.groups import Group, Histories
from aggsolver.diagnostics.history import History
from aggsolver.diagnostics.rest import is_at_rest
from aggsolver.solution import AGGREGATED

OUTCOMES = ("aggregated", "clustered", "evolving", "unreliable", "collapsed", "steady")
_PRECEDENCE = ("evolving", "clustered", "steady", "aggregated")  # among the species of a run
NEEDED_SERIES = ("mass", "support_length", "clusters")

# The excess is the share by which the support is longer than the steady block.
_LINEAR_EXCESS = 0.02  # below this excess, the approach to the block is linear
_RESOLVED_EXCESS = 30  # above so many times its own error, that error does not bend the fit
_FEWEST_TIMES = 3
_LEAST_FALL = 5.0  # the factor by which the excess must fall over those times
_RATE_SPREAD = 0.1  # the share by which the rates of the two halves of the fit may differ


def predicted_decay_rate(history: History) -> float:
    """λ = 2M²·|v′(M)|·K′(m/2M), where that is positive."""
    species, M = history.species, history.species.mobility.max_density
    if not history.species.attracts:
        return math.nan
    half_block = species.initial.mass / (2 * M)
    rate = (
        2 * M * species.mobility.slope_at_saturation * species.interaction.kernel.slope(half_block)
    )
    return float(rate) if rate > 0 else math.nan


def decay_rate(history: History) -> float:
    """The slope of log(support_length − m/M) against t, if that is a well-resolved line."""
    if not history.species.attracts:
        return math.nan
    excess = history.series["support_length"] / _block_length(history) - 1
    resolved = _RESOLVED_EXCESS * history.cells.support_error(history.solution.tolerance)
    window = (excess <= _LINEAR_EXCESS) & (excess >= resolved)
    t, log_excess = history.times[window], np.log(excess[window])
    if t.size < _FEWEST_TIMES or log_excess[0] - log_excess[-1] < math.log(_LEAST_FALL):
        return math.nan

    def fit(part: slice) -> float:
        centred = t[part] - t[part].mean()
        return float(-(centred @ log_excess[part]) / (centred @ centred))

    # A power law falls ever more slowly, so its two halves disagree.
    half = t.size // 2
    early, late, rate = fit(slice(half + 1)), fit(slice(half, None)), fit(slice(None))
    return rate if abs(early - late) <= _RATE_SPREAD * rate else math.nan


def outcome(run: Histories) -> str:
    if run.solution.reliable_until < math.inf:
        return "collapsed" if run.solution.collapsed else "unreliable"
    outcomes = (_outcome_of(each, group) for group in run.groups for each in group.members)
    return min(outcomes, key=_PRECEDENCE.index)


def _outcome_of(history: History, group: Group) -> str:
    length = history.series["support_length"][-1]
    is_block = history.species.attracts and length <= AGGREGATED * _block_length(history)[-1]
    # The last of a block's way may yet matter to the species that it moves.
    if is_block and (len(group.members) == 1 or is_at_rest(history, group)):
        return "aggregated"
    if not is_at_rest(history, group):
        return "evolving"
    if history.series["clusters"][-1] > 1:
        return "clustered"
    # Under attraction alone one hump can rest only as the block, so this one is still on its way.
    return "evolving" if history.species.attracts else "steady"


def _block_length(history: History) -> Floats:
    return history.series["mass"] / history.species.mobility.max_density
