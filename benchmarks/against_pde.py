"""Work and precision with diffusion: our schemes and py-pde, on two of the exact results."""

import json
import os
import runpy
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
from figure import Figure
from matplotlib import figure
from scipy.integrate import cumulative_simpson
from workload import timed

from aggsolver import solve
from aggsolver.arrays import Floats

ROOT = Path(__file__).parents[1]
PICTURE = ROOT / "docs" / "images" / "work-precision-diffusion.png"
EXACT = runpy.run_path(str(ROOT / "tests" / "solver" / "exact_results.py"))
OUR_SIZES = {
    "implicit": [48, 96, 192, 384, 768, 1536, 3072],
    "integrated": [48, 192, 768, 3072, 12_288, 49_152],
    "finite_volume": [48, 96, 192],
}
THEIR_SIZES = [48, 192, 768, 3072]  # on py-pde's grid, the initial block then ends at cell edges
LARGEST_FOR_EULER = 768
TOLERANCES = [1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7]
GOALS = [1e-3, 1e-4, 1e-5]
BUDGET, LONGEST = 0.1, 1.0  # seconds to spend on timing one point, and for the longest solve
STYLES = {
    "implicit": ("#CC79A7", "D"),
    "integrated": ("#0072B2", "o"),
    "finite_volume": ("#009E73", "s"),
    "py-pde": ("black", "x"),
}


class Point(NamedTuple):
    seconds: float
    error: float
    settings: str


class Case:
    """An exact result. py-pde solves its `equation` on [−end, end], where A′ is at most `slope`."""

    def __init__(self, title: str, name: str, equation: str, end: float, slope: float) -> None:
        self.title, self.equation, self.end, self.slope = title, equation, end, slope
        exact = EXACT[name]()
        self.problem, self.time = exact.problem, float(exact.time)
        self._x = np.linspace(-end, end, 2_000_001)
        self._cumulative = cumulative_simpson(exact.density(self._x), x=self._x, initial=0)

    def error(self, edges: Floats, rho: Floats) -> float:
        """The L¹ distance to the exact averages over these cells, with the mass beyond them."""
        exact = np.diff(np.interp(edges, self._x, self._cumulative))
        return float(np.abs(rho * np.diff(edges) - exact).sum() + self._cumulative[-1] - sum(exact))


def cases() -> list[Case]:
    return [
        Case("Barenblatt’s solution", "barenblatt", "laplace(u**2)", 4.25, 0.73),
        Case("Fermi–Dirac", "fermi_dirac", "0.05*laplace(u) + d_dx(x*u*(1 - u))", 1.5, 0.05),
    ]


def until_no_gain(point_at: Callable[[float], Point]) -> Iterator[Point]:
    """Lower the tolerance until the error is that of the cells, or the solve is slow."""
    before = np.inf
    for rtol in TOLERANCES:
        yield (point := point_at(rtol))
        if abs(point.error - before) < 0.05 * point.error or point.seconds > LONGEST:
            return
        before = point.error


def our_point(case: Case, scheme: str, N: int, rtol: float | None = None) -> Point:
    seconds, run = timed(partial(solve, case.problem, N, [case.time], scheme, rtol), BUDGET)
    return Point(seconds, case.error(run.edges[0], run.densities[0]), f"N = {N}, rtol = {rtol}")


def our_points(case: Case, scheme: str) -> Iterator[Point]:
    for N in OUR_SIZES[scheme]:
        if scheme == "finite_volume":
            yield our_point(case, scheme, N)
        else:
            yield from until_no_gain(partial(our_point, case, scheme, N))


class Rival:
    """py-pde on one grid. It compiles its equation for each grid, and then each explicit solver."""

    def __init__(self, case: Case, N: int) -> None:
        import pde

        self.case, self.N, self.edges = case, N, np.linspace(-case.end, case.end, N + 1)
        self.dx = 2 * case.end / N
        averages = np.diff(case.problem.initial.cumulative(self.edges)) / self.dx
        self.start = pde.ScalarField(pde.CartesianGrid([(-case.end, case.end)], N), averages)
        no_flux = {"u:d_dx": {"value": 0}} if "d_dx" in case.equation else None
        self.equation = pde.PDE({"u": case.equation}, bc={"derivative": 0}, bc_ops=no_flux)
        self.scipy = partial(pde.ScipySolver, self.equation)
        self.explicit = pde.EulerSolver(self.equation)
        began = time.perf_counter()
        self.scipy().make_stepper(self.start)(self.start.copy(), 0.0, 1e-9)
        self.compile_seconds = time.perf_counter() - began

    def lsoda(self, rtol: float) -> Point:
        solver = self.scipy(method="LSODA", lband=1, uband=1, rtol=rtol, atol=rtol / 100)
        return self._point(solver.make_stepper(self.start), f"LSODA, rtol = {rtol}")

    def euler(self) -> Point:
        """Its step is nine tenths of the longest that diffusion allows, and divides the time."""
        steps = np.ceil(self.case.time * self.case.slope / (0.45 * self.dx**2))
        stepper = self.explicit.make_stepper(self.start, self.case.time / steps)
        return self._point(stepper, "Euler")

    def _point(self, stepper: Callable[..., float], settings: str) -> Point:
        def run() -> Floats:
            state = self.start.copy()
            stepper(state, 0.0, self.case.time)
            return state.data

        run()  # compile
        seconds, rho = timed(run, BUDGET)
        return Point(seconds, self.case.error(self.edges, rho), f"N = {self.N}, {settings}")

    def points(self) -> Iterator[Point]:
        yield from until_no_gain(self.lsoda)
        if self.N <= LARGEST_FOR_EULER:
            yield self.euler()


def best(points: list[Point]) -> list[Point]:
    """Those that are clearly more accurate than every faster one."""
    kept: list[Point] = []
    for point in sorted(points):
        if not kept or point.error < 0.8 * kept[-1].error:
            kept.append(point)
    return kept


def seconds_for(goal: float, points: list[Point]) -> str:
    """Interpolated between the points, as the picture's lines are."""
    seconds, errors = np.log([point[:2] for point in reversed(points)]).T
    found = np.exp(np.interp(np.log(goal), errors, seconds, left=np.nan))
    return f"{1e3 * found:,.1f}" if found > 0 else "–"


def first_solves() -> None:
    """Print how much longer each scheme takes the first time that this process uses it."""
    extra = 0.0
    for case in cases():
        for scheme in OUR_SIZES:
            work = partial(solve, case.problem, 48, [case.time], scheme)
            first, second = (timed(work, 0)[0] for _ in range(2))
            extra += first - second
    print(json.dumps(extra))


def our_waits() -> list[float]:
    """The seconds of compiling in a process with an empty cache, and of loading in the next."""
    with tempfile.TemporaryDirectory() as empty:
        command, environment = [sys.executable, __file__], os.environ | {"NUMBA_CACHE_DIR": empty}
        return [json.loads(subprocess.check_output(command, env=environment)) for _ in range(2)]


def figures() -> Iterator[Figure]:
    picture = figure.Figure(figsize=(11.5, 4.2), layout="constrained")
    *panels, bars = picture.subplots(1, 3, width_ratios=[3, 3, 2])
    compiling = []
    for axes, case in zip(panels, cases(), strict=True):
        rivals = [Rival(case, N) for N in THEIR_SIZES]
        compiling += [rival.compile_seconds for rival in rivals]
        found = {scheme: best(list(our_points(case, scheme))) for scheme in OUR_SIZES}
        found["py-pde"] = best([point for rival in rivals for point in rival.points()])
        for name, points in found.items():
            (colour, marker), (seconds, errors, _) = STYLES[name], zip(*points, strict=True)
            axes.loglog(seconds, errors, color=colour, marker=marker, label=name)
            for point in points:
                print(f"{case.title}, {name}, {point.settings}: {point[0]:.2g} s, {point[1]:.1e}")
            yield Figure(
                f"{case.title} by {name}, to the errors 10⁻³, 10⁻⁴, 10⁻⁵",
                f"{', '.join(seconds_for(goal, points) for goal in GOALS)} ms",
            )
        axes.set(title=case.title, xlabel="seconds on one core, without compiling")
        axes.grid(alpha=0.3)
    panels[0].set(ylabel="L¹ error of the cells’ averages")
    panels[0].legend()

    theirs, (once, later) = median(compiling), our_waits()
    labels = [
        "py-pde\ncompiles for\neach grid",
        "we\ncompile\nonce",
        "we load\nin each\nprocess",
    ]
    bars.bar_label(
        bars.bar(labels, [theirs, once, later], color=["black", "grey", "grey"]), fmt="%.1f"
    )
    bars.set(title="Before the first solve", ylabel="seconds")
    bars.margins(y=0.1)
    picture.savefig(PICTURE, dpi=110)
    yield Figure(
        "py-pde’s compiling, for each equation and grid in each process", f"{theirs:.1f} s"
    )
    yield Figure(
        "ours for those three schemes, once, and their loading in each later process",
        f"{once:.0f} s and {later:.1f} s",
    )


if __name__ == "__main__":
    first_solves()
