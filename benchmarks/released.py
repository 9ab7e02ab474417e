"""The solver against the released one, on models that both can solve.

Each runs in a process of its own, and the two take turns, so that both see the same machine.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean, median

from figure import Figure

RELEASE = "35bdec8"
ROOT = Path(__file__).parents[1]
ROUNDS, GRID_ROUNDS = 30, 3
# method, N, initial density, kernel width, field
WORK = [
    ("particles", 300, "step", 1, None),
    ("particles", 300, "two_steps", 1, None),
    ("particles", 10_000, "parabola", 1, None),
    ("particles", 1000, "step", 0.05, None),
    ("sampled", 300, "parabola", 1, None),
    ("integrated", 3000, "two_steps", 1, None),
    ("sampled", 300, "step", 1, lambda t, x: -x / 10),
]
GRID_WORK = [
    (method, 300, density, 1, None)
    for method in ("godunov", "finite_volume")
    for density in ("step", "parabola", "two_steps", "saturated_steps")
]
ALL_WORK = WORK + GRID_WORK


def serve() -> None:
    """For each index into ALL_WORK that is read, print the seconds of a solve with a new width."""
    from aggsolver import Problem, initial, kernels, mobilities, solve

    if hasattr(os, "sched_setaffinity"):  # cores may differ in speed
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    for count, line in enumerate(sys.stdin):
        method, N, density, width, field = ALL_WORK[int(line)]
        began = time.perf_counter()
        kernel = kernels.Gaussian(width * (1 + 1e-9 * count))
        problem = Problem(kernel, mobilities.Linear(), initial.BUILT_IN[density], field)
        solve(problem, N, range(101), method)
        print(time.perf_counter() - began, flush=True)


def server(source: Path) -> subprocess.Popen[str]:
    environment = os.environ | {"PYTHONPATH": str(source / "solver")}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, __file__], env=environment, text=True, **pipes)


def seconds(process: subprocess.Popen[str], work: int) -> float:
    print(work, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def ratio(now: subprocess.Popen[str], then: subprocess.Popen[str], work: int) -> float:
    """Each goes first in one of the two pairs, so that the order favours neither."""
    a, b, c, d = (seconds(each, work) for each in (now, then, then, now))
    return (a + d) / (b + c)


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "solver"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        with server(ROOT) as now, server(Path(folder)) as then:
            ratios = [
                median(ratio(now, then, work) for _ in range(ROUNDS)) for work in range(len(WORK))
            ]
            gains = [
                1 / median(ratio(now, then, work) for _ in range(GRID_ROUNDS))
                for work in range(len(WORK), len(ALL_WORK))
            ]
    yield Figure(
        f"time of {len(WORK)} particle runs without diffusion or a domain, over that of release "
        f"{RELEASE}",
        f"{geometric_mean(ratios):.2f}× ({', '.join(f'{each:.2f}' for each in ratios)})",
    )
    yield Figure(
        f"speed-up of `godunov`, then `finite_volume`, on the four examples at N = 300, over "
        f"release {RELEASE}",
        f"at least {min(gains):.1f}× ({', '.join(f'{each:.1f}' for each in gains)})",
    )


if __name__ == "__main__":
    serve()
