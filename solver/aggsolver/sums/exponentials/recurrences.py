"""The compiled sums of f(d) = Re Σₖ cₖ·exp(−λₖd), with one term in each lane.

From one particle to the next, a term's sum follows S ← (S + q·c)·exp(−λ·gap). So unlike a tree's,
the cost does not depend on how many widths of f the particles span. Plain loops in place of the
vectors make a run three times as long.
"""

from typing import NamedTuple

from aggsolver.arrays import Floats
from aggsolver.jit import inner, vectorised
from aggsolver.jit.lanes import WIDTH, Lanes, Memory, horner, zeros
from aggsolver.sums.weights import Weights

TAYLOR_TERMS = 9
TAYLOR_RADIUS = 1 / 16  # the largest |λr| for which those terms give exp(−λr) to rounding
_REAL, _IMAGINARY, _TOTAL = range(0, 3 * WIDTH, WIDTH)


class Exponentials(NamedTuple):
    """The fit of one function. Its arrays end in the axes (real or imaginary part, term)."""

    spacing: float
    decays: Floats  # [m]: exp(−λ·m·spacing); the last serves all longer gaps
    taylor: Floats  # [n]: the coefficient of rⁿ in exp(−λ·r·spacing)
    c: Floats


class ExponentialScratch(NamedTuple):
    factors: Floats  # [i]: exp(−λ·(xᵢ₊₁ − xᵢ))
    running: Floats  # [direction]: S, and a third row that ends in the total of its real parts


def exponential_scratch(particles: int) -> ExponentialScratch:
    return ExponentialScratch(zeros(particles, 2, WIDTH), zeros(2, 3, WIDTH))


@inner
def exponential_sums(
    f: Exponentials,
    scratch: ExponentialScratch,
    n: int,
    x: Floats,
    q: Weights,
    ahead: Floats,
    behind: Floats,
) -> None:
    factors, running = scratch
    scale, last = 1 / f.spacing, f.decays.shape[0] - 1.0
    for i in range(n - 1):
        gap = (x[i + 1] - x[i]) * scale
        gap = last if gap > last else gap
        m = int(gap + 0.5 if gap > 0 else 0.0)  # a failed stage's gap may be negative, or NaN
        _fill_factor(factors[i], f.decays[m], f.taylor, gap - m)
    running[:] = behind[0] = ahead[n - 1] = 0.0
    rightwards, leftwards = running[0], running[1]
    for i in range(n - 1):
        j = n - 2 - i
        _cross_gap(rightwards, f.c, q.values[q.stride * i], factors[i])
        _cross_gap(leftwards, f.c, q.values[q.stride * (j + 1)], factors[j])
        behind[i + 1], ahead[j] = rightwards[2, WIDTH - 1], leftwards[2, WIDTH - 1]


def _product(real: Lanes, imaginary: Lanes, other: Memory) -> tuple[Lanes, Lanes]:
    a, b = other[_REAL], other[_IMAGINARY]
    return real * a - imaginary * b, real * b + imaginary * a


@vectorised
def _fill_factor(factor: Memory, decay: Memory, taylor: Memory, r: Lanes) -> None:
    real, imaginary = (
        horner([taylor[2 * WIDTH * n + part] for n in range(TAYLOR_TERMS)], r)
        for part in (_REAL, _IMAGINARY)
    )
    factor[_REAL], factor[_IMAGINARY] = _product(real, imaginary, decay)


@vectorised
def _cross_gap(S: Memory, c: Memory, q: Lanes, factor: Memory) -> None:
    real, imaginary = _product(S[_REAL] + q * c[_REAL], S[_IMAGINARY] + q * c[_IMAGINARY], factor)
    S[_REAL], S[_IMAGINARY], S[_TOTAL] = real, imaginary, real.running_sum()
