"""Diffusion adds −(A(Rᵢ) − A(Rᵢ₋₁))/wᵢ to ẋᵢ, after Fagioli and Radici.

wᵢ is the mass that particle i carries: half of each cell beside it. So it is w, but w/2 at an end.
"""

from typing import NamedTuple

import numpy as np

from aggsolver.approximation.lookup import look_up
from aggsolver.arrays import Floats
from aggsolver.diffusions import Law, PowerLaw, TabulatedLaw
from aggsolver.jit import inlined, inner


class DiffusionTable(NamedTuple):
    """A is factor·ρ^exponent, or else a table in log ρ. Its rows start with the cell before 0."""

    acts: bool
    w: float
    delta: float
    is_ring: bool
    factor: float
    exponent: float  # 0 for a table
    breaks: Floats
    powers: Floats
    A: Floats  # A(Rᵢ)/w
    stiffness: Floats  # how fast that falls as the gap widens


def build_diffusion(
    law: Law | None, N: int, w: float, delta: float, is_ring: bool
) -> DiffusionTable:
    power = (law.factor, law.exponent) if isinstance(law, PowerLaw) else (0.0, 0.0)
    table, rows = (np.zeros(2), np.zeros((1, 1))), np.zeros((2, 0 if law is None else N + 2))
    if isinstance(law, TabulatedLaw):
        table = law.table.breaks, law.table.powers
    return DiffusionTable(law is not None, w, delta, is_ring, *power, *table, *rows)


@inner
def add_diffusion(diffusion: DiffusionTable, N: int, s: Floats, velocity: Floats) -> None:
    _evaluate(diffusion, N, s)
    A = diffusion.A
    for i in range(1, N):
        velocity[i] += A[i] - A[i + 1]
    at_end = _weight_at_an_end(diffusion)
    velocity[0] += at_end * (A[0] - A[1])
    velocity[N] += at_end * (A[N] - A[N + 1])


@inner
def add_stiffness(diffusion: DiffusionTable, N: int, left: Floats, right: Floats) -> None:
    """Add diffusion's share of ∂ẋᵢ/∂xᵢ₋₁ and ∂ẋᵢ/∂xᵢ₊₁, at the last evaluation."""
    stiffness, at_end = diffusion.stiffness, _weight_at_an_end(diffusion)
    for i in range(N + 1):
        weight = 1.0 if 0 < i < N else at_end
        left[i] += weight * stiffness[i]
        right[i] += weight * stiffness[i + 1]


@inlined
def _weight_at_an_end(diffusion: DiffusionTable) -> float:
    return 1.0 if diffusion.is_ring else 2.0


@inlined
def _evaluate(diffusion: DiffusionTable, N: int, s: Floats) -> None:
    w, factor, p = diffusion.w, diffusion.factor, diffusion.exponent
    A, stiffness = diffusion.A, diffusion.stiffness
    for i in range(N):  # the rows hold 1/gap at first; particles that have crossed fail the step
        gap = s[i] + diffusion.delta
        stiffness[i + 1] = 1 / gap if gap > 0 else np.nan
    if p == 1 or p == 2:  # a general power would make a run over half as long again
        for i in range(1, N + 1):
            A[i] = factor * stiffness[i] * (1.0 if p == 1 else w * stiffness[i])
            stiffness[i] *= p * A[i]
    elif p > 0:
        for i in range(1, N + 1):
            A[i] = factor / w * (w * stiffness[i]) ** p
            stiffness[i] *= p * A[i]
    else:
        for i in range(1, N + 1):
            value, by_logarithm = _looked_up(diffusion, np.log(w * stiffness[i]))
            A[i] = value / w
            stiffness[i] *= max(by_logarithm, 0.0) / w
    if diffusion.is_ring:
        A[0], stiffness[0], A[N + 1], stiffness[N + 1] = A[N], stiffness[N], A[1], stiffness[1]


@inlined
def _looked_up(diffusion: DiffusionTable, y: float) -> tuple[float, float]:
    """A and its derivative by y = log ρ. Above the table it goes on along its tangent."""
    first, last = diffusion.breaks[0], diffusion.breaks[diffusion.breaks.size - 1]
    value, slope = look_up(diffusion.breaks, diffusion.powers, min(max(y, first), last))
    return value + (0.0 if y <= last else slope * (y - last)), slope
