"""Keep long steps from misjudging a motion that is smaller than the tolerance.

There are two such motions. A small ripple on the uniform state must grow at its true rate. And
where attraction nearly balances diffusion, a long step damps the slow motion that remains, because
its matrix holds only the diffusion. So a step's error is also measured against the ripple, and
against the step's own move.
"""

import math
import sys
from typing import NamedTuple

from aggsolver.jit import inlined
from aggsolver.methods.base import Run
from aggsolver.methods.particles.ends import Ends, ripple
from aggsolver.methods.particles.rosenbrock import ORDER, Step, mean_move
from aggsolver.species import Species
from aggsolver.sums import LOOSEST

_SHARE_OF_RIPPLE = 100  # as a multiple of rtol
_SHARE_OF_MOVE = 2  # as a multiple of the cube root of rtol
_LARGEST_SHARE_OF_MOVE = 0.05  # with more, the steps could outgrow a slow motion and freeze it


class SlowMotion(NamedTuple):
    share_of_ripple: float
    share_of_move: float  # or infinity, if there is no diffusion
    faintest_speed: float  # a slower motion is the error of the sums
    idle_speed: float  # a slower motion cannot matter in the whole run
    short_step: float  # this follows any motion closely, and is never refused here


def slow_motion(species: Species, run: Run) -> SlowMotion:
    share = min(_SHARE_OF_MOVE * run.tolerance ** (1 / ORDER), _LARGEST_SHARE_OF_MOVE)
    faintest = max(LOOSEST * species.top_speed, sys.float_info.min)
    idle = run.tolerance * species.block_length / max(run.final_time, sys.float_info.min)
    speed = species.top_speed
    return SlowMotion(
        share_of_ripple=_SHARE_OF_RIPPLE * run.tolerance,
        share_of_move=math.inf if species.diffusion is None else share,
        faintest_speed=faintest,
        idle_speed=max(idle, faintest),
        short_step=share * species.interaction.width / speed if speed else math.inf,
    )


@inlined
def slow_error(slow: SlowMotion, ends: Ends, N: int, step: Step, h: float, error: float) -> float:
    """The `error` in the positions, over what the ripple and the move allow.

    Where a field jumps, the error stays a fixed share of the move however short the step is. So
    short steps must always pass.
    """
    allowed = slow.share_of_ripple * ripple(ends, N, step.x) + h * slow.faintest_speed
    if slow.share_of_move < math.inf:
        allowed = min(allowed, slow.share_of_move * mean_move(N, step) + h * slow.idle_speed)
    return float(min(error / allowed, (h / slow.short_step) ** ORDER))
