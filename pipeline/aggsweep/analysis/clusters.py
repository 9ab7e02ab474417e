"""Where each cluster is, with its mass and its length."""

from functools import partial
from operator import itemgetter

import numpy as np
import xarray as xr

from aggsolver import Solution
from aggsolver.arrays import Floats
from aggsolver.clusters import humps
from aggsolver.domains import Domain
from aggsweep.analysis.runs import (
    StoredRun,
    for_each_point,
    over_time,
    rows_of,
    run_keys,
    selected_times,
    stacked,
    store_path,
)
from aggsweep.analysis.selection import gather, new_dim, now, variable

_RESULTS = {
    "position": "position of the cluster",
    "mass": "mass of the cluster",
    "length": "length of the cluster at half its height",
}


def clusters(ds: xr.Dataset) -> xr.Dataset:
    times, dim = selected_times(ds), new_dim("cluster", ds)
    most = int(np.nanmax(now(variable(ds, "clusters")).values, initial=0))
    found = for_each_point(partial(_of_point, times), [(store_path(ds), run_keys(ds))])
    sizes = {"time": times.size, dim: most}
    results = {
        name: over_time(stacked(found, itemgetter((..., k)), sizes), ds).assign_attrs(
            long_name=long
        )
        for k, (name, long) in enumerate(_RESULTS.items())
    }
    return gather(results, ds).assign_coords({dim: np.arange(most)})


def _of_point(times: Floats, _: int, run: StoredRun) -> Floats:
    rows = clusters_at(run.solution(), times)
    padded = np.full((times.size, max(map(len, rows)), len(_RESULTS)), np.nan)
    for row, found in zip(padded, rows, strict=True):
        row[: len(found)] = found
    return padded


def clusters_at(solution: Solution, times: Floats) -> list[Floats]:
    """For each time, a row of position, mass and length for each cluster, from left to right."""
    at_times = (solution.cells.at(slice(row, row + 1)) for row in rows_of(solution, times))
    return [_clusters(c.edges[0], c.densities[0], solution.problem.domain) for c in at_times]


def _clusters(edges: Floats, rho: Floats, domain: Domain) -> Floats:
    if np.isnan(rho).any():  # the run had stopped
        return np.empty((0, len(_RESULTS)))
    peaks, valleys = humps(rho, domain.is_ring)
    if domain.is_ring:
        # The ring is cut open at a valley, whose cell then stands at both ends.
        cut = int(valleys[0] if valleys.size else rho.argmin())
        edges = np.concatenate([edges[cut:-1], edges[: cut + 2] + domain.period])
        peaks, valleys = (np.sort((cells - cut) % rho.size) for cells in (peaks, valleys))
        rho, valleys = np.concatenate([rho[cut:], rho[: cut + 1]]), valleys[1:]
    # The cell of a valley is shared in equal parts.
    parts = np.concatenate([[0], valleys, [rho.size - 1]])
    bounds = (edges[parts] + edges[parts + 1]) / 2
    if not domain.is_ring:
        bounds[[0, -1]] = edges[[0, -1]]
    rows = []
    for k, peak in enumerate(peaks):
        own = slice(parts[k], parts[k + 1] + 1)
        x = np.concatenate([bounds[[k]], edges[own][1:], bounds[[k + 1]]])
        rows.append(_cluster(x, rho[own], rho[peak] / 2))
    found = np.array(rows)
    found[:, 0] = domain.wrapped(found[:, 0])
    return np.asarray(found[found[:, 0].argsort()])


def _cluster(x: Floats, rho: Floats, half: float) -> tuple[float, float, float]:
    """The position is that of the part above half the height, so that no vapour can shift it."""
    first, last = np.flatnonzero(rho >= half)[[0, -1]]
    left, right = _crossing(x, rho, half, first, first - 1), _crossing(x, rho, half, last, last + 1)
    body = x.clip(left, right)
    center = np.average((body[:-1] + body[1:]) / 2, weights=rho * np.diff(body))
    return float(center), float(rho @ np.diff(x)), right - left


def _crossing(x: Floats, rho: Floats, level: float, inner: int, outer: int) -> float:
    """Where the density falls to the level, between a cell and its neighbour.

    It is taken to fall over the width of the narrower cell, since the other may span a vacuum.
    """
    edge = float(x[max(inner, outer)])
    if not 0 <= outer < rho.size:
        return edge
    width = min(x[inner + 1] - x[inner], x[outer + 1] - x[outer])
    share = (rho[inner] - level) / (rho[inner] - rho[outer])
    return float(edge + (outer - inner) * (share - 0.5) * width)
