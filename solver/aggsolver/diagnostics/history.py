"""A solution as a whole, checked for measuring."""

from functools import cached_property
from numbers import Real

import numpy as np

from aggsolver.approximation.fitting import approximate
from aggsolver.arguments import checked_times, require_kind
from aggsolver.arrays import Curve, Floats
from aggsolver.cells import Cells
from aggsolver.errors import ModelError
from aggsolver.kernels import Kernel
from aggsolver.problem import Problem
from aggsolver.solution import Solution
from aggsolver.sums import LOOSEST, Summand, Sums

_NUMBERS = ("tolerance", "steps", "aggregation_time", "reliable_until", "final_speed")


class History:
    """A solution at the output times that it reached, with the `series` measured on it so far."""

    def __init__(self, solution: Solution) -> None:
        _require_sound_fields(solution)
        times = checked_times(solution.times)
        reached = int(times.searchsorted(solution.reliable_until, side="right"))
        self.solution, self.times = solution, times[:reached]
        self.cells = solution.cells.checked(times.size, reached)
        (self.species,) = solution.problem.species
        if not self.species.interaction.kernel.is_immutable:  # `solve` did not make this solution
            (self.species,) = solution.problem.afresh().species
        self.series: dict[str, Floats] = {}

    @cached_property
    def energy_sums(self) -> Sums:
        """The sums of G, where G″ = K. All pieces share them, so no value depends on the pieces."""
        edges = self.cells.edges
        reach = np.max(edges[:, -1] - edges[:, 0], initial=self.species.initial.length)
        G = Summand(self.species.interaction.kernel, _second_integral, float(reach))
        return G.plan(edges.shape[1], LOOSEST).sums()


def _require_sound_fields(solution: Solution) -> None:
    require_kind("solution", solution, Solution, "what `solve` returns")
    require_kind("solution.problem", solution.problem, Problem, "the Problem that was solved")
    require_kind("solution.cells", solution.cells, Cells, "the cells that `solve` returns")
    for name in _NUMBERS:
        require_kind(f"solution.{name}", getattr(solution, name), Real, "a number")
    if not solution.reliable_until >= 0:
        raise ModelError(
            f"solution.reliable_until is {solution.reliable_until}. Give a time, or infinity."
        )


def _second_integral(kernel: Kernel, reach: float) -> Curve:
    """The function G with G″ = K and G(0) = G′(0) = 0."""
    level, rest = kernel.split_within(reach)
    K = approximate(lambda x: level + rest(x), 0, reach, kernel.probes(reach), "The kernel")
    return K.antiderivative().antiderivative()
