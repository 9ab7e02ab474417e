"""What is measured on a solution. A store can do so again later, from a run's record."""

from aggsolver.cells import cell_averages
from aggsolver.diagnostics.quantities import measure

__all__ = ["cell_averages", "measure"]
