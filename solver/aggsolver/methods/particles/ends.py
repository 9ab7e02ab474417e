"""What the domain does to the first particle and the last."""

import math
from typing import NamedTuple

from aggsolver.arrays import Floats
from aggsolver.domains import Domain
from aggsolver.jit import inlined


class Ends(NamedTuple):
    """Either the ends are joined in a ring, or they lie between walls, which may be at infinity."""

    is_ring: bool
    period: float
    left_wall: float
    right_wall: float


def ends_of(domain: Domain, origin: float) -> Ends:
    if domain.is_ring:
        return Ends(True, domain.period, -math.inf, math.inf)
    return Ends(False, math.inf, domain.ends[0] - origin, domain.ends[1] - origin)


@inlined
def ripple(ends: Ends, N: int, x: Floats) -> float:
    """The particles' mean distance from filling the domain evenly. It is infinite on the line."""
    first = x[0] if ends.is_ring else ends.left_wall
    length = ends.period if ends.is_ring else ends.right_wall - ends.left_wall
    if math.isinf(length):
        return math.inf
    total, gap = 0.0, length / N
    for i in range(N + 1):
        total += abs(x[i] - first - i * gap)
    return total / (N + 1)


@inlined
def held_by_walls(ends: Ends, N: int, x: Floats, velocity: Floats) -> tuple[bool, bool]:
    """A wall holds a particle that has reached it, for as long as nothing pulls that away."""
    first = x[0] <= ends.left_wall and velocity[0] <= 0
    return first, x[N] >= ends.right_wall and velocity[N] >= 0


@inlined
def share_before_walls(
    ends: Ends, N: int, x: Floats, first: float, last: float, margin: float
) -> float:
    """The share of a step, which takes the ends to `first` and `last`, that just reaches a wall.

    It is 1 if neither passes its wall by more than the `margin`, or a tenth of its gap.
    """
    left = _share(x[0] - ends.left_wall, x[0] - first, min(margin, (x[1] - x[0]) / 10))
    right = _share(ends.right_wall - x[N], last - x[N], min(margin, (x[N] - x[N - 1]) / 10))
    return min(left, right)


@inlined
def _share(distance: float, move: float, margin: float) -> float:
    return (max(distance, 0.0) + margin / 2) / move if move > max(distance, 0.0) + margin else 1.0


@inlined
def restore(ends: Ends, N: int, x: Floats, s: Floats) -> None:
    """Undo a step's small overshoot of a wall, or its rounding of a ring's length."""
    if ends.is_ring:
        x[N] = x[0] + ends.period
    if x[0] < ends.left_wall:
        x[0], s[0] = ends.left_wall, s[0] - (ends.left_wall - x[0])
    if x[N] > ends.right_wall:
        x[N], s[N - 1] = ends.right_wall, s[N - 1] - (x[N] - ends.right_wall)
