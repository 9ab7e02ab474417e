"""Without congestion gaps can close. Keep them accurate while that is possible, and then stop."""

import math
from typing import NamedTuple

from aggsolver.arrays import Floats
from aggsolver.jit import inner
from aggsolver.methods.particles.rosenbrock import ORDER, Step, changes_of_gap
from aggsolver.species import Species

_NARROW_GAP_TOLERANCE = 100  # as a multiple of rtol: the relative error of a narrow gap in a step
_MOST_SHRINKING = 0.5  # no step takes more than this share off a gap
# Positions are rounded, so a gap needs this share of their size for its density to keep six digits.
_FINEST_SHARE = 3e-9
# Sums that weigh jumps are rounded in proportion to the peak density, and their noise swamps gaps
# below about this share of the support, divided by √N.
_NOISY_SHARE = 1e-6
_LEAST_COMPRESSION = 100  # gaps that are unresolved sooner than this have not collapsed


class Collapse(NamedTuple):
    is_possible: bool
    first_gap: float  # that of the peak density at t = 0
    tolerance: float
    origin: float
    noisy_gap: float


def collapse_of(species: Species, N: int, rtol: float, weighs_jumps: bool) -> Collapse:
    is_noisy = weighs_jumps and species.diffusion is None  # diffusion damps the noise
    is_noisy &= not species.interaction.is_zero
    return Collapse(
        is_possible=not species.is_congested,
        first_gap=species.block_length / N,
        tolerance=_NARROW_GAP_TOLERANCE * rtol,
        origin=species.initial.support[0],
        noisy_gap=is_noisy * _NOISY_SHARE * species.initial.length / math.sqrt(N),
    )


@inner
def narrow_gap_error(collapse: Collapse, N: int, step: Step) -> float:
    """The largest error of a gap, over what it is allowed. Shrinking too fast counts as error too.

    The tolerance of the positions says nothing of gaps far narrower than the first ones. So such
    gaps are held to a relative tolerance, which sets in gradually.
    """
    error = shrinking = 0.0
    for i in range(N):
        gap, (change, in_change) = step.s[i], changes_of_gap(step, i)
        allowed = gap * (collapse.tolerance + (gap / collapse.first_gap) ** 2 / 2)
        error, shrinking = max(error, abs(in_change) / allowed), max(shrinking, -change / gap)
    return float(max(error, (shrinking / _MOST_SHRINKING) ** ORDER))


@inner
def has_collapsed(collapse: Collapse, N: int, x: Floats, s: Floats) -> bool:
    if not collapse.is_possible:
        return False
    size = abs(collapse.origin) + max(abs(x[0]), abs(x[N]))
    finest = max(_FINEST_SHARE * size, collapse.noisy_gap)
    finest, narrow = min(finest, collapse.first_gap / _LEAST_COMPRESSION), 0
    for i in range(N):
        narrow += s[i] < finest
    return narrow > 0
