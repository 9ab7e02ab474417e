"""The merging time of two saturated blocks, over width, N and scheme."""

import sys
from collections.abc import Iterator

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, LogNorm
from matplotlib.figure import Figure
from scipy.integrate import quad

from aggsolver import Problem, initial, kernels, mobilities, solve
from aggsolver.diagnostics import cell_averages

CRITICAL = 0.45291
BLUE, NEVER = "#0072B2", "#33202A"
TICKS = (20, 80, 320, 1280, 5120)
FINEST_GRID = 320  # that the sweep has at every width


def predicted_exponent(width: float) -> float:
    """∫ ln(B/A)₊ dx over the left block, where B pulls to the left and A to the right."""

    def bell(x: float) -> float:
        return float(np.exp(-(x**2) / (2 * width**2)))

    def log_ratio(x: float) -> float:
        B, A = 1 - bell(x + 0.5), 1 - bell(x) + bell(0.5 - x) - bell(1 - x)
        return max(0.0, float(np.log(B / A)))

    return float(quad(log_ratio, -0.25, 0, points=[-0.1, -0.01])[0])


def draw(ds: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    if (ds.outcome == "unreliable").any():
        sys.exit("Some runs are unreliable, and the picture would show them as still apart.")
    growth = ds.agg.metastability().compute()
    print(growth.growth.to_pandas().T)
    for width in (0.3, 0.35, 0.4, 0.42, 0.44):
        exponent = growth.exponent.sel(scheme="particles", width=width).item()
        print(f"width {width}: exponent {exponent:.4f}, predicted {predicted_exponent(width):.4f}")
    print(ds.sel(width=0.5).agg.extrapolate("aggregation_time").to_dataframe())

    particles, integrated, implicit = (
        ds.aggregation_time.sel(scheme=scheme).compute()
        for scheme in ("particles", "integrated", "implicit")
    )
    print(implicit.sel(width=[0.44, 0.45, 0.46, 0.5]).dropna("N", how="all").to_pandas())
    with plt.rc_context({"font.size": 11.5, "axes.titlesize": 12, "axes.titlelocation": "left"}):
        figure = plt.figure(figsize=(12.5, 6.8))
        figure.get_layout_engine().set(h_pad=0.07, w_pad=0.06)
        top, bottom = figure.subfigures(2, height_ratios=[1, 1.9])
        heading = {"x": 0.008, "ha": "left", "weight": "bold", "size": 14}

        top.suptitle("Two blocks sit still, then merge: the more particles, the later", **heading)
        strips = top.subplots(1, 3, sharey=True)
        for ax, N in zip(strips, (80, 320, 640), strict=True):
            _strip(ax, 0.4, N)
        strips[0].set(ylabel="x", yticks=[-0.5, 0, 0.5, 1])

        bottom.suptitle(
            "Below the kernel width σ*, the equation itself keeps them apart", **heading
        )
        curves, left, right, grid = bottom.subplots(1, 4, width_ratios=[1.3, 1, 1, 0.6])
        _curves(curves, particles)
        _map(left, particles, "The paper’s particles")
        _map(right, integrated, "Net-field particles")
        mesh = _map(grid, implicit.sel(N=slice(FINEST_GRID)), "Implicit grid")
        grid.set_xlabel("number of cells N")
        left.set_ylabel("kernel width σ")
        left.text(4500, 0.315, "still apart\nat t = 10⁹", ha="right", color="white")
        right.text(320, 0.365, "still apart at t = 10⁹", ha="center", color="white")
        grid.text(80, 0.365, "still apart", ha="center", color="white")
        for ax in (right, grid):
            ax.tick_params(labelleft=False)
        bottom.colorbar(
            mesh, ax=grid, label="merging time", aspect=25, extend="max"
        ).minorticks_off()
        yield "metastability", figure


def _strip(ax: Axes, width: float, N: int) -> None:
    """One run again, at many more times than the sweep keeps."""
    blocks = initial.BUILT_IN["saturated_steps"]
    t, x = np.geomspace(0.1, 1e9, 501), np.linspace(-0.6, 1.1, 341)
    run = solve(Problem(kernels.Gaussian(width), mobilities.Linear(), blocks), N, t)
    density = cell_averages(run.edges, run.densities, x)
    white_to_blue = LinearSegmentedColormap.from_list("", ["white", BLUE])
    ax.pcolormesh(t, x, density[:-1].T, cmap=white_to_blue, vmin=0, vmax=1)
    when = f"{float(f'{run.aggregation_time:.2g}'):,.10g}"
    ax.set(title=f"σ = {width}, N = {N}: at t = {when}", xscale="log", xlabel="time")
    ax.set_xticks([1, 1e3, 1e6, 1e9])
    ax.minorticks_off()


def _curves(ax: Axes, times: xr.DataArray) -> None:
    below = (0.3, 0.35, 0.38, 0.4, 0.42, 0.43, 0.44)
    for width, color in zip(below, plt.get_cmap("inferno")(np.linspace(0.72, 0.2, 7)), strict=True):
        line = times.sel(width=width).dropna("N")
        ax.plot(line.N, line, "o-", color=color, markersize=3.5)
        label = f"σ = {width}" if width == below[0] else f"{width}"
        end = line.N[-1].item(), line[-1].item()
        ax.annotate(label, end, (4, 5), textcoords="offset points", ha="right", size=10)
    for width in (0.46, 0.5, 0.6):
        ax.plot(times.N, times.sel(width=width), color=BLUE, linewidth=1.2)
    ax.text(5120, 1.6, "σ = 0.46, 0.5, 0.6: bounded", color=BLUE, ha="right", size=10)
    ax.set(title="The time grows like exp(aN)", ylabel="merging time", yscale="log", ylim=(1, 2e9))
    ax.spines[["top", "right"]].set_visible(False)
    _set_N(ax)


def _map(ax: Axes, times: xr.DataArray, title: str) -> QuadMesh:
    N = times.N.values
    edges = np.concatenate([[N[0] / 2**0.25], np.sqrt(N[1:] * N[:-1]), [N[-1] * 2**0.25]])
    widths = np.append(times.width - 0.005, times.width[-1] + 0.005)
    shades = ListedColormap(plt.get_cmap("YlOrRd")(np.linspace(0.02, 1, 17)))
    mesh = ax.pcolormesh(
        edges,
        widths,
        times.transpose("width", "N"),
        cmap=shades.with_extremes(bad=NEVER, over=NEVER),
        norm=LogNorm(10**0.5, 1e9),
    )
    ax.axhline(CRITICAL, color=BLUE, linewidth=3)
    ax.text(20, CRITICAL + 0.007, "σ* = 0.4529", color=BLUE, weight="bold")
    latest = times.sel(width=slice(CRITICAL, None)).max(skipna=False).item()
    merged = f"one block\nby t = {np.ceil(latest / 10) * 10:.0f}"
    ax.text(np.sqrt(N[0] * N[-1]), 0.5, merged, ha="center")
    _set_N(ax)
    ax.set(title=title, xlim=edges[[0, -1]], ylim=(0.295, 0.555))
    return mesh


def _set_N(ax: Axes) -> None:
    ax.set(xscale="log", xlabel="number of particles N")
    ax.set_xticks(TICKS, map(str, TICKS))
    ax.minorticks_off()
