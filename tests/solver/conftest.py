import csv
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from aggsolver import Problem, Solution, initial, kernels, mobilities
from aggsolver.cells import ParticleCells
from aggsolver.methods import METHODS, Run


@pytest.fixture(scope="session")
def example():
    """A problem from the name of a built-in density; Gaussian and linear unless told."""

    def build(name, kernel=None, mobility=None, field=None):
        density = initial.BUILT_IN[name] if isinstance(name, str) else name
        return Problem(
            kernel or kernels.Gaussian(), mobility or mobilities.Linear(), density, field
        )

    return build


@pytest.fixture(scope="session")
def by_hand():
    """A solution with the given cells, at the times 0, 1, 2 … unless told."""

    def build(problem, cells, times=None, final_speed=np.nan):
        return Solution(
            problem=problem,
            method="by hand",
            tolerance=1e-6,
            times=np.array(times or range(len(cells.edges)), dtype=float),
            cells=cells,
            steps=0,
            aggregation_time=np.nan,
            reliable_until=np.inf,
            final_speed=final_speed,
        )

    return build


@pytest.fixture(scope="session")
def reference():
    """Rows computed by a direct O(N²) solver; the method is in docs/numerics.md."""

    def read(name):
        with (Path(__file__).parent / "reference" / f"{name}.csv").open() as file:
            return list(csv.DictReader(file))

    return read


@pytest.fixture(scope="session")
def start():
    """A method at the start of a run, to be stepped by hand."""

    def at_start(scheme, problem, N, times, rtol=1e-6):
        return METHODS[scheme](Run(problem, N, np.array(times, dtype=float), rtol))

    return at_start


@pytest.fixture(scope="session")
def plain_positions():
    """The plain velocity under SciPy, shown to be a hundred times better than the `bound`.

    Upwinding puts kinks into the velocity, which an integrator's error estimate can miss. So the
    steps are kept short, and two integrators must agree.
    """

    def integrate(problem, N, times, method, bound):
        w = problem.initial.mass / N

        def velocity(t, x):
            return METHODS[method].plain_velocity(problem, t, [ParticleCells(x, w)])[0]

        arguments = velocity, (0, times[-1]), problem.initial.quantiles(N)
        options = {"t_eval": times, "rtol": 1e-13, "atol": 1e-13, "max_step": times[-1] / 100}
        one, other = (solve_ivp(*arguments, name, **options).y.T for name in ("DOP853", "LSODA"))
        np.testing.assert_allclose(one, other, rtol=0, atol=bound / 100)
        return one

    return integrate


@pytest.fixture(scope="session")
def exact_results():
    """The makers of exact_results.py by name, as in `exact_results["heat"]()`."""
    makers = runpy.run_path(str(Path(__file__).with_name("exact_results.py")))["MAKERS"]
    return {make.__name__: make for make in makers}
