"""Keep narrow gaps open and accurate, and tell when they have closed.

Congestion alone needs none of this: it keeps gaps wide, and parts particles that have crossed.
"""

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
_FINEST_HELD_SHARE = 1e-13  # a run that cannot collapse goes on for as long as the sums can
# Sums that weigh jumps are rounded in proportion to the peak density, and their noise swamps gaps
# below about this share of the support, divided by √N.
_NOISY_SHARE = 1e-6
_LEAST_COMPRESSION = 100  # gaps that are unresolved sooner than this have not closed


class GapLimits(NamedTuple):
    are_needed: bool
    finest_share: float  # of the positions' size, or 0 if congestion keeps gaps open
    typical: float  # the gap at the maximal density, or else at the initial peak
    tolerance: float
    origin: float
    noisy: float


def gap_limits(species: Species, N: int, rtol: float, weighs_jumps: bool) -> GapLimits:
    diffuses = species.diffusion is not None
    is_noisy = weighs_jumps and not (diffuses or species.interaction.is_zero)  # diffusion damps it
    finest_share = _FINEST_SHARE if species.can_collapse else _FINEST_HELD_SHARE
    return GapLimits(
        are_needed=diffuses or not species.is_congested,
        finest_share=0.0 if species.is_congested else finest_share,
        typical=species.block_length / N,
        tolerance=_NARROW_GAP_TOLERANCE * rtol,
        origin=species.initial.support[0],
        noisy=is_noisy * _NOISY_SHARE * species.initial.length / math.sqrt(N),
    )


@inner
def narrow_gap_error(limits: GapLimits, N: int, delta: float, step: Step) -> float:
    """The largest error of a gap, over what it is allowed. Shrinking too fast counts as error too.

    The tolerance of the positions says nothing of gaps far narrower than the typical one. So such
    gaps are held to a relative tolerance, which sets in gradually.
    """
    error = shrinking = 0.0
    for i in range(N):
        gap, (change, in_change) = step.s[i] + delta, changes_of_gap(step, i)
        allowed = gap * (limits.tolerance + (gap / limits.typical) ** 2 / 2)
        error, shrinking = max(error, abs(in_change) / allowed), max(shrinking, -change / gap)
    return float(max(error, (shrinking / _MOST_SHRINKING) ** ORDER))


@inner
def have_closed(limits: GapLimits, N: int, x: Floats, s: Floats) -> bool:
    if not limits.finest_share:
        return False
    size = abs(limits.origin) + max(abs(x[0]), abs(x[N]))
    finest = min(max(limits.finest_share * size, limits.noisy), limits.typical / _LEAST_COMPRESSION)
    narrow = 0
    for i in range(N):
        narrow += s[i] < finest
    return narrow > 0
