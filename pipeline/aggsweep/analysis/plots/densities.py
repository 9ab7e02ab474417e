"""Plots of densities and particles, from the runs' own cells."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from aggsolver.arrays import Floats
from aggsolver.diagnostics import cell_averages
from aggsweep.analysis.plots import style
from aggsweep.analysis.runs import selected_times, single_run
from aggsweep.analysis.selection import is_done, only, text, variable
from aggsweep.errors import InputError

_PIXELS = 800
_MOST_MARKERS = 1000


def own_cells(ds: xr.Dataset, purpose: str, times: Any = None) -> xr.Dataset:
    """The one selected run, at those of the selected times that it reached."""
    run = single_run(ds, purpose).dataset()
    names = [name for name in ("edges", "density", "position") if name in run]
    run = run[names].sel(time=selected_times(ds))
    if times is not None:
        run = run.sortby("time").sel(time=np.atleast_1d(times), method="nearest")
    run = run.compute().dropna("time")
    if not run.sizes["time"]:
        raise InputError(f"{purpose}: the run had become unreliable before the selected times.")
    return run.assign_coords(time=run["time"].assign_attrs(ds["time"].attrs))


def profiles(ds: xr.Dataset, times: Sequence[float] | float | None, ax: Axes | None) -> Axes:
    run = own_cells(ds, "A plot of profiles", times)
    if times is None:
        run = run.isel(time=_telling_times(run))
    ax, count = style.axes(ax), run.sizes["time"]
    colors = style.shades(count) if count > 1 else [style.VERMILION]
    row = 0.035 * float(run["density"].max())
    lines = []
    for k, color in enumerate(colors):
        now = run.isel(time=k)
        lines += ax.plot(*_outline(now), color=color)
        if "position" in run:
            x = _particles(now)
            beneath = np.full(x.size, -(k + 1) * row)
            ax.plot(
                x, beneath, "o", ms=2.5, mew=0.4, mfc="none", c=color if count > 1 else style.BLUE
            )
    style.legend(ax, lines, list(run["time"].values), "time")
    return _finish(ax, ds, "density")


def comparison(ds: xr.Dataset, by: str, ax: Axes | None) -> Axes:
    done = only(is_done(ds), variable(ds, by).dims, "A comparison").compute()
    if done.ndim != 1:
        raise InputError(f"A comparison needs {by!r} to vary; it is fixed in this selection.")
    ax, dim, end = style.axes(ax), done.dims[0], selected_times(ds)[-1]
    lines, labels = [], []
    for k, line_style in enumerate(style.line_styles(ds[by])):
        one = ds.isel({dim: k})
        if done[k] and not (one.get("reliable_until", np.inf) < end):
            lines += ax.plot(
                *_outline(own_cells(one, "A comparison", end).isel(time=0)), **line_style
            )
            labels.append(one[by].item())
    style.legend(ax, lines, labels, by)
    ax.set(xlabel="x", ylabel="density")
    style.title(ax, done.assign_coords(time=end))
    return ax


def spacetime(ds: xr.Dataset, ax: Axes | None) -> Axes:
    run, ax = _over_time(ds, "A space–time map"), style.axes(ax)
    x = np.linspace(*_span(run), _PIXELS + 1)
    density = cell_averages(run["edges"].values, run["density"].values, x)
    t = run["time"].values
    rows = np.concatenate([t[:1], midpoints(t, style.is_log_spaced(run["time"])), t[-1:]])
    mesh = ax.pcolormesh(x, rows, density, cmap="cividis", vmin=0, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label="density")
    style.set_axis(ax, "y", run["time"])
    return _finish(ax, ds, "time")


def midpoints(values: Floats, geometric: bool) -> Floats:
    a, b = values[:-1], values[1:]
    return np.where(geometric & (a > 0), np.sqrt(np.abs(a * b)), (a + b) / 2)


def trajectories(ds: xr.Dataset, count: int, ax: Axes | None) -> Axes:
    run, ax = _over_time(ds, "A plot of trajectories"), style.axes(ax)
    if "position" in run:
        x = run["position"].values[:, style.spread(run.sizes["particle"], count)]
    else:
        x = np.array([_quantiles(run.isel(time=k), count) for k in range(run.sizes["time"])])
    paths = [np.column_stack([path, run["time"]]) for path in x.T]
    style.set_axis(ax, "y", run["time"])
    ax.add_collection(LineCollection(paths, colors=style.BLUE, linewidths=0.7))
    ax.set(xlim=_span(run), ylim=run["time"].values[[0, -1]])
    return _finish(ax, ds, "time")


def animation(ds: xr.Dataset, ax: Axes | None) -> FuncAnimation:
    run, ax = _over_time(ds, "An animation"), style.axes(ax)
    top = float(run["density"].max())
    (line,) = ax.plot([], [], color=style.VERMILION)
    (dots,) = ax.plot([], [], "o", ms=2.5, mew=0.4, mfc="none", color=style.BLUE)
    clock = ax.text(0.02, 0.97, "", transform=ax.transAxes, va="top")
    _finish(ax, ds, "density").set(xlim=_span(run), ylim=(-0.08 * top, 1.1 * top))

    def draw(k: int) -> list[Any]:
        now = run.isel(time=k)
        line.set_data(*_outline(now))
        if "position" in run:
            x = _particles(now)
            dots.set_data(x, np.full(x.size, -0.035 * top))
        clock.set_text(f"t = {text(now['time'].item())}")
        return [line, dots, clock]

    figure: Any = ax.figure.figure  # the whole figure, also from inside a subfigure
    return FuncAnimation(figure, draw, frames=run.sizes["time"], interval=80)


def _over_time(ds: xr.Dataset, purpose: str) -> xr.Dataset:
    run = own_cells(ds, purpose).sortby("time")
    if run.sizes["time"] < 2:
        raise InputError(f"{purpose} needs two or more output times.")
    return run


def _telling_times(run: xr.Dataset, most: int = 5) -> list[int]:
    """Times evenly spread over the change of the profile, which often ends long before the run."""
    if run.sizes["time"] <= most:
        return list(range(run.sizes["time"]))
    x = np.linspace(*_span(run), _PIXELS + 1)
    density = cell_averages(run["edges"].values, run["density"].values, x)
    change = np.cumsum(np.abs(np.diff(density, axis=0, prepend=density[:1])).sum(axis=1))
    reached = np.searchsorted(change, np.linspace(0, change[-1], most)[:-1])
    return sorted({*reached.tolist(), run.sizes["time"] - 1})


def _outline(now: xr.Dataset) -> tuple[Floats, Floats]:
    return np.repeat(now["edges"].values, 2), np.pad(np.repeat(now["density"].values, 2), 1)


def _particles(now: xr.Dataset) -> Floats:
    x: Floats = now["position"].values
    return x[style.spread(x.size, _MOST_MARKERS)]


def _quantiles(now: xr.Dataset, count: int) -> Floats:
    """A grid has no particles, but the mass moves along the curves of equal cumulative mass."""
    edges = now["edges"].values
    mass = np.cumsum(np.pad(now["density"].values * np.diff(edges), (1, 0)))
    return np.asarray(np.interp((np.arange(count) + 0.5) / count * mass[-1], mass, edges))


def _span(run: xr.Dataset) -> tuple[float, float]:
    a, b = float(run["edges"].min()), float(run["edges"].max())
    return a - 0.03 * (b - a), b + 0.03 * (b - a)


def _finish(ax: Axes, ds: xr.Dataset, ylabel: str) -> Axes:
    ax.set(xlabel="x", ylabel=ylabel)
    style.title(ax, ds["status"].squeeze().drop_vars("time", errors="ignore"))
    return ax
