"""One density, and all that moves it."""

from collections.abc import Sequence
from functools import cached_property, reduce
from operator import add

from aggsolver.arrays import Floats
from aggsolver.cells import Cells
from aggsolver.initial import Density
from aggsolver.mobilities import Mobility
from aggsolver.terms import Interaction, Term


class Species:
    """∂t ρ + ∂x(ρ v(ρ) U) = 0, where U is the sum of the `interaction` and the `other_terms`."""

    def __init__(
        self,
        initial: Density,
        mobility: Mobility,
        interaction: Interaction,
        other_terms: Sequence[Term],
    ) -> None:
        self.initial, self.mobility = initial, mobility
        self.interaction, self.other_terms = interaction, tuple(other_terms)
        self.terms = (*other_terms, interaction)
        self.block_length = initial.mass / mobility.max_density
        for term in other_terms:  # a term raises here if it is not finite at the start
            term.top_speed(self.initial)

    @cached_property
    def top_speed(self) -> float:
        """The fastest that anything could move at t = 0."""
        return sum(term.top_speed(self.initial) for term in self.terms) * self.mobility.in_vacuum

    @property
    def keeps_support(self) -> bool:
        return all(term.keeps_support for term in self.terms)

    def other_velocity(self, t: float, cells: Cells) -> Floats | float:
        """The sum of the other terms at the edges of the cells."""
        velocities = [term.velocity(t, cells) for term in self.other_terms]
        return reduce(add, velocities) if velocities else 0.0
