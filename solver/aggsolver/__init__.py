"""One run of ∂t ρ + ∂x(ρ v(ρ) (V − K′∗ρ)) = ∂xx A(ρ): the models, methods and diagnostics."""

from aggsolver import diagnostics, diffusions, domains, initial, kernels, mobilities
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
    "diffusions",
    "domains",
    "initial",
    "kernels",
    "mobilities",
    "solve",
]
