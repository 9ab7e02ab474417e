"""The solver against the released one, on models that both can solve."""

import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean

from figure import Figure
from turns import ratio, serve, server

from aggsolver import Problem, initial, kernels, mobilities, solve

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


def do(work: int, count: int) -> None:
    """Each solve has a new width, so that it approximates its kernel afresh."""
    method, N, density, width, field = ALL_WORK[work]
    kernel = kernels.Gaussian(width * (1 + 1e-9 * count))
    problem = Problem(kernel, mobilities.Linear(), initial.BUILT_IN[density], field)
    solve(problem, N, range(101), method)


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "solver"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        with (
            server(__file__, PYTHONPATH=str(ROOT / "solver")) as now,
            server(__file__, PYTHONPATH=str(Path(folder) / "solver")) as then,
        ):
            ratios = [ratio(now, then, work, ROUNDS) for work in range(len(WORK))]
            gains = [ratio(then, now, k, GRID_ROUNDS) for k in range(len(WORK), len(ALL_WORK))]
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
    serve(do)
