"""Keep narrow gaps open and accurate, and tell when they have closed.

Congestion alone keeps gaps wide, and parts particles that have crossed. It needs care only if the
mobility is flat at saturation.
"""

import math
from typing import NamedTuple

from aggsolver.arrays import Floats
from aggsolver.jit import inner
from aggsolver.methods.particles.mobility import is_flat
from aggsolver.methods.particles.stages import ORDER, Step, changes_of_gap
from aggsolver.species import CheckedSpecies
from aggsolver.sums import LOOSEST

_NARROW_GAP_TOLERANCE = 100  # as a multiple of rtol: the relative error of a narrow gap in a step
_SLACK_TOLERANCE = 0.3  # the relative error of a slack in a step, if v is flat at saturation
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
    crossing_time: float  # in which the top speed crosses δ, or 0 if slacks need no care


def gap_limits(
    species: CheckedSpecies, N: int, rtol: float, weighs_jumps: bool, origin: float
) -> GapLimits:
    diffuses = species.diffusion is not None
    has_sums = bool(species.partners) or not species.interaction.is_zero
    is_noisy = weighs_jumps and has_sums and not diffuses  # diffusion damps it
    speed = species.top_speed * is_flat(species.mobility)
    finest_share = _FINEST_SHARE if species.can_collapse else _FINEST_HELD_SHARE
    return GapLimits(
        are_needed=diffuses or not species.is_congested,
        finest_share=0.0 if species.is_congested else finest_share,
        typical=species.block_length / N,
        tolerance=_NARROW_GAP_TOLERANCE * rtol,
        origin=origin,
        noisy=is_noisy * _NOISY_SHARE * species.initial.length / math.sqrt(N),
        crossing_time=species.block_length / N / speed if speed else 0.0,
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
def slack_error(limits: GapLimits, N: int, delta: float, step: Step, h: float) -> float:
    """The largest error of a slack, over what it is allowed, if v is flat at saturation.

    The Jacobian then depends on every digit of a slack, even far below the tolerance. A step that
    misjudged one would stir the block up, again and again. Only a slack that is too small to be
    stiff in this step is spared. So is the noise of the sums beside an open cell, into which a
    particle that feels no pull moves freely.
    """
    error, harmless = 0.0, delta * limits.crossing_time / h
    noise = h * LOOSEST * delta / limits.crossing_time
    for i in range(N):
        s, (change, in_change) = step.s[i], changes_of_gap(step, i)
        is_beside_open = max(step.s[(i + N - 1) % N], step.s[(i + 1) % N]) > delta
        allowed = max(abs(s), s + change) + harmless + is_beside_open * noise
        error = max(error, abs(in_change) / allowed)
    return error / _SLACK_TOLERANCE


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
