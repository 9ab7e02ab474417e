"""One run of ∂t ρ + ∂x(ρ v(ρ) (V − K′∗ρ)) = ∂xx A(ρ): the models, methods and diagnostics."""

from aggsolver import diagnostics, diffusions, domains, initial, kernels, mobilities
from aggsolver.errors import ModelError, SolverError
from aggsolver.mixture import Mixture, Species
from aggsolver.problem import Problem
from aggsolver.solution import MixtureSolution, Solution
from aggsolver.solving import solve

__all__ = [
    "Mixture",
    "MixtureSolution",
    "ModelError",
    "Problem",
    "Solution",
    "SolverError",
    "Species",
    "diagnostics",
    "diffusions",
    "domains",
    "initial",
    "kernels",
    "mobilities",
    "solve",
]
