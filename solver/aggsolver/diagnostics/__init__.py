"""What is measured on a solution. A diagnostic needs nothing that a store's records lack."""

from aggsolver.cells import cell_averages
from aggsolver.diagnostics.quantities import measure

__all__ = ["cell_averages", "measure"]
