"""Plots of densities and particles, from the runs' own cells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from aggsolver.arrays import Floats
from aggsolver.diagnostics import cell_averages
from aggsweep.analysis.distances import StepDensity
from aggsweep.analysis.models import ModelFacts
from aggsweep.analysis.plots import seam, style
from aggsweep.analysis.plots.blends import draw_blend
from aggsweep.analysis.plots.spikes import Scale
from aggsweep.analysis.runs import selected_times, single_run, why_it_stopped
from aggsweep.analysis.selection import is_done, only, text, variable
from aggsweep.analysis.species import SPECIES, members
from aggsweep.errors import InputError

_PIXELS = 800
_MOST_MARKERS = 1000
_MOST_PROFILES = 5  # of all species together, unless the times are given
_ROW = 0.035  # the height of a row of particles, as a share of that of the profiles
_MOST_ROWS = 10  # more rows than this move closer together
_DOTS: dict[str, Any] = {"ls": "none", "marker": "o", "ms": 2.5, "mew": 0.4, "mfc": "none"}


@dataclass(frozen=True)
class _Run:
    """One species of a run. Its `cells` lie between the domain's ends; its particles need not."""

    model: ModelFacts
    hue: style.Hue | None  # unless it is drawn alone
    time: xr.DataArray
    cells: list[StepDensity]
    positions: Floats | None
    collapse: float | None  # the time of it

    def color(self, if_alone: str) -> str:
        return self.hue.color if self.hue else if_alone

    def outline(self, k: int) -> tuple[Floats, Floats]:
        """It falls to 0 at its ends, but for a ring's, where the density goes on."""
        x, y = np.repeat(self.cells[k].edges, 2), np.repeat(self.cells[k].heights, 2)
        return (x[1:-1], y) if self.model.is_ring else (x, np.pad(y, 1))

    def particles(self, k: int) -> Floats:
        if self.positions is None:
            return np.empty(0)
        x = self.positions[k]
        return self.model.domain.wrapped(x[style.spread(x.size, _MOST_MARKERS)])


def _own_cells(
    ds: xr.Dataset, purpose: str, times: Any = None, *, ascending: bool = False
) -> list[_Run]:
    """Each species of the one selected run, at those of the selected times that it reached."""
    runs = []
    for member, hue in zip_longest(members(ds), style.hues(ds)):
        stored = single_run(member, purpose)
        whole = stored.dataset()
        names = [name for name in ("edges", "density", "position") if name in whole]
        run = whole[names].sel(time=selected_times(ds))
        if times is not None:
            run = run.sortby("time").sel(time=np.atleast_1d(times), method="nearest")
        run = (run.sortby("time") if ascending else run).compute().dropna("time")
        if not run.sizes["time"]:
            raise InputError(f"{purpose}: {why_it_stopped(whole)}")
        time = run.assign_coords(time=run["time"].assign_attrs(ds["time"].attrs))["time"]
        cells = list(map(StepDensity, run["edges"].values, run["density"].values))
        positions = run["position"].values if "position" in run else None
        end = whole["reliable_until"].item() if whole["outcome"].item() == "collapsed" else None
        runs.append(_Run(stored.model, hue, time, cells, positions, end))
    return runs


def profiles(ds: xr.Dataset, times: Sequence[float] | float | None, ax: Axes | None) -> Axes:
    runs = _own_cells(ds, "A plot of profiles", times)
    rows = _telling_times(runs) if times is None else list(range(runs[0].time.size))
    ax, shown, scale = style.axes(ax), runs[0].time[rows], _scale(runs, rows)
    spacing = _ROW * scale.knee * min(1, _MOST_ROWS / (len(rows) * len(runs)))
    for place, run in enumerate(runs):
        lines, is_plain = [], len(rows) == 1 and not run.hue
        styles = [{"color": style.VERMILION}] if is_plain else style.line_styles(shown, run.hue)
        for depth, (k, line_style) in enumerate(zip(rows, styles, strict=True), place * len(rows)):
            lines += ax.plot(*run.outline(k), **line_style)
            if (x := run.particles(k)).size:
                dots = {"color": style.BLUE} if is_plain else line_style
                ax.plot(x, np.full(x.size, -(depth + 1) * spacing), **_DOTS, **dots)
    style.legend(ax, lines, list(shown.values), "time", style.hues(ds))
    _frame(ax, runs, scale)
    return _finish(ax, ds, runs[0])


def comparison(ds: xr.Dataset, by: str, ax: Axes | None) -> Axes:
    end, hues = selected_times(ds)[-1], style.hues(ds)
    if hues and by == SPECIES:
        return profiles(ds, end, ax)
    done = only(is_done(ds), variable(ds, by).dims, "A comparison").compute()
    if done.ndim != 1:
        raise InputError(f"A comparison needs {by!r} to vary; it is fixed in this selection.")
    ax, dim = style.axes(ax), done.dims[0]
    runs, lines, labels = [], [], []
    for k in range(done.size):
        one = ds.isel({dim: k})
        if done[k] and not (one.get("reliable_until", np.inf) < end):
            for run in _own_cells(one, "A comparison", end):
                drawn = ax.plot(*run.outline(0), **style.line_styles(ds[by], run.hue)[k])
                runs.append(run)
            lines += drawn
            labels.append(one[by].item())
        elif done[k] and one.get("outcome") == "collapsed":
            lines += ax.plot([], [], **style.line_styles(ds[by], *hues[:1])[k])
            labels.append(f"{text(one[by].item())}: collapsed")
    style.legend(ax, lines, labels, by, hues)
    _frame(ax, runs, _scale(runs, [0]))
    style.title(ax, done.assign_coords(time=end))
    return ax


def spacetime(ds: xr.Dataset, ax: Axes | None, tops: Sequence[float] = ()) -> Axes:
    """Each species' scale of colours reaches its one of `tops`, or else its highest density."""
    runs, ax = _over_time(ds, "A space–time map"), style.axes(ax)
    x, densities = _pixels(runs)
    time, t = runs[0].time, runs[0].time.values
    rows = np.concatenate([t[:1], midpoints(t, style.is_log_spaced(time)), t[-1:]])
    layers = [
        (density, _scale([run], top=top or density.max()))
        for run, density, top in zip_longest(runs, densities, tops)
    ]
    if hues := style.hues(ds):
        draw_blend(ax, x, rows, hues, layers)
    else:
        ((density, scale),) = layers
        mesh = ax.pcolormesh(x, rows, density, cmap="cividis", norm=scale.norm(), rasterized=True)
        scale.set_ticks(ax.figure.colorbar(mesh, ax=ax, label=scale.label).ax.yaxis)
    style.set_axis(ax, "y", time)
    return _finish(ax, ds, runs[0])


def midpoints(values: Floats, geometric: bool) -> Floats:
    a, b = values[:-1], values[1:]
    return np.where(geometric & (a > 0), np.sqrt(np.abs(a * b)), (a + b) / 2)


def trajectories(ds: xr.Dataset, count: int, ax: Axes | None) -> Axes:
    runs = _over_time(ds, "A plot of trajectories")
    places, first = [_places(run, count) for run in runs], runs[0]
    ax, t = style.axes(ax), first.time.values
    style.set_axis(ax, "y", first.time)
    for run, x in zip(runs, places, strict=True):
        color = run.color(style.BLUE)
        if run.model.is_ring:
            scale = ax.yaxis.get_transform()
            paths = [np.column_stack(seam.cut(run.model.domain, path, t, scale)) for path in x.T]
            dots = np.vstack([path[seam.alone(path[:, 0])] for path in paths])
            ax.plot(*dots.T, ".", ms=2, color=color)
        else:
            paths = [np.column_stack([path, t]) for path in x.T]
        ax.add_collection(LineCollection(paths, colors=color, linewidths=0.7))
    ax.set(xlim=_span(runs), ylim=t[[0, -1]])
    _draw_walls(ax, first.model)
    _name_species(ax, ds)
    return _finish(ax, ds, first)


def _places(run: _Run, count: int) -> Floats:
    """Those of so many particles or quantiles of mass, as (time, count)."""
    if run.positions is not None:
        return run.positions[:, style.spread(run.positions.shape[1], count)]
    if run.model.is_ring:
        raise InputError(
            "A grid on a ring has no trajectories, since its output does not tell how much mass "
            "has crossed the seam. Use spacetime(), or select a particle scheme."
        )
    return np.array([_quantiles(cells, count) for cells in run.cells])


def animation(ds: xr.Dataset, ax: Axes | None) -> FuncAnimation:
    runs, ax = _over_time(ds, "An animation"), style.axes(ax)
    time = runs[0].time
    scale = _scale(runs, range(time.size))
    lines = [ax.plot([], [], color=run.color(style.VERMILION))[0] for run in runs]
    dots = [ax.plot([], [], **_DOTS, color=run.color(style.BLUE))[0] for run in runs]
    clock = ax.text(0.02, 0.97, "", transform=ax.transAxes, va="top")
    scale.set_y(ax)
    bottom = -(0.045 + _ROW * len(runs)) * scale.knee
    _finish(ax, ds, runs[0]).set(xlim=_span(runs), ylim=(bottom, 1.1 * scale.top))
    _draw_walls(ax, runs[0].model)
    _name_species(ax, ds)
    if legend := ax.get_legend():  # inside the axes, it would dodge the profile from frame to frame
        legend.set(**style.BESIDE)

    def draw(k: int) -> list[Any]:
        for depth, (run, line, row) in enumerate(zip(runs, lines, dots, strict=True), 1):
            line.set_data(*run.outline(k))
            x = run.particles(k)
            row.set_data(x, np.full(x.size, -depth * _ROW * scale.knee))
        clock.set_text(f"t = {text(time[k].item())}")
        return [*lines, *dots, clock]

    figure: Any = ax.figure.figure  # the whole figure, also from inside a subfigure
    return FuncAnimation(figure, draw, frames=time.size, interval=80)


def _over_time(ds: xr.Dataset, purpose: str) -> list[_Run]:
    runs = _own_cells(ds, purpose, ascending=True)
    if (run := runs[0]).time.size < 2:
        before = "" if run.collapse is None else f" before the collapse at t = {text(run.collapse)}"
        raise InputError(f"{purpose} needs two or more output times{before}.")
    return runs


def _span(runs: Sequence[_Run]) -> tuple[float, float]:
    ends = np.array([cells.edges[[0, -1]] for run in runs for cells in run.cells])
    a, b = ends.min(), ends.max()
    margin = 0 if runs[0].model.is_ring else 0.03 * (b - a)
    return float(a - margin), float(b + margin)


def _pixels(runs: Sequence[_Run]) -> tuple[Floats, Floats]:
    """Equal cells over the span, and the density on them as (species, time, cell)."""
    x = np.linspace(*_span(runs), _PIXELS + 1)
    rows = [[cell_averages([c.edges], [c.heights], x)[0] for c in run.cells] for run in runs]
    return x, np.array(rows)


def _scale(runs: Sequence[_Run], rows: Sequence[int] = (), top: float | None = None) -> Scale:
    """It reaches `top`, or else the highest density at those outputs."""
    peaks = (float(run.cells[k].heights.max()) for run in runs for k in rows)
    is_bounded = all(run.model.is_congested for run in runs)
    return Scale.of(
        top or max(peaks, default=1.0), [] if is_bounded else [r.cells[0] for r in runs]
    )


def _telling_times(runs: Sequence[_Run]) -> list[int]:
    """Times evenly spread over the change of the profile, which often ends long before the run."""
    size, most = runs[0].time.size, max(2, math.ceil(_MOST_PROFILES / len(runs)))
    if size <= most:
        return list(range(size))
    _, density = _pixels(runs)
    change = np.cumsum(np.abs(np.diff(density, axis=1, prepend=density[:, :1])).sum(axis=(0, 2)))
    reached = np.searchsorted(change, np.linspace(0, change[-1], most)[:-1])
    return sorted({*reached.tolist(), size - 1})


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
        ax.set_xlim(_span(runs))
    for model in {run.model.domain: run.model for run in runs}.values():
        _draw_walls(ax, model)


def _draw_walls(ax: Axes, model: ModelFacts) -> None:
    """Only those in view, as a distant wall would squeeze the profile."""
    low, high = ax.get_xlim()
    for wall in () if model.is_ring else model.domain.ends:
        if low < wall < high:
            ax.axvline(wall, color=style.MISSING, linewidth=4, zorder=0)


def _name_species(ax: Axes, ds: xr.Dataset) -> None:
    if hues := style.hues(ds):
        style.legend(ax, [], [], hues=hues)


def _finish(ax: Axes, ds: xr.Dataset, run: _Run) -> Axes:
    style.set_space(ax)
    fate = "" if run.collapse is None else f"collapsed at t = {text(run.collapse)}"
    style.title(ax, ds["status"].squeeze().drop_vars("time", errors="ignore"), fate)
    return ax
