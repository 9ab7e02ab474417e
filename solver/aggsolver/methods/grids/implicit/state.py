"""The state of an implicit run."""

from typing import NamedTuple

from aggsolver.arrays import Floats
from aggsolver.methods.grids.implicit import bdf


class Doubts(NamedTuple):
    """How much of one species' history rounding may have decided."""

    mass: float  # the share of the mass that it may have carried past a place
    trade: float  # the share that it may have made two clusters trade
    time: float  # how much of the time so far had a motion as slow as rounding


class ImplicitState(NamedTuple):
    """Each array has a row or a number for each species, except `edges` and `differences`."""

    edges: Floats
    rho: Floats
    space: Floats  # M − ρ, which keeps its digits near saturation
    differences: Floats  # as in `bdf`, of the cells of all species in one row
    unsure_move: Floats  # the change of ρ since rounding has had a say in the timing
    step_size: float  # the spacing of the differences, and the next step to try
    aggregation_time: Floats
    time: float
    steps: int
    order: int
    equal_steps: int  # since the step size or the order changed
    squeezed: Floats  # by e to this power the flow has narrowed a spike that is unresolved
    trade_rate: Floats  # as `trade` last found it
    doubts: Floats  # in the columns of `Doubts`

    def respaced(self, factor: float, order: int | None = None) -> "ImplicitState":
        """The same state, set up for steps that are longer by that factor."""
        order = order or self.order
        return self._replace(
            differences=bdf.respaced(self.differences, order, factor),
            step_size=self.step_size * factor,
            order=order,
            equal_steps=0,
        )
