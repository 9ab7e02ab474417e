"""How the cost of one run grows with N, and with the kernel."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial

import numba
import numpy as np
from figure import Figure
from workload import EXAMPLES, TIMES, example, timed

from aggsolver import Solution, kernels, solve
from aggsolver.diagnostics import cell_averages, measure
from aggsolver.methods import METHODS, Run
from aggsolver.methods.particles.velocity import update_velocity

SIZES = [10**3, 10**4, 10**5, 10**6]
GAUSSIAN = "-exp(-x^2/(2*width^2))/(width*sqrt(2*pi))"
PEAK_MEMORY = """
from aggsolver import Problem, initial, kernels, mobilities, solve
problem = Problem(kernels.Gaussian(), mobilities.Linear(), initial.BUILT_IN["step"])
output = solve(problem, {N}, [1]).positions.nbytes
print(1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) - output)
"""


@numba.njit
def evaluate(system, sums, count):
    """From compiled code, as the integrator calls it."""
    for _ in range(count):
        update_velocity(system, sums, 0.0)


def nanoseconds(kernel: kernels.Kernel, tolerance: float = 1e-6) -> np.ndarray:
    """For each particle in one evaluation of the velocity, at each of the SIZES."""
    found = []
    for N in SIZES:
        solver = METHODS["particles"](Run(example("step", kernel), N, TIMES, tolerance))
        solver.velocity()
        (chain,) = solver.chains
        work = partial(evaluate, chain.system, chain.own.sums, 10**6 // N)
        work()
        found.append(timed(work, 0.5)[0] * 1e3)
    return np.array(found)


def listed(values: np.ndarray, digits: int = 1) -> str:
    return ", ".join(f"{value:.{digits}f}" for value in values)


def evaluations() -> Iterator[Figure]:
    plain = nanoseconds(kernels.Gaussian())
    spread = plain.max() / plain.min()
    yield Figure(
        "time for each particle in one evaluation, at N = 10³, 10⁴, 10⁵, 10⁶",
        f"{listed(plain)} ns: {spread:.1f}×",
    )
    for name, kernel in (
        ("at support/width = 200 against 2", kernels.Gaussian(0.01)),
        (
            "at support/width = 200 for the Gaussian as a formula",
            kernels.Formula(GAUSSIAN, {"width": 0.01}),
        ),
        ("for the Gaussian as a formula", kernels.Formula(GAUSSIAN, {"width": 1})),
        ("for the formula −1/(1 + x²)", kernels.Formula("-1/(1 + x^2)")),
    ):
        ratios = nanoseconds(kernel) / plain
        yield Figure(f"the same {name}", f"{listed(ratios)}×")
    for name, kernel, tolerance in (
        ("at support/width = 200 and the tolerance 10⁻⁹", kernels.Gaussian(0.01), 1e-9),
        ("at support/width = 200 for −1/(1 + x²)", kernels.Formula("-1/(1 + (100*x)^2)"), 1e-6),
        ("for `bump`", kernels.Bump(), 1e-6),
    ):
        yield Figure(f"the same {name}", f"{listed(nanoseconds(kernel, tolerance) / plain)}×")


def solves() -> Iterator[Figure]:
    for name, sizes, times in (
        ("step", SIZES[1:], TIMES[-1:]),
        ("step", SIZES[1:], TIMES),
        ("two_steps", SIZES[:2], TIMES),
        ("saturated_steps", SIZES[:2], TIMES),
    ):
        seconds = np.array([timed(partial(solve, example(name), N, times), 3, 3)[0] for N in sizes])
        ratios = seconds[1:] / seconds[:-1]
        kept = "all outputs" if times.size > 1 else "only t = 100"
        yield Figure(
            f"`{name}`, N = {' → '.join(f'{N:,}' for N in sizes)}, keeping {kept}",
            f"{listed(ratios)}× ({listed(seconds, 3)} s)",
        )


def memory() -> Iterator[Figure]:
    base, *peaks = (
        int(subprocess.check_output([sys.executable, "-c", PEAK_MEMORY.format(N=N)]))
        for N in (10, *SIZES[2:])
    )
    each = (np.array(peaks) - base) / SIZES[2:]
    yield Figure(
        "peak memory of one run beyond its output, at N = 10⁵, 10⁶",
        f"{listed(each, 0)} bytes a particle",
    )


def diagnose(solution: Solution) -> None:
    measure(solution)
    cell_averages(solution.edges, solution.densities, np.linspace(-1, 1, 401))


def diagnostics() -> Iterator[Figure]:
    worst = []
    for N in (300, 3000, 30000):
        runs = [timed(partial(solve, example(name), N, TIMES), 0.3) for name in EXAMPLES]
        worst.append(max(timed(partial(diagnose, run), 0.3)[0] / seconds for seconds, run in runs))
    yield Figure(
        "all diagnostics and the gridded density over the solve, at N = 300, 3,000, 30,000",
        f"{listed(np.array(worst), 2)}× on the worst example",
    )


def figures() -> Iterator[Figure]:
    for part in (evaluations, solves, memory, diagnostics):
        yield from part()
