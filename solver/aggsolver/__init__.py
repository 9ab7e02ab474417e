"""One run of ∂t ρ = ∂x(ρ v(ρ) K′∗ρ): the models, the methods and the diagnostics."""

from aggsolver import initial, kernels, mobilities
from aggsolver.errors import ModelError, SolverError
from aggsolver.problem import Problem

__all__ = ["ModelError", "Problem", "SolverError", "initial", "kernels", "mobilities"]
