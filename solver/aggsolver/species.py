"""One density, and all that moves it."""

from collections.abc import Sequence
from functools import reduce
from operator import add

from aggsolver.arrays import Floats
from aggsolver.cells import Cells
from aggsolver.initial import Density
from aggsolver.mobilities import Mobility
from aggsolver.terms import Interaction, Term


class Species:
    """∂t ρ + ∂x(ρ v(ρ) U) = 0, where U is the sum of the `interaction` and the `other_terms`.

    Its facts are those of the moment at which it was made.
    """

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
        # The fastest that anything could move at t = 0. A term raises here if it is not finite.
        self.top_speed = sum(term.top_speed(initial) for term in self.terms) * mobility.in_vacuum
        self.keeps_support = all(term.keeps_support for term in self.terms)
        self.attracts = self.keeps_support and not interaction.is_zero

    def other_velocity(self, t: float, cells: Cells) -> Floats | float:
        """The sum of the other terms at the edges of the cells."""
        velocities = [term.velocity(t, cells) for term in self.other_terms]
        return reduce(add, velocities) if velocities else 0.0
