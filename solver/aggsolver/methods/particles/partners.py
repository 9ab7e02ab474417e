"""What the particles of one species, the source, add to U at those of the target.

Both rows of particles are ordered, so they can be interleaved in O(N). The fast sums then run over
that one row, in which only the source's particles have a weight.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aggsolver.arrays import Floats
from aggsolver.jit import inlined, inner, keep_small
from aggsolver.jit.lanes import padded_rows
from aggsolver.jit.shelves import Shelf
from aggsolver.kernels import Zero
from aggsolver.methods.particles.planning import Summation, sampled_summand
from aggsolver.methods.particles.velocity import System, fill_jumps
from aggsolver.sums import LOOSEST, Summand, Sums, Weights, one_sided_sums


class Interleaving(NamedTuple):
    x: Floats  # all the positions in order; on a ring, within one turn of the target's first
    q: Floats  # the weight of each of the source's particles
    # The index in x of each of the particles. An index without a sign needs no check.
    targets: NDArray[np.uint32]
    sources: NDArray[np.uint32]


class Partner(NamedTuple):
    target: int
    source: int
    weighs_jumps: bool
    summation: Summation
    now: Interleaving  # at the last evaluation
    start: Interleaving  # at the start of a long step
    scratch: Floats


def new_partner(
    target: int, source: int, weighs_jumps: bool, summation: Summation, N: int
) -> Partner:
    now, start = (
        Interleaving(*padded_rows(2, 2 * N + 2), *np.zeros((2, N + 1), dtype=np.uint32))
        for _ in range(2)
    )
    return Partner(target, source, weighs_jumps, summation, now, start, padded_rows(3, 2 * N + 2))


@cache
def no_partners() -> Shelf[Partner]:
    sums = Summand(Zero(), sampled_summand, 1.0).plan(2, LOOSEST).sums()
    idle = Summation(sums, sums, sums, False, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    return Shelf([], example=new_partner(0, 0, False, idle, 0))


@inner
def interleave(partner: Partner, target: System, source: System, row: Interleaving) -> None:
    """Fill the `row` from the last evaluation."""
    keep_small()
    n, x, y, first = target.distinct, target.at.x, partner.scratch[0], 0
    if partner.weighs_jumps:
        fill_jumps(source, y, row.q)
    else:
        row.q[:n] = source.w
    shift, period = 0.0, source.ends.period
    if source.ends.is_ring:
        shift = period * np.ceil((x[0] - source.at.x[0]) / period)
        while first < n and source.at.x[first] + shift < x[0] + period:
            first += 1
    for j in range(n):
        k = _turned(j, first, n)
        y[j] = source.at.x[k] + (shift - period if source.ends.is_ring and k >= first else shift)
    i = j = 0
    for place in range(2 * n):
        if j == n or (i < n and x[i] <= y[j]):
            row.x[place], row.targets[i] = x[i], place
            i += 1
        else:
            row.x[place], row.sources[_turned(j, first, n)] = y[j], place
            j += 1


@inlined
def _turned(j: int, first: int, n: int) -> int:
    return j + first - (n if j + first >= n else 0)


@inner
def add_sums(
    partner: Partner,
    sums: Sums,
    row: Interleaving,
    n: int,
    weights: Floats,
    factors: tuple[float, float],
    total: Floats,
) -> None:
    """At each of the target's n particles, add the `factors` times the sums ahead and behind."""
    keep_small()
    spread, ahead, behind = partner.scratch[0], partner.scratch[1], partner.scratch[2]
    for i in range(n):
        spread[row.targets[i]], spread[row.sources[i]] = 0.0, weights[i]
    one_sided_sums(sums, 2 * n, row.x, Weights(spread, 1), ahead, behind)
    for i in range(n):
        total[i] += factors[0] * ahead[row.targets[i]] + factors[1] * behind[row.targets[i]]


@inlined
def sign_ahead(partner: Partner) -> float:
    """U is this times the sum ahead, less the sum behind. K is even, and K′ is odd."""
    return -1.0 if partner.weighs_jumps else 1.0
