"""One run of ∂t ρ = ∂x(ρ v(ρ) K′∗ρ): the models, the methods and the diagnostics."""

from aggsolver import diagnostics, initial, kernels, mobilities
from aggsolver.errors import ModelError, SolverError
from aggsolver.problem import Problem
from aggsolver.solution import Solution
from aggsolver.solving import solve

__all__ = [
    "ModelError",
    "Problem",
    "Solution",
    "SolverError",
    "diagnostics",
    "initial",
    "kernels",
    "mobilities",
    "solve",
]
