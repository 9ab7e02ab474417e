"""What the domain does to the first particle and the last."""

import math
from typing import NamedTuple

from aggsolver.arrays import Floats
from aggsolver.jit import inlined
from aggsolver.species import Species


class Ends(NamedTuple):
    """Either the ends are joined in a ring, or they lie between walls, which may be at infinity."""

    is_ring: bool
    period: float
    left_wall: float
    right_wall: float


def ends_of(species: Species) -> Ends:
    domain, origin = species.domain, species.initial.support[0]
    if math.isfinite(domain.period):
        return Ends(True, domain.period, -math.inf, math.inf)
    return Ends(False, math.inf, domain.ends[0] - origin, domain.ends[1] - origin)


@inlined
def held_by_walls(ends: Ends, N: int, x: Floats, velocity: Floats) -> tuple[bool, bool]:
    """A wall holds a particle that has reached it, for as long as nothing pulls that away."""
    first = x[0] <= ends.left_wall and velocity[0] <= 0
    return first, x[N] >= ends.right_wall and velocity[N] >= 0


@inlined
def beyond_walls(ends: Ends, first: float, last: float) -> tuple[float, float]:
    """How far the first particle and the last have passed their walls."""
    return max(ends.left_wall - first, 0.0), max(last - ends.right_wall, 0.0)


@inlined
def restore(ends: Ends, N: int, x: Floats, s: Floats) -> None:
    """Undo a step's small overshoot of a wall, or its rounding of a ring's length."""
    if ends.is_ring:
        x[N] = x[0] + ends.period
    first, last = beyond_walls(ends, x[0], x[N])
    if first:
        x[0], s[0] = ends.left_wall, s[0] - first
    if last:
        x[N], s[N - 1] = ends.right_wall, s[N - 1] - last
