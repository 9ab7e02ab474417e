"""The real line."""

import math
from dataclasses import dataclass

from aggsolver.demands import Demand
from aggsolver.domains.base import Domain


@dataclass(frozen=True)
class Line(Domain):
    """The whole real line, on which every method works."""

    @property
    def ends(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def demands(self) -> list[Demand]:
        return []
