"""Compile everything ahead of use, so that many processes need not each do it."""

from contextlib import suppress
from dataclasses import replace
from functools import cache

from aggsolver import diffusions, initial, kernels, mobilities
from aggsolver.diagnostics import cell_averages, measure
from aggsolver.jit.cache import CACHE_FOLDER
from aggsolver.jit.mode import IS_COMPILING
from aggsolver.problem import Problem
from aggsolver.solving import solve

_DONE = CACHE_FOLDER / "complete" if CACHE_FOLDER and IS_COMPILING else None


def is_compiled() -> bool:
    """Whether the machine code is on disk, so that `compile_all` only has to load it."""
    return _DONE is not None and _DONE.exists()


@cache
def compile_all() -> None:
    """Models reach compiled code as numbers, so these runs cover every other."""
    if not IS_COMPILING:
        return
    problem = Problem(kernels.Gaussian(), mobilities.Linear(), initial.BUILT_IN["step"])
    spreading = Problem(kernels.Newtonian(-1), mobilities.Linear(), initial.BUILT_IN["step"])
    merging = Problem(kernels.Gaussian(1, 30), mobilities.Linear(), initial.BUILT_IN["two_steps"])
    for method, each in [
        ("particles", merging),
        ("godunov", problem),
        ("finite_volume", problem),
        ("finite_volume", spreading),
        ("implicit", replace(problem, diffusion=diffusions.Power())),
    ]:
        solution = solve(each, 20, [0, 1], method, 1e-3)
        measure(solution)
    cell_averages(solution.edges, solution.densities, solution.edges[0])
    if _DONE is not None and not _DONE.exists():
        with suppress(OSError):
            _DONE.touch()
