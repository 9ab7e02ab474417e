"""Plots of densities and particles, from the runs' own cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from aggsolver.arrays import Floats
from aggsolver.diagnostics import cell_averages
from aggsweep.analysis.distances import StepDensity
from aggsweep.analysis.models import Model
from aggsweep.analysis.plots import seam, style
from aggsweep.analysis.plots.spikes import Scale
from aggsweep.analysis.runs import selected_times, single_run, why_it_stopped
from aggsweep.analysis.selection import is_done, only, text, variable
from aggsweep.errors import InputError

_PIXELS = 800
_MOST_MARKERS = 1000


@dataclass(frozen=True)
class _Run:
    """One run as it is drawn. Its `cells` lie between the domain's ends; its particles need not."""

    model: Model
    time: xr.DataArray
    cells: list[StepDensity]
    positions: Floats | None
    collapse: float | None  # the time of it

    @property
    def span(self) -> tuple[float, float]:
        a, b = min(c.edges[0] for c in self.cells), max(c.edges[-1] for c in self.cells)
        margin = 0 if self.model.is_ring else 0.03 * (b - a)
        return float(a - margin), float(b + margin)

    def pixels(self) -> tuple[Floats, Floats]:
        """Equal cells over the span, and the density on them at each time."""
        x = np.linspace(*self.span, _PIXELS + 1)
        return x, np.vstack([cell_averages([c.edges], [c.heights], x) for c in self.cells])

    def outline(self, k: int) -> tuple[Floats, Floats]:
        """It falls to 0 at its ends, but for a ring's, where the density goes on."""
        x, y = np.repeat(self.cells[k].edges, 2), np.repeat(self.cells[k].heights, 2)
        return (x[1:-1], y) if self.model.is_ring else (x, np.pad(y, 1))

    def particles(self, k: int) -> Floats:
        if self.positions is None:
            return np.empty(0)
        x = self.positions[k]
        return self.model.domain.wrapped(x[style.spread(x.size, _MOST_MARKERS)])

    def scale(self, top: float) -> Scale:
        return Scale.of(top, [] if self.model.is_congested else self.cells[:1])

    def peak(self, rows: Sequence[int]) -> float:
        return float(max(self.cells[k].heights.max() for k in rows))


def _own_cells(ds: xr.Dataset, purpose: str, times: Any = None, *, ascending: bool = False) -> _Run:
    """The one selected run, at those of the selected times that it reached."""
    stored = single_run(ds, purpose)
    whole = stored.dataset()
    names = [name for name in ("edges", "density", "position") if name in whole]
    run = whole[names].sel(time=selected_times(ds))
    if times is not None:
        run = run.sortby("time").sel(time=np.atleast_1d(times), method="nearest")
    run = (run.sortby("time") if ascending else run).compute().dropna("time")
    if not run.sizes["time"]:
        raise InputError(f"{purpose}: {why_it_stopped(whole)}")
    return _Run(
        stored.model,
        run.assign_coords(time=run["time"].assign_attrs(ds["time"].attrs))["time"],
        list(map(StepDensity, run["edges"].values, run["density"].values)),
        run["position"].values if "position" in run else None,
        whole["reliable_until"].item() if whole["outcome"].item() == "collapsed" else None,
    )


def profiles(ds: xr.Dataset, times: Sequence[float] | float | None, ax: Axes | None) -> Axes:
    run = _own_cells(ds, "A plot of profiles", times)
    rows = _telling_times(run) if times is None else list(range(run.time.size))
    ax, count, scale = style.axes(ax), len(rows), run.scale(run.peak(rows))
    colors = style.shades(count) if count > 1 else [style.VERMILION]
    lines = []
    for depth, (k, color) in enumerate(zip(rows, colors, strict=True), 1):
        lines += ax.plot(*run.outline(k), color=color)
        if (x := run.particles(k)).size:
            beneath = np.full(x.size, -depth * 0.035 * scale.knee)
            ax.plot(
                x, beneath, "o", ms=2.5, mew=0.4, mfc="none", c=color if count > 1 else style.BLUE
            )
    style.legend(ax, lines, list(run.time.values[rows]), "time")
    _frame(ax, [run], scale)
    return _finish(ax, ds, run)


def comparison(ds: xr.Dataset, by: str, ax: Axes | None) -> Axes:
    done = only(is_done(ds), variable(ds, by).dims, "A comparison").compute()
    if done.ndim != 1:
        raise InputError(f"A comparison needs {by!r} to vary; it is fixed in this selection.")
    ax, dim, end = style.axes(ax), done.dims[0], selected_times(ds)[-1]
    runs, lines, labels = [], [], []
    for k, line_style in enumerate(style.line_styles(ds[by])):
        one = ds.isel({dim: k})
        if done[k] and not (one.get("reliable_until", np.inf) < end):
            runs.append(_own_cells(one, "A comparison", end))
            lines += ax.plot(*runs[-1].outline(0), **line_style)
            labels.append(one[by].item())
        elif done[k] and one.get("outcome") == "collapsed":
            lines += ax.plot([], [], **line_style)
            labels.append(f"{text(one[by].item())}: collapsed")
    style.legend(ax, lines, labels, by)
    is_bounded = all(run.model.is_congested for run in runs)
    top = max((run.peak([0]) for run in runs), default=1.0)
    _frame(ax, runs, Scale.of(top, [] if is_bounded else [run.cells[0] for run in runs]))
    style.title(ax, done.assign_coords(time=end))
    return ax


def spacetime(ds: xr.Dataset, ax: Axes | None, top: float | None = None) -> Axes:
    """The scale of colours reaches `top`, or else the highest density that is shown."""
    run, ax = _over_time(ds, "A space–time map"), style.axes(ax)
    x, density = run.pixels()
    t, scale = run.time.values, run.scale(top or density.max())
    rows = np.concatenate([t[:1], midpoints(t, style.is_log_spaced(run.time)), t[-1:]])
    mesh = ax.pcolormesh(x, rows, density, cmap="cividis", norm=scale.norm(), rasterized=True)
    scale.set_ticks(ax.figure.colorbar(mesh, ax=ax, label=scale.label).ax.yaxis)
    style.set_axis(ax, "y", run.time)
    return _finish(ax, ds, run)


def midpoints(values: Floats, geometric: bool) -> Floats:
    a, b = values[:-1], values[1:]
    return np.where(geometric & (a > 0), np.sqrt(np.abs(a * b)), (a + b) / 2)


def trajectories(ds: xr.Dataset, count: int, ax: Axes | None) -> Axes:
    run = _over_time(ds, "A plot of trajectories")
    if run.positions is not None:
        x = run.positions[:, style.spread(run.positions.shape[1], count)]
    elif run.model.is_ring:
        raise InputError(
            "A grid on a ring has no trajectories, since its output does not tell how much mass "
            "has crossed the seam. Use spacetime(), or select a particle scheme."
        )
    else:
        x = np.array([_quantiles(cells, count) for cells in run.cells])
    ax, t = style.axes(ax), run.time.values
    style.set_axis(ax, "y", run.time)
    if run.model.is_ring:
        scale = ax.yaxis.get_transform()
        paths = [np.column_stack(seam.cut(run.model.domain, path, t, scale)) for path in x.T]
        dots = np.vstack([path[seam.alone(path[:, 0])] for path in paths])
        ax.plot(*dots.T, ".", ms=2, color=style.BLUE)
    else:
        paths = [np.column_stack([path, t]) for path in x.T]
    ax.add_collection(LineCollection(paths, colors=style.BLUE, linewidths=0.7))
    ax.set(xlim=run.span, ylim=t[[0, -1]])
    _draw_walls(ax, run.model)
    return _finish(ax, ds, run)


def animation(ds: xr.Dataset, ax: Axes | None) -> FuncAnimation:
    run, ax = _over_time(ds, "An animation"), style.axes(ax)
    scale = run.scale(run.peak(range(run.time.size)))
    (line,) = ax.plot([], [], color=style.VERMILION)
    (dots,) = ax.plot([], [], "o", ms=2.5, mew=0.4, mfc="none", color=style.BLUE)
    clock = ax.text(0.02, 0.97, "", transform=ax.transAxes, va="top")
    scale.set_y(ax)
    _finish(ax, ds, run).set(xlim=run.span, ylim=(-0.08 * scale.knee, 1.1 * scale.top))
    _draw_walls(ax, run.model)

    def draw(k: int) -> list[Any]:
        line.set_data(*run.outline(k))
        x = run.particles(k)
        dots.set_data(x, np.full(x.size, -0.035 * scale.knee))
        clock.set_text(f"t = {text(run.time[k].item())}")
        return [line, dots, clock]

    figure: Any = ax.figure.figure  # the whole figure, also from inside a subfigure
    return FuncAnimation(figure, draw, frames=run.time.size, interval=80)


def _over_time(ds: xr.Dataset, purpose: str) -> _Run:
    run = _own_cells(ds, purpose, ascending=True)
    if run.time.size < 2:
        before = "" if run.collapse is None else f" before the collapse at t = {text(run.collapse)}"
        raise InputError(f"{purpose} needs two or more output times{before}.")
    return run


def _telling_times(run: _Run, most: int = 5) -> list[int]:
    """Times evenly spread over the change of the profile, which often ends long before the run."""
    if run.time.size <= most:
        return list(range(run.time.size))
    _, density = run.pixels()
    change = np.cumsum(np.abs(np.diff(density, axis=0, prepend=density[:1])).sum(axis=1))
    reached = np.searchsorted(change, np.linspace(0, change[-1], most)[:-1])
    return sorted({*reached.tolist(), run.time.size - 1})


def _quantiles(cells: StepDensity, count: int) -> Floats:
    """A grid has no particles, but the mass moves along the curves of equal cumulative mass."""
    mass = np.cumsum(np.pad(cells.masses, (1, 0)))
    return np.asarray(np.interp((np.arange(count) + 0.5) / count * mass[-1], mass, cells.edges))


def _frame(ax: Axes, runs: Sequence[_Run], scale: Scale) -> None:
    """Set the axes for the profiles that have been drawn."""
    style.set_space(ax)
    ax.update_datalim([(0, 0)], updatex=False)  # on a ring, no outline falls to 0
    scale.set_y(ax)
    ax.autoscale_view()
    if runs and all(run.model.is_ring for run in runs):
        ax.set_xlim(min(run.span[0] for run in runs), max(run.span[1] for run in runs))
    for model in {run.model for run in runs}:
        _draw_walls(ax, model)


def _draw_walls(ax: Axes, model: Model) -> None:
    """Only those in view, as a distant wall would squeeze the profile."""
    low, high = ax.get_xlim()
    for wall in () if model.is_ring else model.domain.ends:
        if low < wall < high:
            ax.axvline(wall, color=style.MISSING, linewidth=4, zorder=0)


def _finish(ax: Axes, ds: xr.Dataset, run: _Run) -> Axes:
    style.set_space(ax)
    fate = "" if run.collapse is None else f"collapsed at t = {text(run.collapse)}"
    style.title(ax, ds["status"].squeeze().drop_vars("time", errors="ignore"), fate)
    return ax
