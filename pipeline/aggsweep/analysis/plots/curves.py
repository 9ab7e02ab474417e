"""Plots of a quantity against time, a parameter or N, with one line for each value of another."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from aggsweep.analysis.convergence import NORMS, Reference, errors
from aggsweep.analysis.models import models_of, run_ids
from aggsweep.analysis.plots import seam, style
from aggsweep.analysis.selection import (
    along_N,
    at_end,
    is_numeric,
    only,
    sweep_dims,
    text,
    variable,
)
from aggsweep.analysis.species import SPECIES
from aggsweep.errors import InputError


class _Line(NamedTuple):
    hue: style.Hue | None
    label: Any  # its value of `by`, or None
    values: xr.DataArray
    options: dict[str, Any]


def history(ds: xr.Dataset, name: str, by: str | None, ax: Axes | None) -> Axes:
    values = variable(ds, name)
    if "time" not in values.dims:
        raise InputError(f"{name!r} does not vary over time in this selection.")
    return _curves(ds, values, "time", by, ax, f"A history of {name}")


def dependence(ds: xr.Dataset, name: str, x: str, by: str | None, ax: Axes | None) -> Axes:
    variable(ds, x)
    values = at_end(variable(ds, name))
    return _curves(ds, values, x, by, ax, f"A plot of {name} against {x}")


def convergence(
    ds: xr.Dataset, reference: Reference, norm: str, by: str | None, ax: Axes | None
) -> Axes:
    if norm not in NORMS:
        raise InputError(f"The norm must be {' or '.join(map(repr, NORMS))}, not {norm!r}.")
    ds = along_N(ds.isel(time=-1) if "time" in ds.dims else ds)
    hues = style.hues(ds)
    error, by = _narrowed(errors(ds, reference)[norm], "N", by, hues, "A plot of convergence")
    ax, lines, labels = style.axes(ax), [], []
    for hue, name, line, line_style in _lines(error.where(error > 0), by, hues):
        N, e = line.dropna("N")["N"].values, line.dropna("N").values
        lines += ax.plot(N, e, **{**line_style, "linestyle": "none"})
        labels.append(
            ", ".join(text(each) for each in (hue and hue.name, name) if each is not None)
        )
        if N.size > 1:
            slope, intercept = np.polyfit(np.log(N), np.log(e), 1)
            ax.plot(N, np.exp(intercept) * N**slope, **{**line_style, "marker": ""}, linewidth=1)
            labels[-1] += f"{': ' if labels[-1] else ''}slope {slope:.2f}".replace("-", "−")
    style.legend(ax, lines, labels, by or "")
    style.set_axis(ax, "x", error["N"].assign_attrs(spacing="log"))
    ax.set(ylabel=NORMS[norm], yscale="log" if (error > 0).any() else "linear")
    style.title(ax, error)
    _say_if_empty(ax, error)
    return ax


def _curves(
    ds: xr.Dataset, values: xr.DataArray, x: str, by: str | None, ax: Axes | None, purpose: str
) -> Axes:
    if not is_numeric(values):
        raise InputError(f"{values.name!r} is text; a phase diagram can show it.")
    if is_place := values.name == "center":
        values = values.assign_coords(run_id=run_ids(ds))
    hues = style.hues(ds) if SPECIES in values.dims and x != SPECIES else []
    values, by = _narrowed(values, x, by, hues, purpose)
    ax, along = style.axes(ax), values[x]
    changes: dict[str, Any] = {"marker": ""} if x == "time" and along.size > 1 else {}
    if not is_numeric(along) or (x not in values.dims and (np.diff(along) <= 0).any()):
        changes["linestyle"] = "none"  # labels and samples have nothing in between
    lines, labels, periods = [], [], []
    for hue, name, line, line_style in _lines(values, by, hues):
        periods.append(_period(ds, line) if is_place else math.inf)
        points = seam.parted(periods[-1], style.positions(along), line.values)
        drawn = ax.plot(*points, **{**line_style, **changes})
        if by is not None and (hue is None or hue is hues[0]):
            lines += drawn
            labels.append(name)
    if lines or hues:
        style.legend(ax, lines, labels, by or "", hues)
    style.set_axis(ax, "x", along)
    is_log = style.spans_decades(values) and math.isinf(min(periods))
    ax.set(ylabel=style.label(values), yscale="log" if is_log else "linear")
    style.title(ax, values.drop_vars("run_id", errors="ignore"))
    _say_if_empty(ax, values)
    return ax


def _period(ds: xr.Dataset, line: xr.DataArray) -> float:
    """That of the shortest ring among the runs of a line, or infinity."""
    models = models_of(ds.attrs, line["run_id"].values.flat)
    return min((model.domain.period for model in models), default=math.inf)


def _say_if_empty(ax: Axes, values: xr.DataArray) -> None:
    if values.isnull().all():
        ax.text(0.5, 0.5, "None of these runs has a value.", ha="center", transform=ax.transAxes)


def _narrowed(
    values: xr.DataArray, x: str, by: str | None, hues: Sequence[style.Hue], purpose: str
) -> tuple[xr.DataArray, str | None]:
    """Compute `values` over x, the species and `by`, which is by default the dimension left."""
    coords = values.coords.to_dataset()
    along = variable(coords, x).dims
    colored = (SPECIES,) if hues else ()
    left = [d for d in sweep_dims(values) if d not in along + colored and values.sizes[d] > 1]
    by = None if by in colored else by
    by = left[0] if by is None and len(left) == 1 else by
    across = () if by is None else variable(coords, by).dims
    if len(along) != 1 or across == along:
        raise InputError(f"{purpose} needs {x!r} to vary, along a dimension of its own.")
    return only(values, along + across + colored, purpose).compute(), by if across else None


def _lines(values: xr.DataArray, by: str | None, hues: Sequence[style.Hue]) -> Iterator[_Line]:
    if not hues:
        yield from _lines_by(values, by, None)
    for k, hue in enumerate(hues):
        yield from _lines_by(values.isel({SPECIES: k}), by, hue)


def _lines_by(values: xr.DataArray, by: str | None, hue: style.Hue | None) -> Iterator[_Line]:
    if by is None:
        color = hue.color if hue else style.BLUE
        yield _Line(hue, None, values, {"color": color, "marker": "o", "markersize": 4})
        return
    values = values.sortby(by) if is_numeric(values[by]) else values
    for k, line_style in enumerate(style.line_styles(values[by], hue)):
        line = values.isel({values[by].dims[0]: k})
        marker = {"marker": style.MARKERS[k % len(style.MARKERS)], "markersize": 4}
        yield _Line(hue, line[by].item(), line, line_style | marker)
