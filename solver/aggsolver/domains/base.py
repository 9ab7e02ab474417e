"""What every domain provides."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from aggsolver.arrays import Flags, Floats, require_number
from aggsolver.demands import Demand
from aggsolver.errors import ModelError

_TOUCHING = 1e-6  # a cell touches a wall if the gap is below this share of its width


class Domain(ABC):
    @property
    @abstractmethod
    def ends(self) -> tuple[float, float]:
        """The interval that the mass cannot leave. Its ends may be infinite."""

    @abstractmethod
    def demands(self) -> list[Demand]:
        """What a method must be able to do, to solve the equation here."""

    @property
    def period(self) -> float:
        """The distance after which the domain repeats itself, or infinity."""
        return math.inf

    @property
    def is_ring(self) -> bool:
        return math.isfinite(self.period)

    def wrapped(self, x: Floats) -> Floats:
        """The places between the ends that x stand for."""
        return x

    def touches(self, edges: Floats) -> tuple[Flags, Flags]:
        """At each time, whether the first cell lies against a wall, and whether the last does."""
        (left, right), first, last = self.ends, edges[:, 0], edges[:, -1]
        rounding = 8 * np.spacing(np.abs(first) + np.abs(last))
        return (
            first - left <= _TOUCHING * (edges[:, 1] - first) + rounding,
            right - last <= _TOUCHING * (last - edges[:, -2]) + rounding,
        )

    def require_fit(self, edges: Floats) -> None:  # noqa: B027
        """Refuse cells, given as (time, edge), that can describe no density on this domain."""

    def laid_out(self, edges: Floats, densities: Floats) -> tuple[Floats, Floats]:
        """The same step densities, as (time, edge) and (time, cell), on cells between the ends."""
        return edges, densities


@dataclass(frozen=True)
class Bounded(Domain):
    """A domain with two finite ends."""

    left: float
    right: float

    def __post_init__(self) -> None:
        for name in ("left", "right"):
            require_number(f"The {name} end of the domain", getattr(self, name))
            object.__setattr__(self, name, float(getattr(self, name)))
        if not 0 < self.right - self.left < math.inf:
            raise ModelError(
                f"The domain's ends are [{self.left:g}, {self.right:g}]. Give the left end first, "
                "and a finite length."
            )

    @property
    def ends(self) -> tuple[float, float]:
        return self.left, self.right
