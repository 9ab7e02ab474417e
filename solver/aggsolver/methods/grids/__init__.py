"""Methods that change the density on N cells of equal width."""

# These imports define the methods, in the order in which messages list them.
from aggsolver.methods.grids.schemes import FiniteVolume, Godunov

from aggsolver.methods.grids.implicit import Implicit  # isort: skip

__all__ = ["FiniteVolume", "Godunov", "Implicit"]
