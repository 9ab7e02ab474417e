"""Species that particles carry along together, though the equation has no travelling state.

With reciprocal kernels and no field, the forces within any lot of mass cancel, so it cannot all
move one way. Between particles they cancel only up to an error like 1/N. That error remains
unless the state is symmetric, so a sorted pair creeps on for ever.
"""

import numpy as np

from aggsolver.arrays import Flags, Floats
from aggsolver.diagnostics.groups import Group
from aggsolver.diagnostics.history import History
from aggsolver.diagnostics.rest import LONGER, STAYS_WITHIN, shortest_length
from aggsolver.errors import ModelError

_ALIKE = 0.1  # particles go together if their moves differ by less than this share
_MOST_ROWS = 16
_DISTANCES = 64


def finding(group: Group) -> str:
    species = [each.species for each in group.members]
    if len(species) < 2 or group.members[0].cells.positions is None:
        return ""
    # A diffusion that is not slowed as the drift is can push a whole pair along.
    can_push = any(each.crowding is not None and each.diffusion is not None for each in species)
    if can_push or any(each.other_terms for each in species) or group.weights is None:
        return ""
    if not (speed := _false_speed(group)):
        return ""
    return (
        f"False drift: the particles carry them along together at the speed {speed:.2g}, though "
        "the equation has no travelling state. Their shapes may be right, but not their place or "
        "the outcome. Use the scheme 'implicit'."
    )


def _false_speed(group: Group) -> float:
    """The latest that has moved the mass notably, or that keeps it from resting, or else 0."""
    count, N = group.times.size, group.members[0].N
    rows = np.geomspace(1, count, _MOST_ROWS).round().astype(int) - 1
    rows = np.union1d(rows, max(count - 2, 0))
    data = [each.species.initial.particles(N, group.domain.period) for each in group.members]
    x = [np.array(data), *np.stack([each.cells.edges[rows] for each in group.members], axis=1)]
    times, notable = np.append(0, group.times[rows]), STAYS_WITHIN * shortest_length(group)
    for k in np.flatnonzero(np.diff(times))[::-1]:
        moves, duration = x[k + 1] - x[k], times[k + 1] - times[k]
        move = moves.flat[np.abs(moves).argmax()]
        speed = float(abs(move) / duration)
        if speed * (LONGER * times[-1] if k == rows.size - 1 else duration) <= notable:
            continue
        together = np.abs(moves - move) <= _ALIKE * abs(move)
        is_pair = (together.sum(axis=1) > 1).sum() > 1
        if is_pair and all(_pull(group, each, together) < _ALIKE * speed for each in x[k : k + 2]):
            return speed
    return 0.0


def _pull(group: Group, x: Floats, together: Flags) -> float:
    """A bound on the speed that the other particles can give to those that go together."""
    if together.all():
        return 0.0
    places = group.domain.wrapped(x).ravel()
    order = places.argsort()
    # Round a ring, the first particle follows the last.
    gaps = np.diff(places[order], append=places[order[0]] + group.domain.period)
    parts_them = together.ravel()[order] != np.roll(together.ravel()[order], -1)
    gap = gaps[parts_them].min()
    if gap <= shortest_length(group):
        return np.inf
    reach = min(np.ptp(places), group.domain.period / 2)
    distances = np.geomspace(gap, max(gap, reach), _DISTANCES)
    try:
        return max(_speed_from(group, each, distances) for each in group.members)
    except ModelError:  # a user's function is kept only as far as the cells reach
        return np.inf


def _speed_from(group: Group, history: History, distances: Floats) -> float:
    """The most that mass at any of those distances can give to that species."""
    kernels = group.acting_on(history)
    pull = sum(b.last.mass * np.abs(K.kernel.slope(distances)).max() for b, K in kernels)
    return float(pull * history.species.mobility.in_vacuum)
