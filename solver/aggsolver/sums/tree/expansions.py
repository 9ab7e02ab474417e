"""The arithmetic of the tree's sums, on WIDTH particles at a time.

Across a box, the coordinate ξ runs from −½ to ½. A box's moments are Σ q ξⁿ over its particles.
Its two expansions are polynomials in ξ, which give the sums over the boxes to its left and right.

Plain loops in place of these vectors make a run 3.5 to 6 times as long for the work on particles,
and, with the kernel `bump`, 1.5 times for that on boxes and 1.25 times for that on pairs.
"""

from collections.abc import Callable
from math import comb

import numpy as np

from aggsolver.jit import vectorised
from aggsolver.jit.lanes import WIDTH, Lanes, Memory, across, horner, total, zeros

TERMS = 2 * WIDTH
LEAF_TERMS = 12  # a leaf spans half the distances that two boxes do, so fewer terms match it

# [side, n, k] is the coefficient of ξ_childⁿ in ξ_parentᵏ.
_TO_PARENT = np.array(
    [
        [[comb(k, n) * 0.5**n * centre ** (k - n) for k in range(TERMS)] for n in range(TERMS)]
        for centre in (-0.25, 0.25)
    ]
)
SHIFTS = zeros(2, 2, TERMS, TERMS)  # to the parent, and to the child
SHIFTS[:] = _TO_PARENT, _TO_PARENT.transpose(0, 2, 1)


def _product(is_used: Callable[[int, int], bool]) -> Callable[..., None]:
    """out += vector @ matrix, for a triangular matrix whose entries `is_used` tells."""

    @vectorised
    def add_product(out: Memory, vector: Memory, matrix: Memory) -> None:
        for column in range(0, TERMS, WIDTH):
            rows = [n for n in range(TERMS) if any(is_used(n, column + k) for k in range(WIDTH))]
            terms = [vector.one(n) * matrix[n * TERMS + column] for n in rows]
            out[column] += total(terms[::2]) + total(terms[1::2])

    return add_product


add_to_parent = _product(lambda n, k: n <= k)
add_to_child = _product(lambda n, k: n >= k)
add_to_expansion = _product(lambda n, k: n + k < TERMS)


def _terms(
    x: Memory, q: Memory, count: Lanes, centre: Lanes, scale: Lanes, terms: int
) -> tuple[Lanes, list[Lanes]]:
    """ξ, and q·ξⁿ for each n; all are 0 after the first `count` particles."""
    xi = ((x[0] - centre) * scale).first(count)
    square = xi * xi
    powers = [q[0].first(count)]
    powers.append(powers[0] * xi)
    while len(powers) < terms:
        powers.append(powers[-2] * square)
    return xi, powers


@vectorised
def add_particles(
    partial: Memory, x: Memory, q: Memory, count: Lanes, centre: Lanes, scale: Lanes
) -> None:
    """Add to the moments that `partial` keeps for each lane."""
    for n, term in enumerate(_terms(x, q, count, centre, scale, TERMS)[1]):
        partial[n * WIDTH] += term


@vectorised
def collect_moments(moments: Memory, partial: Memory) -> None:
    """Add the lanes of `partial` together."""
    for n in range(0, TERMS, WIDTH):
        moments[n] = across([partial[(n + k) * WIDTH] for k in range(WIDTH)])


@vectorised
def sum_particles(
    ahead: Memory,
    behind: Memory,
    running: Memory,
    expansions: Memory,
    within: Memory,
    x: Memory,
    q: Memory,
    count: Lanes,
    centre: Lanes,
    scale: Lanes,
) -> None:
    """Both sums for a leaf's next particles, from its expansions and the `running` moments.

    With P the polynomial for f inside a leaf, split into its even and odd parts, the running
    moments give Σ_{j≤i} q_j P(x_i − x_j) = even + odd and Σ_{j≤i} q_j P(x_j − x_i) = even − odd.
    The expansion from the right counts the whole leaf, so the second sum is taken off it.
    """
    xi, terms = _terms(x, q, count, centre, scale, LEAF_TERMS)
    moments = [running.one(b * WIDTH + WIDTH - 1) + t.running_sum() for b, t in enumerate(terms)]

    def part(parity: int) -> Lanes:
        rows = [range((a + parity) % 2, LEAF_TERMS - a, 2) for a in range(LEAF_TERMS)]
        return horner(
            [
                total(within.one(a * TERMS + b) * moments[b] for b in row)
                for a, row in enumerate(rows)
                if row
            ],
            xi,
        )

    even, odd = part(0), part(1)
    left, right = (horner([expansions.one(at + a) for a in range(TERMS)], xi) for at in (0, TERMS))
    behind[0] = left + (even + odd - terms[0] * within.one(0))
    ahead[0] = right - (even - odd)
    for b, moment in enumerate(moments):
        running[b * WIDTH] = moment


@vectorised
def sum_pairs(
    ahead: Memory,
    behind: Memory,
    powers: Memory,
    start: Lanes,
    x_i: Lanes,
    q_i: Lanes,
    x: Memory,
    q: Memory,
    count: Lanes,
) -> None:
    """Pair particle i with `count` later ones, where f is a polynomial in distance − `start`.

    This adds to their sums `behind`, and leaves their share of i's sum in the last lane of `ahead`.
    """
    offset = (x[0] - x_i - start).positive()
    f = horner([powers.one(n) for n in range(TERMS)], offset).first(count)
    behind[0] += q_i * f
    ahead[0] = (q[0] * f).running_sum()
