"""Let a ripple on the uniform state grow at its true rate, though it is below the tolerance.

So a step's error is also measured against the ripple.
"""

import math
import sys
from typing import NamedTuple

from aggsolver.arrays import Floats
from aggsolver.jit import inlined
from aggsolver.methods.particles.ends import Ends, ripple
from aggsolver.methods.particles.stages import ORDER
from aggsolver.species import CheckedSpecies
from aggsolver.sums import LOOSEST

_SHARE_OF_RIPPLE = 100  # as a multiple of rtol
# In the time that the top speed takes to cross the kernel's width, a safe step is this multiple
# of the cube root of rtol, and at most this share.
_SAFE_STEP, _LONGEST_SAFE_STEP = 2, 0.05


class RippleLimits(NamedTuple):
    share: float
    faintest_speed: float  # a slower motion is the error of the sums
    safe_step: float  # this follows any motion closely, and is never refused here


def ripple_limits(species: CheckedSpecies, rtol: float) -> RippleLimits:
    speed, safe = species.top_speed, min(_SAFE_STEP * rtol ** (1 / ORDER), _LONGEST_SAFE_STEP)
    return RippleLimits(
        share=_SHARE_OF_RIPPLE * rtol,
        faintest_speed=max(LOOSEST * speed, sys.float_info.min),
        safe_step=safe * species.kernel_width / speed if speed else math.inf,
    )


@inlined
def ripple_error(
    limits: RippleLimits, ends: Ends, N: int, x: Floats, h: float, error: float
) -> float:
    """The `error` in the positions, over what the ripple allows.

    Where a field jumps, the error stays a fixed share of the move however short the step is. So
    safe steps must always pass.
    """
    allowed = limits.share * ripple(ends, N, x) + h * limits.faintest_speed
    return float(min(error / allowed, (h / limits.safe_step) ** ORDER))
