"""A phase diagram: any scalar, or the outcome, over two parameters, or a search's boundary."""

from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap, LogNorm, Normalize
from matplotlib.ticker import MaxNLocator

from aggsolver.arrays import Floats
from aggsweep.analysis.plots import style
from aggsweep.analysis.plots.boundaries import boundary_diagram
from aggsweep.analysis.plots.tiles import tile_edges
from aggsweep.analysis.searches import Boundary
from aggsweep.analysis.selection import at_end, is_done, is_numeric, only, sweep_dims, variable
from aggsweep.errors import InputError
from aggsweep.store.dataset.contents import SEARCH

_COLORS = {
    "aggregated": style.BLUE,
    "clustered": style.ORANGE,
    "evolving": style.SKY,
    "unreliable": style.PURPLE,
    "collapsed": style.GREEN,
    "steady": style.VERMILION,
    "found": style.BLUE,
    "no flip": style.ORANGE,
    "undecided": style.PURPLE,
    "done": style.BLUE,
    "failed": style.BLACK,
    "pending": style.MISSING,
    "excluded": "#FFFFFF",
}


def phase_diagram(
    ds: xr.Dataset,
    name: str,
    x: str | None,
    y: str | None,
    ax: Axes | None,
    among: Floats | None = None,
) -> Axes:
    """The scale of colours suits the numbers `among`, so that several diagrams can share it."""
    values = at_end(variable(ds, name))
    if (boundary := Boundary.of(ds)) and _asks_for(boundary, values, {x, y} - {None}):
        return boundary_diagram(boundary, x, y, ax)
    if not is_numeric(values) and "status" in ds and SEARCH not in values.attrs:
        values = values.astype(object).where(is_done(ds), ds["status"].astype(object)).rename(name)
    free = [dim for dim in sweep_dims(values) if values.sizes[dim] > 1 and dim not in (x, y)]
    x = x or (free.pop(0) if free else None)
    y = y or (free.pop(0) if free else None)
    if x is None or y is None or x == y or {variable(ds, x).ndim, variable(ds, y).ndim} != {1}:
        raise InputError("A phase diagram needs two parameters, x and y, that vary.")
    if missing := [key for key in (x, y) if key not in values.coords]:
        raise InputError(
            f"{name} does not vary with {missing[0]}. Name the result to show first, and then the "
            f'two parameters, as in phase_diagram("outcome", "{x}", "{y}").'
        )
    values = only(values, ds[x].dims + ds[y].dims, "A phase diagram").compute()

    ax = style.axes(ax)
    if values.ndim == 2:
        values = values.sortby([key for key in (x, y) if is_numeric(values[key])])
        values = values.transpose(*values[y].dims, *values[x].dims)
    shown, colors, names = _numbers(values, among) if is_numeric(values) else _categories(values)
    if values.ndim == 2:
        mesh: Any = ax.pcolormesh(tile_edges(values[x]), tile_edges(values[y]), shown, **colors)
    else:  # sampled or linked parameters share one dimension
        points = style.positions(values[x]), style.positions(values[y])
        size = np.clip(8000 / shown.size, 3, 50)
        mesh = ax.scatter(*points, c=shown, s=size, linewidths=0, plotnonfinite=True, **colors)
    bar = ax.figure.colorbar(mesh, ax=ax, label=style.label(values))
    if names:
        bar.set_ticks(range(len(names)), labels=[style.brief(name) for name in names])
        bar.minorticks_off()
    elif name == "clusters":
        bar.locator = MaxNLocator(integer=True, min_n_ticks=1)
    style.set_axis(ax, "x", values[x])
    style.set_axis(ax, "y", values[y])
    style.title(ax, values)
    return ax


def _asks_for(boundary: Boundary, values: xr.DataArray, axes: set[str | None]) -> bool:
    """Over two other parameters, a search's value is a scalar like any other."""
    if values.name not in ("outcome", boundary.value.name) or boundary.side in axes:
        return False
    if boundary.parameter in axes:
        return True
    varying = [dim for dim, size in values.sizes.items() if size > 1]
    return len(axes) < 2 and (boundary.side in varying or len(varying) < 2)


def _numbers(
    values: xr.DataArray, among: Floats | None
) -> tuple[Floats, dict[str, Any], list[str]]:
    among = values.values if among is None else among
    norm = LogNorm() if style.spans_decades(among) else Normalize()
    norm.autoscale_None(among[np.isfinite(among)])
    cmap = mpl.colormaps["viridis"].with_extremes(bad=style.MISSING)
    return values.values, {"cmap": cmap, "norm": norm}, []


def _categories(values: xr.DataArray) -> tuple[Floats, dict[str, Any], list[str]]:
    labels, index = np.unique(values.values.astype(str), return_inverse=True)
    names = labels.tolist()
    colors = [
        _COLORS.get(name, style.PALETTE[k % len(style.PALETTE)]) for k, name in enumerate(names)
    ]
    norm = BoundaryNorm(np.arange(len(names) + 1) - 0.5, len(names))
    shown = index.reshape(values.shape).astype(float)
    return shown, {"cmap": ListedColormap(colors), "norm": norm}, names
