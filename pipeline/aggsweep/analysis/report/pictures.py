"""Chooses and draws the plots that suit a sweep's dimensions."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from aggsweep.analysis.metastability import metastability
from aggsweep.analysis.models import models_in
from aggsweep.analysis.plots import Plots, densities, phases, style
from aggsweep.analysis.searches import Boundary
from aggsweep.analysis.selection import (
    at_end,
    is_done,
    is_numeric,
    numerical_names,
    overlap,
    own_free_energy,
    sweep_dims,
)
from aggsweep.analysis.species import SPECIES, members
from aggsweep.errors import InputError
from aggsweep.store.dataset.selection import name_in

_PANELS = 6
_EXAMPLES = 4
_LINES = 8
_NOISE = 1e-7  # smaller distances show the integrator's error, not the solution

Drawing = tuple[str, Callable[..., Any]]
"""A caption, and a function that draws on `ax`."""


class Picture(NamedTuple):
    caption: str
    png: str


def pictures(ds: xr.Dataset) -> dict[str, list[Picture]]:
    """The pictures under each heading."""
    if not is_done(ds).any():
        return {}
    views = _Views(ds)
    # The searched parameter differs from run to run, so a search's runs form no map and no series.
    drawings = {
        "Across the parameters": _boundary(views) if views.boundary else _across(views),
        "Over time": _over_time(views),
        "Convergence and schemes": () if views.boundary else _numerics(views),
        "Single runs": _single_runs(views),
    }
    sections = {heading: [_drawn(*each) for each in found] for heading, found in drawings.items()}
    return {heading: section for heading, section in sections.items() if section}


class _Views:
    """Slices of a sweep through one typical finished run."""

    def __init__(self, ds: xr.Dataset) -> None:
        names = ["status", "outcome", "reliable_until", "aggregation_time", "run_id"]
        self.ds = ds.assign(ds[names].compute().data_vars)
        self.ds = self.ds.assign_coords(ds.coords.to_dataset().compute().coords)
        self.dims = [dim for dim in sweep_dims(ds) if ds.sizes[dim] > 1]
        self.scheme, self.numerical = name_in(ds, "scheme"), numerical_names(ds)
        self.boundary = Boundary.of(ds)
        self.own = [str(name) for name, each in ds.data_vars.items() if "formula" in each.attrs]
        self.overlap = [str(each.name) for each in [overlap(ds)] if each is not None]
        self.densities = len(members(ds))
        self.lacks_block = _lacks_block(self.ds)
        self.typical = self._typical_point()

    def _typical_point(self) -> dict[str, int]:
        """A reliable run near the finest N, the middle of each range and the first labels."""
        distance = 100.0 * (self.ds["outcome"] == "unreliable")
        distance = distance + 100.0 * (self.ds["reliable_until"] < self.ds["time"].values[0])
        if self.boundary:
            distance = distance + 50.0 * self.boundary.value.isnull()
        for dim in self.dims:
            place = xr.DataArray(np.linspace(0, 1, self.ds.sizes[dim]), dims=dim)
            best = 1 if dim == "N" else 0.5 if is_numeric(self.ds[dim]) else 0
            distance = distance + abs(place - best) * (10 if dim == self.scheme else 1)
        return _place_of_least(distance.where(is_done(self.ds), np.inf))

    def along(self, /, *dims: str, **point: Any) -> xr.Dataset:
        return self.ds.isel(
            {dim: k for dim, k in (self.typical | point).items() if dim not in dims}
        )

    def lines_over_N(self, dim: str, most: int, /, **point: int) -> tuple[xr.Dataset, str | None]:
        """A slice over N and a few values of `dim`, or of another dimension; and what varies."""
        others = [each for each in (dim, *self.dims) if each in self.dims and each != "N"]
        if not others:
            return self.along("N"), None
        lines = point | {others[0]: self.few(others[0], most)}
        return self.along("N", **lines), self.parameters(others[0])[0]

    def few(self, dim: str, most: int) -> list[int]:
        return style.spread(self.ds.sizes[dim], most)

    def parameters(self, dim: str) -> list[str]:
        """What varies along a dimension: a mere count of samples gives way to their values."""
        along = [
            str(name) for name, c in self.ds.coords.items() if c.dims == (dim,) and name != dim
        ]
        counts = np.array_equal(self.ds[dim].values, np.arange(self.ds.sizes[dim]))
        return along if along and counts else [dim]


def _across(views: _Views) -> Iterator[Drawing]:
    ds = views.ds
    # The model's parameters come before the numerical ones, which have a section of their own.
    by_size = sorted(views.dims, key=lambda dim: (dim in views.numerical, -ds.sizes[dim]))
    axes = [(name, dim) for dim in by_size for name in views.parameters(dim)][:2]
    if not axes:
        return
    names, dims = zip(*axes, strict=True)
    others = sorted((dim for dim in by_size if dim not in dims), key=lambda dim: dim == "N")
    most = max(_PANELS // views.densities, 1)
    points = [{others[0]: k} for k in views.few(others[0], most)] if others else [{}]
    slices = [_with_collapse_time(views.along(*dims, **point)) for point in points]
    shown = {"aggregation_time": "Aggregation time", "clusters": "Clusters"}
    if not ds["aggregation_time"].notnull().any():
        shown["support_length"] = "Length of the support"
    shown |= {name: f"{name}, at the last time" for name in views.own[:_EXAMPLES]}
    noise = 0.0
    if views.lacks_block:
        shown |= {"peak_density": "Peak density", "reliable_until": "Time of collapse"}
        noise = _NOISE  # a support that fills the domain still varies by rounding, as may a peak
    outcomes = [view for view in slices if len(names) == 2 and is_done(view).any()]
    mixed = [len(_colors(view)) > 1 for view in outcomes]
    maps = [("Outcome", partial(Plots(view).phase_diagram, "outcome", *names)) for view in outcomes]
    for name in views.overlap:
        yield from _side_by_side("Overlap of the species", slices, name, names, _NOISE)
    yield from compress(maps, mixed)
    for name, caption in shown.items():
        yield from _side_by_side(caption, slices, name, names, noise)
    # A map of one colour says least, and nothing at all if all the maps have that colour.
    if len(set().union(*map(_colors, outcomes))) > 1:
        yield from compress(maps, np.logical_not(mixed))


def _colors(ds: xr.Dataset) -> set[str]:
    """What a map of the outcome tells apart. A point that is not done shows its status."""
    return set(np.where(is_done(ds), ds["outcome"], ds["status"]).flat)


def _side_by_side(
    caption: str, slices: list[xr.Dataset], name: str, axes: Sequence[str], noise: float
) -> list[Drawing]:
    """Curves over one parameter, or maps over two with one scale of colours, unless constant."""
    parts = [members(view) if SPECIES in view[name].dims else [view] for view in slices]
    if len(axes) == 1:
        varies = (any(_varies(part[name], noise) for part in each) for each in parts)
        return [
            (caption, partial(Plots(v).dependence, name, *axes)) for v in compress(slices, varies)
        ]
    panels = [
        part for row in zip(*parts, strict=True) for part in row if _varies(part[name], noise)
    ]
    (x, y), among = axes, np.array([at_end(view[name]).values for view in panels])
    return [(caption, partial(phases.phase_diagram, v, name, x, y, among=among)) for v in panels]


def _boundary(views: _Views) -> Iterator[Drawing]:
    """A search's value over each of the other dimensions, the model's first."""
    assert views.boundary is not None
    value, side = views.boundary.value, views.boundary.side
    dims = sorted((dim for dim in views.dims if dim != side), key=views.numerical.__contains__)
    for dim in dims[:_PANELS]:
        plots, x = Plots(views.along(dim, side)), views.parameters(dim)[0]
        caption = f"{value.name} against {x}"
        if dim not in views.numerical:
            yield (
                caption,
                partial(plots.phase_diagram, str(value.name), x, views.boundary.parameter),
            )
        elif views.along(dim)[value.name].notnull().any():
            yield caption, partial(plots.dependence, str(value.name), x)


def _lacks_block(ds: xr.Dataset) -> bool:
    """Then the support may be the whole domain, and the peak density says more."""
    return any(model.rules_out_block for model in models_in(ds))


def _with_collapse_time(ds: xr.Dataset) -> xr.Dataset:
    time = ds["reliable_until"].where(ds["outcome"] == "collapsed")
    return ds.assign(reliable_until=time.assign_attrs(long_name="time of collapse"))


def _varies(values: xr.DataArray, noise: float) -> bool:
    """Whether the final values differ by more than that share of their size."""
    known = at_end(values).values.ravel()
    known = known[np.isfinite(known)]
    return bool(known.size and np.ptp(known) > noise * np.abs(known).max())


def _over_time(views: _Views) -> Iterator[Drawing]:
    if views.ds.sizes["time"] < 2:
        return
    dims = [views.boundary.side] if views.boundary else views.dims[:_EXAMPLES] or [""]
    lines = max(_LINES // views.densities, 2)
    for dim in dims:
        view = views.along(**{dim: views.few(dim, lines)} if dim else {})
        by = views.parameters(dim)[0] if dim else None
        caption = f"By {by}" if by else "The one run"
        for name in views.overlap:
            yield f"{caption}: the overlap", partial(Plots(view).history, name, by)
            yield f"{caption}: the centres of mass", partial(Plots(view).history, "center", by)
        if _lacks_block(view):
            yield caption, partial(Plots(view).history, "peak_density", by)
        else:
            distance = view["steady_distance"].compute()
            name = "steady_distance" if (distance > _NOISE).any() else "support_length"
            clipped = Plots(view.assign(steady_distance=distance.clip(min=_NOISE)))
            note = f"; distances below {_NOISE:g} are drawn at that level"
            yield (
                caption + note * bool((distance < _NOISE).any()),
                partial(clipped.history, name, by),
            )
        if (free := own_free_energy(view)) is not None:
            yield f"{caption}: the free energy", partial(Plots(view).history, str(free.name), by)
        for name in views.own[:_EXAMPLES] if dim == dims[0] else ():
            formula = view[name].attrs["formula"]
            yield (
                f"{caption}: {name}, the integral of {formula}",
                partial(Plots(view).history, name, by),
            )


def _numerics(views: _Views) -> Iterator[Drawing]:
    others = [dim for dim in views.dims if dim != "N"]
    if views.ds.sizes.get("N", 0) > 2:
        view, by = views.lines_over_N(views.scheme, _EXAMPLES)
        if is_done(view).sum("N").max() > 2:
            moving = Plots(view.isel(time=_halfway(views.along())))
            yield "Each N against the next", partial(moving.convergence, "next", by=by)
        view, by = views.lines_over_N("width", _LINES, **_most_metastable(views.ds))
        if view["aggregation_time"].notnull().any():
            times = partial(Plots(view).dependence, "aggregation_time", "N", by)
            yield "Aggregation time against N", times
        view, by = views.lines_over_N(views.scheme, _LINES, **_first_collapse(views.ds))
        if (view["outcome"] == "collapsed").any():
            times = partial(Plots(_with_collapse_time(view)).dependence, "reliable_until", "N", by)
            yield "Time of collapse against N", times
    if views.scheme in others:
        schemes = views.along(views.scheme)
        collapse = _with_collapse_time(schemes)["reliable_until"].fillna(np.inf).min()
        last = max(int((schemes["time"] <= collapse).sum()) - 1, 0)
        for k in dict.fromkeys([min(_halfway(views.along()), last), last]):
            yield "The schemes side by side", Plots(schemes.isel(time=k)).comparison


def _most_metastable(ds: xr.Dataset) -> dict[str, int]:
    _, exponent = metastability(ds).compute().data_vars.values()
    return _place_of_least(-exponent.fillna(0)) if exponent.notnull().any() else {}


def _first_collapse(ds: xr.Dataset) -> dict[str, int]:
    time = _with_collapse_time(ds)["reliable_until"]
    return _place_of_least(time.fillna(np.inf)) if time.notnull().any() else {}


def _place_of_least(values: xr.DataArray) -> dict[str, int]:
    index = np.unravel_index(values.values.argmin(), values.shape)
    return {str(dim): int(k) for dim, k in zip(values.dims, index, strict=True)}


def _halfway(run: xr.Dataset) -> int:
    """The output by which the support, or else the peak, has made half of all its changes."""
    if _lacks_block(run):
        # By its inverse, a spike counts for little. A run that collapses has no later output.
        measure = 1 / run["peak_density"].dropna("time").values
    else:
        measure = run["support_length"].values
    changes = np.nancumsum(np.abs(np.diff(np.atleast_2d(measure))).sum(axis=0))  # of all species
    return int(np.searchsorted(changes, changes[-1] / 2)) + 1 if changes.size else 0


def _examples(views: _Views) -> list[dict[str, int]]:
    """A few points along one dimension, and then some that solve another form of the equation."""
    dims = [dim for dim in views.dims if dim not in views.numerical]
    if views.boundary:
        return [{views.boundary.side: k} for k in range(2)]
    first = "initial" if "initial" in dims else next(iter(dims), None)
    points = [{first: k} for k in views.few(first, _EXAMPLES)] if first else [{}]
    for name in views.overlap if dims else ():  # the most sorted and the most mixed come first
        final = at_end(views.along(*dims)[name]).compute()
        ends = [_place_of_least((sign * final).fillna(np.inf)) for sign in (1, -1)]
        whole = (tuple((views.typical | point).items()) for point in [*ends, *points])
        points = list(map(dict, dict.fromkeys(whole)))[:_EXAMPLES]
    if views.lacks_block:
        shown = {model for point in points for model in models_in(views.along(**point))}
        for point in ({dim: k} for dim in dims for k in views.few(dim, _EXAMPLES)):
            if new := set(models_in(views.along(**point))) - shown:
                points.append(point)
                shown |= new
    return points[:_PANELS]


def _single_runs(views: _Views) -> Iterator[Drawing]:
    examples = [views.along(**point) for point in _examples(views)]
    # The maps share one scale, unless a spike in one of them might darken all the others.
    is_bounded = all(model.is_congested for view in examples for model in models_in(view))
    peaks = [view["peak_density"].fillna(0).max("time").values for view in examples]
    tops = np.max(peaks, axis=0).reshape(-1).tolist() if is_bounded else []
    for view in examples:
        reached = int(members(view)[0]["mass"].notnull().sum())
        if reached > 0:
            yield "Profiles", Plots(view).profiles
        if reached > 1:
            yield "Density over space and time", partial(densities.spacetime, view, tops=tops)


def _drawn(caption: str, draw: Callable[..., Any]) -> Picture:
    figure, png = Figure(figsize=(5.2, 3.7), layout="constrained"), io.BytesIO()
    with warnings.catch_warnings():
        # A label may be too long for the layout, or hold a letter that the font lacks.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently|constrained_layout")
        try:
            draw(ax=figure.subplots())
        except InputError as error:  # a damaged record, say, which must not cost the whole report
            return Picture(f"{caption} could not be drawn. {error}", "")
        figure.savefig(png, format="png", dpi=130)
    return Picture(caption, base64.b64encode(png.getvalue()).decode())
