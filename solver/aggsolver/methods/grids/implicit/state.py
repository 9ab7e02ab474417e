"""The state of an implicit run."""

from typing import NamedTuple

from aggsolver.arrays import Floats
from aggsolver.methods.grids.implicit import bdf


class ImplicitState(NamedTuple):
    edges: Floats
    rho: Floats
    space: Floats  # M − ρ, which keeps its digits near saturation
    differences: Floats  # as in `bdf`
    unsure_move: Floats  # the change of ρ since rounding has had a say in the timing
    step_size: float  # the spacing of the differences, and the next step to try
    aggregation_time: float
    time: float = 0.0
    steps: int = 0
    order: int = 1
    equal_steps: int = 0  # since the step size or the order changed
    squeezed: float = 0.0  # by e to this power the flow has narrowed a spike that is unresolved
    trade_rate: float = 0.0  # as `trade` last found it
    unsure_mass: float = 0.0  # the share of the mass that rounding may have carried past a place
    unsure_trade: float = 0.0  # the share that it may have made two clusters trade
    unsure_time: float = 0.0  # how much of the time so far had a motion as slow as rounding

    def respaced(self, factor: float, order: int | None = None) -> "ImplicitState":
        """The same state, set up for steps that are longer by that factor."""
        order = order or self.order
        return self._replace(
            differences=bdf.respaced(self.differences, order, factor),
            step_size=self.step_size * factor,
            order=order,
            equal_steps=0,
        )
