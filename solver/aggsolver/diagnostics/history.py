"""A solution as a whole, checked for measuring."""

import math
from functools import cached_property
from numbers import Real

import numpy as np

from aggsolver.arguments import checked_times, require_kind
from aggsolver.arrays import Curve, Floats
from aggsolver.cells import Cells
from aggsolver.diagnostics.interaction_energy import InteractionEnergy
from aggsolver.errors import ModelError
from aggsolver.internal_energy import internal_energy
from aggsolver.problem import Problem
from aggsolver.solution import Solution
from aggsolver.terms.potential import Potential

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
        self.species.domain.require_fit(self.cells.edges)
        self.series: dict[str, Floats] = {}

    # All pieces of the solution share the three below, so no value depends on the pieces.

    @cached_property
    def interaction_energy(self) -> InteractionEnergy:
        edges, species = self.cells.edges, self.species
        reach = species.domain.period
        if math.isinf(reach):
            reach = float(np.max(edges[:, -1] - edges[:, 0], initial=species.initial.length))
        return InteractionEnergy(species.interaction, reach, edges.shape[1] - 1)

    @cached_property
    def internal_energy(self) -> Curve | None:
        law = self.species.diffusion
        return None if law is None else internal_energy(law, self.species.mobility)

    @cached_property
    def potential(self) -> Potential | None:
        return self.species.potential(self.times, self.cells)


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
