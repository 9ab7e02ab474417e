"""What a sweep is: from a file or Python to a grid of cells and the distinct runs behind them."""

from aggsweep.definition.grid import Grid
from aggsweep.definition.spec import RunSpec
from aggsweep.definition.sweep import Sweep

__all__ = ["Grid", "RunSpec", "Sweep"]
