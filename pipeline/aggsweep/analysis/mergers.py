"""When and where the number of clusters fell."""

import math
import warnings
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import xarray as xr

from aggsolver import Solution
from aggsolver.arrays import Floats
from aggsolver.mergers import between_outputs
from aggsweep.analysis.runs import (
    StoredRun,
    for_each_point,
    rows_of,
    run_keys,
    selected_times,
    stacked,
    store_path,
)
from aggsweep.analysis.selection import gather, new_dim

_RESULTS = {
    "time": "time of the merger",
    "position": "position of the merger",
    "earliest": "earliest time at which the merger may have happened",
}


class Mergers(NamedTuple):
    """Each has a time, a position and its earliest possible time, in the order of time."""

    time: Floats
    position: Floats
    earliest: Floats
    located: bool  # by the integrator, and not only between two outputs


def mergers(ds: xr.Dataset) -> xr.Dataset:
    """It is computed at once, since only the records tell how many mergers there are."""
    dim, keys = new_dim("merger", ds), run_keys(ds).drop_vars(["time", "x"], errors="ignore")
    found = for_each_point(partial(_of_point, selected_times(ds)), [(store_path(ds), keys)])
    found = found.compute()
    done = [each for each in found.values.flat if each is not None]
    if old := sum(not each.located for each in done):
        warnings.warn(
            f"{old:,} of {len(done):,} runs were recorded before the solver located mergers. For "
            "those, `located` is 0, a merger lies anywhere between the outputs `earliest` and "
            "`time`, and some may be missed. `aggsweep run FILE --refresh` solves them again.",
            stacklevel=3,
        )
    most = max((each.time.size for each in done), default=0)
    results = {
        name: stacked(found, itemgetter(k), {dim: most}).assign_attrs(long_name=long_name)
        for k, (name, long_name) in enumerate(_RESULTS.items())
    }
    results["located"] = stacked(found, itemgetter(-1), {}).assign_attrs(
        long_name="whether the integrator located the mergers"
    )
    gathered = gather(results, ds.drop_vars("time"))
    return gathered.assign_coords({dim: np.arange(most)})


def _of_point(times: Floats, _: int, run: StoredRun) -> Mergers:
    return mergers_within(run.solution(), times)


def mergers_within(solution: Solution, times: Floats) -> Mergers:
    """Those between the first and the last of the times.

    One time alone stands for all the time up to it, and the run's first output for its start.
    """
    rows = rows_of(solution, times)
    start = solution.times[rows.min()] if 0 < rows.min() < rows.max() else -math.inf
    located = solution.mergers
    found = between_outputs(solution) if located is None else located[:, [0, 1, 0]]
    found = found[(start < found[:, 0]) & (found[:, 0] <= solution.times[rows.max()])]
    time, position, earliest = found[found[:, 0].argsort(kind="stable")].T
    return Mergers(time, position, earliest, located is not None)
