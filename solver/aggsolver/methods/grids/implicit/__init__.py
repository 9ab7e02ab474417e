"""Finite volumes under a stiff integrator."""

from aggsolver.methods.grids.implicit.method import Implicit

__all__ = ["Implicit"]
