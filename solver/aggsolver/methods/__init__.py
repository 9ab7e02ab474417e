"""The numerical methods, by name."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from aggsolver.compiled.velocity import INTEGRATED, ONE_SIDED, SAMPLED
from aggsolver.errors import ModelError, suggestion
from aggsolver.methods.grid_schemes import FiniteVolume, Godunov
from aggsolver.methods.particles import ParticleRun
from aggsolver.methods.run import Checkpoint, Run, Task
from aggsolver.problem import Problem


@dataclass(frozen=True)
class Method:
    start: Callable[[Task, Checkpoint | None], Run]
    on_grid: bool = False
    needs_attraction: bool = False

    @property
    def uses_tolerance(self) -> bool:
        return not self.on_grid


METHODS = {
    "particles": Method(partial(ParticleRun, ONE_SIDED), needs_attraction=True),
    "sampled": Method(partial(ParticleRun, SAMPLED)),
    "integrated": Method(partial(ParticleRun, INTEGRATED)),
    "godunov": Method(Godunov, on_grid=True, needs_attraction=True),
    "finite_volume": Method(FiniteVolume, on_grid=True),
}


def check(problem: Problem, method: str) -> None:
    """Refuse an unknown method, or one that cannot solve the problem."""
    if method not in METHODS:
        hint = suggestion(str(method), METHODS)
        raise ModelError(f"The method {method!r} is unknown.{hint} Known: {', '.join(METHODS)}.")
    if not METHODS[method].needs_attraction:
        return
    others = ", ".join(repr(name) for name, m in METHODS.items() if not m.needs_attraction)
    if problem.field is not None:
        raise ModelError(f"The method {method!r} takes no field. Use one of {others}.")
    if (x := problem._repels_at) is not None:
        raise ModelError(
            f"The kernel repels at x = {x:.6g}, where K′ = {problem.kernel.slope(x):.6g}, and the "
            f"method {method!r} needs attraction: K′(x) ≥ 0 for x > 0. Check the sign (the "
            f"paper's Gaussian needs a negative constant), or use one of {others}."
        )


def estimate_seconds(
    method: str, N: int, final_time: float, tolerance: float, outputs: int
) -> float:
    """Roughly how long one core takes to solve and measure a problem like the paper's."""
    if METHODS[method].on_grid:
        solving = 0.15 * final_time * N * (1e-4 + 1e-7 * N)
    else:
        steps = (60 + 30 * math.log1p(final_time)) * (1e-6 / tolerance) ** (1 / 3)
        solving = steps * max(N / 300, 1) ** 0.3 * (2e-6 + 8e-8 * N)
    return 2e-3 + solving + 5e-8 * N * outputs
