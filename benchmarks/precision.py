"""Draw the L¹ error against the time taken, on the exact entropy solution at t = ½."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np
from figure import Figure
from matplotlib import figure
from workload import example, timed

from aggsolver import Solution, kernels, solve
from aggsolver.diagnostics import cell_averages

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "work-precision.png"
END = 0.5
STYLES = {
    "particles": ("#0072B2", "o", 200_000),
    "finite_volume": ("#009E73", "s", 13_000),
    "godunov": ("#D55E00", "^", 13_000),
    "implicit": ("#CC79A7", "D", 13_000),
}


def error(solution: Solution) -> float:
    edges = np.union1d(solution.edges[0], np.linspace(-1, 1, 400_001))
    x = (edges[1:] + edges[:-1]) / 2
    exact = np.clip((1 - np.sqrt(np.exp(-END) / (2 * np.abs(x)))) / (1 - np.exp(-END)), 0, 1)
    found = cell_averages(solution.edges, solution.densities, edges)[0]
    return float(np.abs(found - exact) @ np.diff(edges))


def figures() -> Iterable[Figure]:
    problem = example("symmetric_steps", kernels.Quadratic())
    picture = figure.Figure(figsize=(6.4, 4.2), layout="constrained")
    axes = picture.subplots()
    for method, (colour, marker, largest) in STYLES.items():
        sizes = [N for N in 100 * 2 ** np.arange(12) if largest >= N]
        runs = [timed(partial(solve, problem, N, [END], method), 0.3) for N in sizes]
        seconds, errors = [run[0] for run in runs], [error(run[1]) for run in runs]
        label = f"{method}, N = 100 … {sizes[-1]:,}"
        axes.loglog(seconds, errors, color=colour, marker=marker, label=label)
    axes.set(xlabel="seconds on one core", ylabel="L¹ error at t = ½")
    axes.grid(alpha=0.3)
    axes.legend()
    picture.savefig(PICTURE, dpi=110)
    return []
