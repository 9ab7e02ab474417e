"""Colours, labels and scales that all plots share."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator

from aggsweep.analysis.models import species_in
from aggsweep.analysis.plots import ticks
from aggsweep.analysis.selection import describe, is_numeric, text
from aggsweep.analysis.species import SPECIES, has_species

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK = PALETTE = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
    "#000000",
)
MISSING = "#E4E4E4"
GREY = "#999999"
_HUES = dict(
    zip(
        ("blue", "red", "green", "orange", "purple", "cyan", "black", "grey"),
        (*PALETTE, GREY),
        strict=True,
    )
)
_PALEST = 0.3
MARKERS = "osD^vP"
_DASHES = ("-", "--", ":", "-.")
_LEGEND_ENTRIES = 12
_ENTRIES_WITHIN = 7  # a longer legend of species stands beside the axes
BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
_LONGEST_LABEL = 34
_LETTERS_ACROSS = 34  # so many fit beneath the report's narrowest axes


class Hue(NamedTuple):
    """A species and its colour. Its lines differ from each other only in depth or in dashes."""

    name: str
    color: str


def hues(ds: xr.Dataset) -> list[Hue]:
    """One for each of the selected species, which keeps its colour in any selection.

    A species that is named after a colour has that one, since any other would mislead.
    """
    names = ds[SPECIES].values.tolist() if has_species(ds) else []
    order = list(dict.fromkeys([*species_in(ds), *names])) if names else []
    free = cycle([color for name, color in _HUES.items() if name not in order] or [GREY])
    colors = {name: _HUES.get(name) or next(free) for name in order}
    return [Hue(name, colors[name]) for name in names]


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt  # only here, so that given axes need no backend

    return plt.subplots(layout="constrained")[1]


def literal(label: Any) -> str:
    """Users' labels are text, never Matplotlib's mathematics."""
    return text(label).replace("$", r"\$")


def brief(value: Any) -> str:
    """A value for a tick or a legend, cut in the middle if it would crowd out the plot."""
    name = text(value)
    return literal(
        name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 17]}…{name[-16:]}"
    )


def label(array: xr.DataArray) -> str:
    name = array.name if array.name in array.coords else array.attrs.get("long_name", array.name)
    return literal(name)


def title(ax: Axes, data: xr.Dataset | xr.DataArray, remark: str = "") -> None:
    ax.set_title(
        literal("\n".join(filter(None, [describe(data), remark]))), fontsize="medium", wrap=True
    )


def shades(count: int) -> list[Any]:
    """Dark to light, for values in order."""
    return list(mpl.colormaps["viridis"](np.linspace(0, 0.85, count)))


def line_styles(values: xr.DataArray, hue: Hue | None = None) -> list[dict[str, Any]]:
    if not is_numeric(values):
        colors = [hue.color] if hue else PALETTE
        return [
            {"color": colors[k % len(colors)], "linestyle": _DASHES[k % len(_DASHES)]}
            for k in range(values.size)
        ]
    if hue:
        depths = np.linspace(1, _PALEST, values.size)[::-1]
        return [{"color": hue.color, "alpha": depth} for depth in depths]
    return [{"color": color} for color in shades(values.size)]


def legend(
    ax: Axes,
    lines: Sequence[Artist],
    labels: Sequence[Any],
    heading: str = "",
    hues: Sequence[Hue] = (),
) -> None:
    """A legend of every line or, where they are many, of an even sample.

    With `hues` it names the species, and the lines of any one stand in black for those of all.
    """
    shown = spread(len(lines), _LEGEND_ENTRIES)
    handles, names = [lines[k] for k in shown], [brief(labels[k]) for k in shown]
    if hues:
        handles = [*(Patch(color=hue.color) for hue in hues), *map(_in_black, handles)]
        prefix, heading = f"{literal(heading)} = " if heading else "", ""
        names = [*(brief(hue.name) for hue in hues), *(prefix + name for name in names)]
    ax.legend(
        handles,
        names,
        title=literal(heading),
        fontsize="small",
        title_fontsize="small",
        framealpha=0.7,
        **(BESIDE if hues and len(handles) > _ENTRIES_WITHIN else {}),
    )


def _in_black(line: Artist) -> Line2D:
    copy = Line2D([], [])
    copy.update_from(line)
    copy.set(color=BLACK, markerfacecolor=BLACK, markeredgecolor=BLACK)
    return copy


def spread(size: int, most: int) -> list[int]:
    """At most `most` evenly spread indices, the first and the last among them."""
    return [int(k) for k in np.linspace(0, size - 1, min(size, most)).round()]


def is_log_spaced(coordinate: xr.DataArray) -> bool:
    """Declared so, or a list that is more nearly geometric than arithmetic over a wide range."""
    if coordinate.attrs.get("spacing") == "log":
        return True
    if not is_numeric(coordinate):
        return False
    values = np.unique(coordinate.values[coordinate.values > 0])
    if values.size < 3 or values[-1] < 4 * values[0] or (coordinate.values < 0).any():
        return False
    steps, ratios = np.diff(values), np.diff(np.log(values))
    margin = 1 if values[-1] > 100 * values[0] else 2
    return bool(margin * ratios.std() / ratios.mean() < steps.std() / steps.mean())


def spans_decades(values: Any) -> bool:
    finite = np.asarray(values)[np.isfinite(values)]
    return bool(finite.size and finite.min() > 0 and finite.max() > 100 * finite.min())


def positions(coordinate: xr.DataArray) -> Any:
    """Where a coordinate's values stand on its axis: labels stand at 0, 1, 2, …"""
    if is_numeric(coordinate):
        return coordinate.values
    index = {name: k for k, name in enumerate(dict.fromkeys(coordinate.values.tolist()))}
    return np.array([index[name] for name in coordinate.values.tolist()])


def set_axis(ax: Axes, which: str, coordinate: xr.DataArray) -> None:
    """Label and scale the "x" or "y" axis for a coordinate."""
    axis = ax.xaxis if which == "x" else ax.yaxis
    axis.set_label_text(label(coordinate))
    if not is_numeric(coordinate):
        names = list(dict.fromkeys(coordinate.values.tolist()))
        tilt: dict[str, Any] = {}
        if which == "x" and len(names) * (1 + max(map(len, names))) > _LETTERS_ACROSS:
            angle = 25 if len(names) <= 6 else 60
            tilt = {"rotation": angle, "ha": "right", "rotation_mode": "anchor"}
        ticks.set_labelled(axis, range(len(names)), [brief(name) for name in names], **tilt)
        return
    values = np.unique(coordinate.values)
    logarithmic = is_log_spaced(coordinate) and values[-1] > 0
    if logarithmic and values[0] > 0:
        getattr(ax, f"set_{which}scale")("log")
    elif logarithmic:  # keep t = 0 in view
        decade = 10 ** np.floor(np.log10(values[values > 0][0]))
        getattr(ax, f"set_{which}scale")("symlog", linthresh=decade, linscale=0.4)
        decades = np.arange(np.log10(decade), np.log10(values[-1]) + 0.5)
        stride = 1 + decades.size // 7
        axis.set_ticks([0, *10 ** decades[stride - 1 :: stride]])
        axis.set_minor_locator(NullLocator())
    is_sample = coordinate.name not in coordinate.dims and any(
        value != float(f"{value:.4g}") for value in values[:8]
    )
    if values.size <= 8 and coordinate.name != "time" and not is_sample:
        ticks.set_labelled(axis, values.tolist(), [text(value) for value in values])
        axis.set_minor_locator(NullLocator())
    elif logarithmic and 0 < values[-1] < 100 * values[0]:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(ticks.Labels(lambda value, _: text(value)))
        axis.set_minor_formatter(NullFormatter())
    elif not logarithmic:
        axis.set_major_formatter(ticks.Numbers())


def set_space(ax: Axes) -> None:
    """Label the horizontal axis as that of x."""
    ax.set_xlabel("x")
    ax.xaxis.set_major_formatter(ticks.Numbers())
