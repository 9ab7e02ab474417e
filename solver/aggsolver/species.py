"""One density, and all that moves it."""

import math
from collections.abc import Sequence
from functools import reduce
from operator import add

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.cells import Cells
from aggsolver.demands import Demand
from aggsolver.diffusions import Law
from aggsolver.domains import Domain
from aggsolver.initial import Density
from aggsolver.mobilities import Mobility
from aggsolver.terms import Interaction, Term


class Species:
    """∂t ρ + ∂x(ρ v(ρ) U) = ∂xx A(ρ) on a domain, with U the `interaction` and the `other_terms`.

    Its facts are those of the moment at which it was made.
    """

    def __init__(
        self,
        initial: Density,
        mobility: Mobility,
        interaction: Interaction,
        other_terms: Sequence[Term],
        diffusion: Law | None,
        domain: Domain,
    ) -> None:
        self.initial, self.mobility = initial, mobility
        self.diffusion, self.domain = diffusion, domain
        self.interaction, self.other_terms = interaction, tuple(other_terms)
        self.terms = (*other_terms, interaction)
        self.is_congested = math.isfinite(mobility.max_density)
        self.typical_density = mobility.max_density if self.is_congested else initial.peak
        self.block_length = initial.mass / self.typical_density
        # The fastest that anything could move at t = 0. A term raises here if it is not finite.
        self.top_speed = sum(term.top_speed(initial) for term in self.terms) * mobility.in_vacuum
        if (
            diffusion is not None
        ):  # this is how fast it spreads the bulk, as the tails have no limit
            self.top_speed += diffusion(np.array([initial.peak])).item() / initial.mass
        self.keeps_support = diffusion is None and all(term.keeps_support for term in self.terms)
        self.attracts = self.keeps_support and self.is_congested and not interaction.is_zero

    def demands(self) -> list[Demand]:
        parts = self.domain, *self.terms, self.mobility, self.diffusion
        return [demand for part in parts if part is not None for demand in part.demands()]

    def other_velocity(self, t: float, cells: Cells) -> Floats | float:
        """The sum of the other terms at the edges of the cells."""
        velocities = [term.velocity(t, cells) for term in self.other_terms]
        return reduce(add, velocities) if velocities else 0.0
