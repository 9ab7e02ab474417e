"""What every domain provides."""

from abc import ABC, abstractmethod

from aggsolver.demands import Demand


class Domain(ABC):
    @property
    @abstractmethod
    def ends(self) -> tuple[float, float]:
        """The interval that the mass cannot leave. Its ends may be infinite."""

    @abstractmethod
    def demands(self) -> list[Demand]:
        """What a method must be able to do, to solve the equation here."""
