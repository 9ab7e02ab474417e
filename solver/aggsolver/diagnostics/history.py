"""One species of a solution at all of its times, checked for measuring."""

import math
from functools import cached_property
from numbers import Real

import numpy as np

from aggsolver.arguments import checked_times, require_kind
from aggsolver.arrays import Curve, Floats
from aggsolver.cells import Cells, GridCells
from aggsolver.diagnostics.frame import Frame
from aggsolver.diagnostics.interaction_energy import InteractionEnergy
from aggsolver.errors import ModelError
from aggsolver.internal_energy import internal_energy
from aggsolver.methods.speeds import mean_speed
from aggsolver.model import Model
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
        self.N = self.cells.edges.shape[1] - 1
        self.index, self.species = solution.index, solution.species
        interactions = self.species.interaction, *self.species.partners.values()
        if not all(each.kernel.is_immutable for each in interactions):  # `solve` did not make it
            self.species = solution.problem.afresh().species[self.index]
        if self.species.crowding is not None:
            self.species.crowding.require_unchanged()
        self.species.domain.require_fit(self.cells.edges)
        self.series: dict[str, Floats] = {}

    def frame(self, row: int) -> Frame:
        """The density at one of the times."""
        first = row % self.times.size
        cells = self.cells.at(slice(first, first + 1))
        return Frame(cells.edges[0], cells.densities[0], self.species.domain)

    @cached_property
    def last(self) -> Frame:
        return self.frame(-1)

    @cached_property
    def final_speed(self) -> float:
        """The mean speed of the mass at the last time, also if the solution does not give it."""
        solution = self.solution
        if not math.isnan(solution.final_speed):
            return solution.final_speed
        # A user's kernel is kept only as far as the cells reach, which is too short for a scheme.
        problem = solution.problem
        can_solve = isinstance(problem, Problem) and problem.kernel.is_immutable
        speed = mean_speed(solution) if can_solve else math.nan
        # The cells' errors give a speed even at rest, and the last outputs can show that it is one.
        noise = self.N * solution.tolerance * self.species.top_speed
        return speed if speed > noise else float(np.fmin(speed, self.speed_between_outputs()))

    def speed_between_outputs(self) -> float:
        """The least mean speed that gives the change between the last two outputs, or NaN."""
        if self.times.size < 2:
            return math.nan
        return self.last.distance(self.frame(-2)) / float(self.times[-1] - self.times[-2])

    def mobility(self, densities: Floats) -> Floats:
        """v, where all the species of the problem have the densities (species, place)."""
        crowding = self.species.crowding
        if crowding is None:
            return self.species.mobility(densities[self.index])
        return crowding(densities)

    def field(self, t: float) -> Floats:
        """The velocity of the terms other than kernels, at the edges of the last cells."""
        now = GridCells(self.last.edges, self.last.rho)
        return np.zeros_like(now.edges) + self.species.other_velocity(t, now)

    # All pieces of the solution share the three below, so no value depends on the pieces.

    @cached_property
    def interaction_energy(self) -> InteractionEnergy:
        edges, species = self.cells.edges, self.species
        reach = species.domain.period
        if math.isinf(reach):
            reach = float(np.max(edges[:, -1] - edges[:, 0], initial=species.initial.length))
        return InteractionEnergy(species.interaction, reach, self.N)

    @cached_property
    def internal_energy(self) -> Curve | None:
        law = self.species.diffusion
        return None if law is None else internal_energy(law, self.species.mobility)

    @cached_property
    def potential(self) -> Potential | None:
        return self.species.potential(self.times, self.cells)


def _require_sound_fields(solution: Solution) -> None:
    require_kind("solution", solution, Solution, "what `solve` returns")
    require_kind("solution.problem", solution.problem, Model, "the Problem that was solved")
    require_kind("solution.cells", solution.cells, Cells, "the cells that `solve` returns")
    for name in _NUMBERS:
        require_kind(f"solution.{name}", getattr(solution, name), Real, "a number")
    if not solution.reliable_until >= 0:
        raise ModelError(
            f"solution.reliable_until is {solution.reliable_until}. Give a time, or infinity."
        )
