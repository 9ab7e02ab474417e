"""A search's boundary, between the regions where its condition holds and where it does not."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from aggsolver.arrays import Floats
from aggsweep.analysis.plots import style
from aggsweep.analysis.plots.tiles import tile_edges
from aggsweep.analysis.searches import Boundary
from aggsweep.analysis.selection import is_numeric, only, sweep_dims, text, variable
from aggsweep.errors import InputError

_PURPOSE = "A phase boundary"
_HOLDS, _FAILS = "#B3D5E8", "#F8E2B3"  # the palette's blue and orange, paled to lie behind lines


def boundary_diagram(boundary: Boundary, x: str | None, y: str | None, ax: Axes | None) -> Axes:
    """The searched parameter is on the y axis, unless it is given as `x`."""
    other, by = _chosen(boundary, [name for name in (x, y) if name and name != boundary.parameter])
    dims = [*boundary.value[other].dims, by]

    def narrowed(array: xr.DataArray) -> xr.DataArray:
        array = only(array, dims, _PURPOSE).compute()
        return array.sortby(other) if is_numeric(array[other]) else array

    value, ax = narrowed(boundary.value), style.axes(ax)
    along, step = value[other], -1 if x == boundary.parameter else 1
    across, up = ("x", "y")[::step]
    # Labels have nothing in between, and nor have samples of several parameters.
    is_joined = is_numeric(along) and sum(c.dims == along.dims for c in value.coords.values()) <= 2

    def draw(line: xr.DataArray, label: str, options: dict[str, Any]) -> list[Any]:
        options = options if is_joined else options | {"linestyle": "none"}
        points = (style.positions(along), line.values)[::step]
        return ax.plot(*points, marker="o", markersize=3, clip_on=False, label=label, **options)

    handles: list[Any] = []
    ax.set(**{f"{up}label": style.literal(boundary.parameter)})
    ax.set(**{f"{up}scale": value.attrs["spacing"]})
    if by is None:
        sides = narrowed(boundary.status), narrowed(boundary.holds_below)
        for (label, color), polygons in _regions(value, *sides, along, is_joined).items():
            corners = [each[:, ::step] for each in polygons]
            ax.add_collection(PolyCollection(corners, color=color, linewidth=0, antialiased=False))
            handles.append(Patch(color=color, label=label))
        handles += draw(value, str(value.name), {"color": style.BLACK})
        ax.set(**{f"{up}lim": tuple(value.attrs["range"]), f"{across}margin": 0})
    else:
        for k, options in enumerate(style.line_styles(value[by])):
            handles += draw(value.isel({by: k}), f"{by} = {text(value[by].item(k))}", options)
    heading = "" if by is None else value.attrs["where"]
    style.legend(ax, handles, [each.get_label() for each in handles], heading)
    style.set_axis(ax, across, along)
    style.title(ax, value)
    return ax


def _chosen(boundary: Boundary, given: list[str]) -> tuple[str, str | None]:
    """The parameter along the other axis, and the dimension that has a line for each value."""
    value = boundary.value
    free = [dim for dim in sweep_dims(value) if value.sizes[dim] > 1]
    # Lines for several N say more than a boundary over N would.
    other = next(iter(given or sorted(free, key=lambda dim: dim == "N")), None)
    if other is None or variable(value.coords.to_dataset(), other).ndim != 1:
        raise InputError(f"{_PURPOSE} needs a parameter that varies, besides {boundary.parameter}.")
    along = [str(k) for k, each in value.coords.items() if each.dims == (other,) and k != other]
    if not given and len(along) == 1 and np.array_equal(value[other], range(value[other].size)):
        (other,) = along  # a mere count of samples gives way to their values
    return other, next((dim for dim in free if dim not in value[other].dims), None)


def _regions(
    value: xr.DataArray,
    status: xr.DataArray,
    holds_below: xr.DataArray,
    along: xr.DataArray,
    is_joined: bool,
) -> dict[tuple[str, str], list[Floats]]:
    """The polygons under each label and colour: two for a bracket with a flip, and else one."""
    where, (bottom, top) = value.attrs["where"], value.attrs["range"]
    kinds = {1.0: (where, _HOLDS), 0.0: (f"not ({where})", _FAILS)}
    places, edges, heights = style.positions(along), tile_edges(along), value.values
    # The line between two points crosses the edge of their tiles halfway, as the axes show it.
    pairs = heights[:-1], heights[1:]
    is_log = value.attrs["spacing"] == "log"
    halfway = np.sqrt(np.prod(pairs, axis=0)) if is_log else np.mean(pairs, axis=0)
    at_edges = np.pad(halfway if is_joined else halfway * np.nan, 1, constant_values=np.nan)
    regions: dict[tuple[str, str], list[Floats]] = {}
    for k, (verdict, holds) in enumerate(zip(status.values, holds_below.values, strict=True)):
        left, right = edges[k : k + 2]
        if verdict == "found":
            first, last = np.nan_to_num(at_edges[k : k + 2], nan=heights[k])
            if is_joined and heights.size > 1:  # it is not known how the line goes on
                left, right = max(left, places[0]), min(right, places[-1])
            line = [(left, first), (places[k], heights[k]), (right, last)]
            parts = [(kinds[holds], bottom), (kinds[1 - holds], top)]
        else:
            line = [(left, bottom), (right, bottom)]
            unknown = verdict, "#FFFFFF" if verdict == "excluded" else style.MISSING
            parts = [(kinds[holds] if verdict == "no flip" else unknown, top)]
        for kind, end in parts:
            regions.setdefault(kind, []).append(np.array([*line, (right, end), (left, end)]))
    return regions
