"""Methods that change the density on N cells of equal width."""

from aggsolver.methods.grids.schemes import FiniteVolume, Godunov

__all__ = ["FiniteVolume", "Godunov"]
