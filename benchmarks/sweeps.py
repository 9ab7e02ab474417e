"""What a sweep costs beyond its runs, and how that scales. Every timing is of a new process."""

import json
import os
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
from figure import Figure

INITIAL = ["step", "parabola", "two_steps", "saturated_steps"]
TIMES = np.linspace(0, 100, 101)
X_EDGES = np.linspace(-1.25, 1.25, 401)  # what aggsweep chooses for these densities
SMALL_N = 100
REPEATS = 5

# The command, and on its way out the client's own peak memory in kB. That of getrusage would
# include the benchmark's, which a child inherits.
CLIENT = """
from aggsweep.cli import main
try:
    main()
finally:
    print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


class Work(NamedTuple):
    runs: int
    N: int
    initial: list[str] = INITIAL
    tolerance: float = 1e-6

    @property
    def widths(self) -> list[float]:
        return np.linspace(0.5, 2, self.runs // len(self.initial)).round(9).tolist()


WORK = {
    "short": Work(2000, 300),
    "precise": Work(2000, 300, tolerance=1e-11),
    "large": Work(1000, 8000, ["parabola"]),
}


def write_sweep(folder: Path, work: Work) -> Path:
    path = folder / f"{work.runs}.toml"
    path.write_text(
        f"[parameters]\nN = {work.N}\ninitial = {json.dumps(work.initial)}\nwidth = {work.widths}\n"
        f"rtol = {work.tolerance}\n"
        "[output]\ntimes = { from = 0, to = 100, count = 101 }\n"
    )
    return path


def one_run(initial: str, width: float, work: Work) -> tuple:
    """All that a sweep computes for one point."""
    import aggsolver
    from aggsolver import kernels, mobilities
    from aggsolver.diagnostics import cell_averages, measure

    density = aggsolver.initial.BUILT_IN[initial]
    problem = aggsolver.Problem(kernels.Gaussian(width), mobilities.Linear(), density)
    solution = aggsolver.solve(problem, work.N, TIMES, tolerance=work.tolerance)
    averages = cell_averages(solution.edges, solution.densities, X_EDGES)
    return solution.positions, averages, *measure(solution).values()


def bare_half(name: str, half: str) -> None:
    """Every second run, with nothing kept. Prints their mean seconds."""
    work = WORK[name]
    runs = list(product(work.initial, work.widths[int(half) :: 2]))
    began = time.perf_counter()
    for initial, width in runs:
        one_run(initial, width, work)
    print((time.perf_counter() - began) / len(runs))


def two_bare_processes(name: str) -> None:
    """Prints the mean seconds of a run."""
    command = [sys.executable, __file__, "bare_half", name]
    halves = [subprocess.Popen([*command, half], stdout=subprocess.PIPE) for half in "01"]
    print(sum(float(half.communicate()[0]) for half in halves) / 2)


def with_xyzpy(name: str) -> None:
    import xyzpy

    from aggsolver.diagnostics.quantities import QUANTITIES

    work = WORK[name]
    dims = {"position": ["time", "particle"], "density": ["time", "x"]}
    dims |= {name: ["time"] if each.over_time else [] for name, each in QUANTITIES.items()}
    runner = xyzpy.Runner(
        one_run, list(dims), var_dims=dims, var_coords={"time": TIMES}, resources={"work": work}
    )
    combos = {"initial": work.initial, "width": work.widths}
    xyzpy.save_ds(runner.run_combos(combos, num_workers=2, verbosity=0), "xyzpy.h5")


def timed(folder: Path, *arguments: str) -> tuple[float, float]:
    """The seconds that Python takes with these arguments, and the last number that it prints."""
    os.sync()  # so that no timing pays for the writes of the one before
    options = {"cwd": folder, "stdout": subprocess.PIPE, "text": True}
    options["env"] = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}  # an installation has bytecode
    began = time.perf_counter()
    done = subprocess.run([sys.executable, *arguments], check=True, **options)
    return time.perf_counter() - began, float(["nan", *done.stdout.split()][-1])


def timed_sweep(path: Path) -> tuple[float, float]:
    return timed(path.parent, "-c", CLIENT, "run", path.name, "--workers", "2")


def race(folder: Path, name: str, rival: str, repeats: int) -> tuple[float, float, float]:
    """The median runs a second of the sweep and of a rival, taken in turn, and what that prints."""
    work, rounds = WORK[name], []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory(dir=folder) as here:
            ours = timed_sweep(write_sweep(Path(here), work))[0]
            rounds.append((ours, *timed(Path(here), __file__, rival, name)))
    print(name, np.round(rounds, 3).tolist(), flush=True)
    ours, theirs, printed = map(median, zip(*rounds, strict=True))
    return work.runs / ours, work.runs / theirs, printed


def overhead(folder: Path) -> Iterator[Figure]:
    ours, theirs, _ = race(folder, "short", "with_xyzpy", REPEATS)
    yield Figure(
        "runs a second in the short sweep, against xyzpy",
        f"{ours:.0f} against {theirs:.0f}: {ours / theirs:.2f}×",
    )
    for name in ("precise", "large"):
        ours, theirs, each = race(folder, name, "two_bare_processes", 3)
        yield Figure(
            f"runs a second in the {name} sweep, at {1e3 * each:.0f} ms a run, "
            "against two bare processes",
            f"{ours:.1f} against {theirs:.1f}: {ours / theirs:.0%}",
        )


def scale(folder: Path) -> Iterator[Figure]:
    few_seconds, few_kB = timed_sweep(write_sweep(folder, Work(1_000, SMALL_N)))
    path = write_sweep(folder, Work(10_000, SMALL_N))
    seconds, kB = timed_sweep(path)
    yield Figure(
        "time, from 1,000 to 10,000 runs at N = 100",
        f"{seconds / few_seconds:.1f}× ({few_seconds:.1f} s to {seconds:.1f} s)",
    )
    yield Figure(
        "the client's peak memory, likewise",
        f"{kB / few_kB:.2f}× ({few_kB / 1e3:.0f} MB to {kB / 1e3:.0f} MB)",
    )
    count = sum(1 for _ in path.with_suffix(".zarr").rglob("*"))
    yield Figure("files and folders for 10,000 runs", f"{count:,}")
    command = median(timed_sweep(path)[0] for _ in range(REPEATS))
    yield Figure(
        "running those 10,000 again, against the first time",
        f"{command / seconds:.1%} ({command:.2f} s)",
    )
    yield from reading(path.with_suffix(".zarr"))


def reading(store: Path) -> Iterator[Figure]:
    import xarray as xr

    from aggsweep import open_dataset

    checked, plain = (
        median(timeit.repeat(partial(opener, store), number=1, repeat=9))
        for opener in (open_dataset, xr.open_zarr)
    )
    yield Figure(
        "opening those 10,000 with the check, against plain xarray",
        f"{checked / plain:.1f}× ({1e3 * checked:.0f} against {1e3 * plain:.0f} ms)",
    )
    _, kB = timed(store.parent, "-c", CLIENT, "export", store.name, "--output", "all.nc")
    size = xr.open_zarr(store).nbytes
    yield Figure(
        "peak memory of their export as NetCDF, against the dataset's size",
        f"{1e3 * kB / size:.0%} ({kB / 1e3:.0f} MB of {size / 1e6:,.0f} MB)",
    )


def planning(folder: Path) -> Iterator[Figure]:
    (folder / "million.toml").write_text(
        f"[parameters]\nN = 20\ninitial = {json.dumps(INITIAL)}\n"
        "width = { from = 0.5, to = 2, count = 500 }\n"
        "strength = { from = 0.5, to = 2, count = 500 }\n"
        "[output]\ntimes = [0, 100]\n"
    )
    seconds, _ = timed(folder, "-c", CLIENT, "plan", "million.toml")
    yield Figure("`plan` for a million points", f"{seconds:.1f} s")


def figures() -> Iterator[Figure]:
    from aggsolver.compilation import compile_all

    compile_all()
    for part in (overhead, scale, planning):
        with tempfile.TemporaryDirectory() as folder:
            yield from part(Path(folder))


if __name__ == "__main__":
    tasks = {task.__name__: task for task in (bare_half, two_bare_processes, with_xyzpy)}
    tasks[sys.argv[1]](*sys.argv[2:])
