"""What every term provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from aggsolver.arrays import Curve, Floats, require_finite
from aggsolver.cells import Cells, GridCells
from aggsolver.demands import Demand
from aggsolver.errors import ModelError
from aggsolver.initial import Density

_SAMPLE_CELLS = 256


class Term(ABC):
    """A term needs only its `velocity`. Any method that takes a field then calls that."""

    @abstractmethod
    def velocity(self, t: float, cells: Cells) -> Floats:
        """This term's share of U at the edges of the cells, at one time."""

    def top_speed(self, initial: Density) -> float:
        """The largest size of that share at t = 0."""
        edges = np.linspace(*initial.support, _SAMPLE_CELLS + 1)
        start = GridCells(edges, initial((edges[:-1] + edges[1:]) / 2))
        what, velocity = f"The velocity of {self!r}", self.velocity(0.0, start)
        if np.shape(velocity) not in ((), edges.shape):
            raise ModelError(f"{what} has shape {np.shape(velocity)}. Give a number for each edge.")
        return float(np.abs(require_finite(np.asarray(velocity), edges, what)).max())

    def as_field(self) -> Callable[[float, Floats], Floats] | None:
        """This share as a function of t and x, or None if it may depend on the density."""
        return None

    def steady_velocity(self, times: Floats, places: Floats) -> Curve | None:
        """This share as a function of x alone, or None if it depends on t or on the density.

        Only then does the term have a potential, and the run a free energy. `times` and `places`
        are where the run has been.
        """
        return None

    @property
    def is_steady(self) -> bool:
        """Whether this share is sure to be a function of x alone, so that it limits no step."""
        return False

    @property
    def is_immutable(self) -> bool:
        """Whether the term will be the same after the run. A user's code may read variables."""
        return False

    @property
    def keeps_support(self) -> bool:
        """Whether this term can never carry mass beyond the ends of the initial support."""
        return False

    def demands(self) -> list[Demand]:
        return [Demand("field", "The scheme {method} takes no field. Use one of {others}.")]
