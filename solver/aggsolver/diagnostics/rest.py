"""Whether a run has come to rest, so that a hundred times as long would change little."""

import math

import numpy as np

from aggsolver.diagnostics import ripples, vacuums
from aggsolver.diagnostics.frame import Frame
from aggsolver.diagnostics.groups import Group
from aggsolver.diagnostics.history import History

LONGER = 100
STAYS_WITHIN = 0.1  # in that time the mass may move by this share of the shortest length
_SLOW = 1e-3  # as a share of the fastest speed that mass of that length can cause
_NEARLY_FULL = 0.02  # as a vacancy
_LATER = LONGER ** np.linspace(0, 1, 48)  # a field is probed at these multiples of the last time


def is_at_rest(history: History, group: Group) -> bool:
    """All motion is taken to be in one place, so that mass at rest elsewhere cannot hide it."""
    last, top_speed = history.last, history.species.top_speed
    length = shortest_length(group)
    places = last.mass / (last.peak * length)
    smallest = _smallest_cluster(last) if history.series["clusters"][-1] > 1 else last.mass
    share = min(1 / places, smallest / last.mass)

    def is_slow(speed: float) -> bool:
        return speed * places <= _SLOW * top_speed / places

    def stays(speed: float) -> bool:
        moved = speed / share * LONGER * float(history.times[-1])
        return is_slow(speed) and moved <= STAYS_WITHIN * length

    if stays(history.final_speed) or stays(_speed_beside_current(history)):
        return stays(_change_of_field(history)) and not ripples.can_grow(history, group)
    return is_slow(history.final_speed) and _is_only_settling(history)


def shortest_length(group: Group) -> float:
    """The least mean width of a species' clusters at the last time, or of a kernel."""
    clusters = [
        each.last.mass / each.last.peak / float(each.series["clusters"][-1])
        for each in group.members
    ]
    kernels = [K.width for each in group.members for _, K in group.acting_on(each)]
    return min(clusters + kernels)


def _smallest_cluster(last: Frame) -> float:
    """Its mass. Each cell at the bottom of a valley is shared by the clusters on both sides."""
    valleys = np.sort(last.humps.valleys)
    levels = last.levels[valleys] + last.masses[valleys] / 2
    ends = ([], levels[:1] + last.mass) if last.domain.is_ring else ([0], [last.mass])
    levels = np.concatenate([ends[0], levels, ends[1]])
    return float((levels[1:] - levels[:-1]).min(initial=last.mass))


def _is_only_settling(history: History) -> bool:
    """Whether nearly full clusters, which the equation keeps apart, only fill their last space.

    If v is flat at M they do so like a power of t, which is too slow to look like rest.
    """
    species, last, clusters = history.species, history.last, history.series["clusters"][-1]
    if not vacuums.can_last(species):
        return False
    vacancy = 1 - last.rho[last.cell_at_share(0.5)] / species.mobility.max_density
    way_left = vacancy * species.block_length / clusters / 4
    if not (vacancy <= _NEARLY_FULL and history.final_speed * history.times[-1] <= 2 * way_left):
        return False
    return bool(vacuums.lasting_clusters(species, last, history.N) == clusters)


def _speed_beside_current(history: History) -> float:
    """A field may drive mass round a ring while the density stays as it is. Otherwise NaN."""
    species = history.species
    if not (species.domain.is_ring and species.other_terms and species.is_steady):
        return math.nan
    # In a uniform field a wave travels, and may be back in its place at every output time.
    may_travel = not (np.ptp(history.field(history.times[-1])) or ripples.is_flat(history))
    return math.nan if may_travel else history.speed_between_outputs()


def _change_of_field(history: History) -> float:
    """By how much the field may yet change the speed of the mass."""
    species, end = history.species, float(history.times[-1])
    if species.is_steady:
        return 0.0
    if not all(term.is_immutable for term in species.other_terms):
        # A user's function may have changed since the run, so only what the run saw of it counts.
        return math.inf if history.potential is None else 0.0
    try:
        fields = np.array([history.field(t) for t in (end or 1 / LONGER) * _LATER])
    except ValueError:  # it is not finite at some later time
        return math.inf
    changes = np.ptp(fields, axis=0)
    mean = (changes[:-1] + changes[1:]) @ history.last.masses / (2 * history.last.mass)
    return float(mean) * species.mobility.in_vacuum
