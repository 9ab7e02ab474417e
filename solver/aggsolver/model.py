"""What `solve` takes: some species on a domain."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.cells import Cells
from aggsolver.demands import Demand
from aggsolver.domains import Domain
from aggsolver.initial import Density
from aggsolver.mobilities import Mobility
from aggsolver.species import CheckedSpecies


class Model(ABC):
    """A `Problem`, which has one species, or a `Mixture`."""

    domain: Domain

    @property
    @abstractmethod
    def species(self) -> tuple[CheckedSpecies, ...]: ...

    @abstractmethod
    def afresh(self) -> Self:
        """An equal model, checked anew if it has a user's code, which may have changed.

        A run takes one of these, so that nothing that happens later alters its facts.
        """

    @abstractmethod
    def tabulated_parts(self) -> Sequence[Density | Mobility]:
        """Those that were read once, when they were made."""

    @property
    def support(self) -> tuple[float, float]:
        """The smallest interval that holds all the mass at t = 0."""
        return hull([each.initial for each in self.species])

    @property
    def bounds(self) -> tuple[float, float]:
        """An interval that holds the mass at all times. Its ends may be infinite."""
        only_gathers = all(each.only_gathers for each in self.species)
        return self.support if only_gathers else self.domain.ends

    @property
    def is_bounded(self) -> bool:
        return all(map(math.isfinite, self.bounds))

    def demands(self) -> list[Demand]:
        """All that a method must be able to do, to solve this model."""
        return [demand for species in self.species for demand in species.demands()]

    def freeze(self, times: Floats, cells: Sequence[Cells]) -> None:
        """Keep what measuring each species' cells needs of users' functions, which may change."""
        for species, own in zip(self.species, cells, strict=True):
            species.freeze(times, own)
            for source, interaction in species.partners.items():
                if not interaction.kernel.is_immutable:
                    ends = np.hstack([own.edges[:, [0, -1]], cells[source].edges[:, [0, -1]]])
                    interaction.freeze(float(np.fmax.reduce(np.ptp(ends, axis=1), initial=0)))


def hull(densities: Sequence[Density]) -> tuple[float, float]:
    """The smallest interval that holds them all."""
    return min(each.support[0] for each in densities), max(each.support[1] for each in densities)
