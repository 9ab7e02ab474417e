"""Convergence to the exact entropy solution, and away from the frozen weak solution."""

from collections.abc import Iterator

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from numpy.typing import NDArray

from aggsolver import Problem, initial, kernels, mobilities
from aggsweep.analysis import entropy_residual


def exact(t: float, x: NDArray[np.float64]) -> NDArray[np.float64]:
    """For 0 < t ≤ ln 2."""
    distance = np.maximum(np.abs(x), 1e-300)
    fan = (1 - np.sqrt(np.exp(-t) / (2 * distance))) / (1 - np.exp(-t))
    return np.where(distance <= 1, np.clip(fan, 0, 1), 0)


def draw(ds: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    end = ds.sel(time=0.5)
    problem = Problem(kernels.Quadratic(), mobilities.Linear(), initial.BUILT_IN["symmetric_steps"])
    frozen = entropy_residual(problem, [0, 0.5], [-1, -0.5, 0.5, 1], [1, 0, 1]).violation[-1]
    runs = end.agg.entropy_violation().compute()
    print(end.agg.errors(exact).merge(runs).sel(N=[100, 400, 1600]).to_dataframe())

    figure, (profile, error, violation) = plt.subplots(1, 3, figsize=(12, 3.9))
    x = np.linspace(-1.1, 1.1, 2001)
    end.sel(scheme="particles", N=100).agg.plot.profiles(ax=profile)
    profile.plot(x, exact(0.5, x), "k", linewidth=1)
    profile.plot(x, problem.initial(x), ":", color="grey")
    lines = [profile.lines[k] for k in (0, -2, -1)]
    profile.legend(lines, ["N = 100", "exact", "frozen"], loc="upper center", fontsize="small")
    profile.set_title("Two weak solutions at t = ½")

    end.agg.plot.convergence(exact, ax=error).set_title("Distance to the entropy solution")

    runs.agg.plot.dependence("violation", "N", ax=violation)
    violation.axhline(frozen.item(), linestyle=":", color="grey")
    violation.annotate(
        "frozen steps", (1600, frozen.item()), (0, -14), textcoords="offset points", ha="right"
    )
    violation.set(title="Violation of the entropy condition", yscale="log")
    yield "entropy", figure
