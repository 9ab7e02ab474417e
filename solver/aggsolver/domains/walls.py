"""An interval between two walls."""

from aggsolver.demands import Demand
from aggsolver.domains.base import Bounded


class Walls(Bounded):
    """The interval from `left` to `right`, through whose ends no mass flows.

    Examples:
        >>> domains.Walls(-2.5, 2.5).ends
        (-2.5, 2.5)
    """

    def demands(self) -> list[Demand]:
        return [Demand("walls", "The scheme {method} takes no walls. Use one of {others}.")]
