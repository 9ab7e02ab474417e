"""The tracks of one run's clusters, and their mergers."""

from collections.abc import Iterator
from itertools import pairwise, zip_longest

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection, PathCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.path import Path

from aggsolver.arrays import Floats
from aggsolver.domains import Domain
from aggsweep.analysis.clusters import clusters_at
from aggsweep.analysis.mergers import Mergers, mergers_within
from aggsweep.analysis.plots import style
from aggsweep.analysis.runs import selected_times, single_run, why_it_stopped
from aggsweep.analysis.selection import text
from aggsweep.analysis.species import members
from aggsweep.errors import InputError

_PURPOSE = "A plot of clusters"


def tracks(ds: xr.Dataset, ax: Axes | None) -> Axes:
    runs, selected = [single_run(m, _PURPOSE) for m in members(ds)], np.unique(selected_times(ds))
    solutions, times, hues = (
        [run.solution() for run in runs],
        selected[selected > 0],
        style.hues(ds),
    )
    if times.size < 2:
        raise InputError(f"{_PURPOSE} is over log t, so it needs two or more times after 0.")
    clusters = [[row for row in clusters_at(each, times) if row.size] for each in solutions]
    if not (reached := len(clusters[0])):
        raise InputError(f"{_PURPOSE}: {why_it_stopped(runs[0].dataset())}")
    first, mergers = solutions[0], [mergers_within(each, selected) for each in solutions]
    domain = first.problem.domain

    ax = style.axes(ax)
    ax.set(ylabel="time", yscale="log")
    style.set_space(ax)
    for rows, own, hue in zip_longest(clusters, mergers, hues):
        _draw_clusters(ax, domain, times[:reached], rows, own, hue)
        marks = _draw_mergers(ax, own, hue.color if hue else style.VERMILION)
    shown = [marks] if any(each.time.size for each in mergers) else []
    if hues:
        style.legend(ax, shown, ["merger"], hues=hues)
    elif shown:
        ax.legend(loc="lower right", fontsize="small", framealpha=0.9)
    ax.margins(x=0.03, y=0.02)
    if domain.is_ring:
        ax.set_xlim(domain.ends)
    remarks = [] if mergers[0].located else ["an old record: mergers lie between outputs"]
    if reached < times.size:
        fate = "collapsed at" if first.collapsed else "unreliable after"
        remarks.append(f"{fate} t = {text(first.reliable_until)}")
    style.title(ax, ds["status"].squeeze().drop_vars("time", errors="ignore"), "; ".join(remarks))
    return ax


def _draw_clusters(
    ax: Axes,
    domain: Domain,
    times: Floats,
    rows: list[Floats],
    mergers: Mergers,
    hue: style.Hue | None,
) -> None:
    """Each is a band of its length about a line. A ring is drawn thrice, to cross its seam."""
    links = np.array(list(_links(domain, times, rows, mergers))).reshape(-1, 2, 3)
    x, t, length = np.moveaxis(links, -1, 0)
    outline = np.hstack([x - length / 2, (x + length / 2)[:, ::-1]])
    # No lines fan out where wide data breaks up.
    goes_on = (length[:, 0] < 3 * length[:, 1]) | (length[:, 1] == 0)
    color = hue.color if hue else style.BLUE
    for shift in (-domain.period, 0, domain.period) if domain.is_ring else (0,):
        bands = np.stack([outline + shift, np.hstack([t, t[:, ::-1]])], axis=-1)
        lines = np.stack([x + shift, t], axis=-1)[goes_on]
        ax.add_collection(_painted(bands, hue))
        ax.add_collection(LineCollection(list(lines), colors=color, linewidths=0.8))
    # These show a cluster that only one output has.
    dots = np.vstack(
        [np.insert(row[:, :1], 1, t, axis=1) for t, row in zip(times, rows, strict=True)]
    )
    ax.plot(*dots.T, ".", ms=1.5, mew=0, color=color)


def _painted(bands: Floats, hue: style.Hue | None) -> Collection:
    if hue is None:
        return PolyCollection(list(bands), color=style.SKY, linewidths=0.3)
    # Other species show through. As one shape, the pieces are no darker where they meet.
    whole = Path.make_compound_path_from_polys(bands)
    return PathCollection([whole], facecolors=hue.color, alpha=0.3, linewidths=0)


def _links(
    domain: Domain, times: Floats, rows: list[Floats], mergers: Mergers
) -> Iterator[list[list[float]]]:
    """The position, time and length at both ends of each piece of a track.

    Clusters at successive outputs are joined if they overlap, or if each is the other's nearest.
    One that has no successor tapers to the nearest merger before the next output.
    """
    for (early, before), (late, after) in pairwise(zip(times, rows, strict=True)):
        moves = _shortest(domain, after[:, 0] - before[:, :1])
        far = np.abs(moves)
        overlap = far < (before[:, 2:] + after[:, 2]) / 2
        nearest = (far == far.min(axis=0)) & (far == far.min(axis=1, keepdims=True))
        for i, j in np.argwhere(overlap | nearest):
            (x, _, old), new = before[i], after[j, 2]
            yield [[x, early, old], [x + moves[i, j], late, new]]
        due = np.flatnonzero((early < mergers.time) & (mergers.time <= late))
        for x, _, old in before[~(overlap | nearest).any(axis=1)] if due.size else ():
            ways = _shortest(domain, mergers.position[due] - x)
            k = np.abs(ways).argmin()
            yield [[x, early, old], [x + ways[k], mergers.time[due[k]], 0]]


def _shortest(domain: Domain, moves: Floats) -> Floats:
    return moves - domain.period * np.rint(moves / domain.period) if domain.is_ring else moves


def _draw_mergers(ax: Axes, mergers: Mergers, color: str) -> Line2D:
    time, position, earliest, located = mergers
    (marks,) = ax.plot(position, time, "o", ms=4, mec="white", mew=0.4, color=color, label="merger")
    if not located:
        start = np.maximum(earliest, ax.dataLim.minposy)
        ax.vlines(position, start, time, color=color, linewidth=1)
    return marks
