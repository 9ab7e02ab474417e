"""How the aggregation time grows with N."""

import numpy as np
import xarray as xr

from aggsweep.analysis.distances import Array
from aggsweep.analysis.extrapolation import richardson
from aggsweep.analysis.selection import reduce_N, variable

GROWTHS = ("bounded", "exponential", "unmerged", "undetermined")


def growth(N: Array, T: Array, watched: Array) -> tuple[str, float, float]:
    """Classify aggregation times T(N); give the exponent a of T ~ exp(aN), and the limit of T.

    Where T is NaN, the run had not aggregated by the time `watched`, which bounds T from below.
    """
    merged = np.isfinite(T)
    if not merged.any():
        return "unmerged" if T.size else "undetermined", np.nan, np.nan
    last = np.flatnonzero(merged)[-1]
    if last == T.size - 1 and merged[-3:].sum() == 3:
        limit = richardson(N, T).value
        if np.isfinite(limit) or T[-1] <= T[-3:-1].max():
            return "bounded", np.nan, limit
    at_least = np.where(merged, T, watched)
    for end in (last + 1, last + 2):  # the second try ends on a lower bound
        three = slice(end - 3, end)
        measured = 3 <= end <= T.size and merged[end - 3 : last + 1].all()
        if measured and _explodes(N[three], at_least[three]):
            exponent = np.log(T[last] / T[last - 1]) / (N[last] - N[last - 1])
            return "exponential", exponent, np.inf
    return "undetermined", np.nan, np.nan


def _explodes(N: Array, T: Array) -> bool:
    """Do three times grow faster than N, and more like an exponential than like a power?"""
    if not 0 < T[0] < T[1] < T[2]:
        return False
    powers = np.diff(np.log(T)) / np.diff(np.log(N))
    if_exponential = np.diff(N) / np.diff(np.log(N))
    steepening = powers[1] / powers[0]
    return bool(powers[1] > 1 and steepening > np.sqrt(if_exponential[1] / if_exponential[0]))


def watched_until(ds: xr.Dataset) -> xr.DataArray:
    """The time up to which each run is known not to have aggregated, if it has not."""
    end = float(ds["time"].max()) if "time" in ds.coords else 0.0
    return variable(ds, "reliable_until").clip(max=end)


def metastability(ds: xr.Dataset) -> xr.Dataset:
    return reduce_N(
        growth,
        ds,
        [variable(ds, "aggregation_time"), watched_until(ds)],
        growth=(object, "growth of the aggregation time with N"),
        exponent=(float, "exponent a of an aggregation time that grows like exp(aN)"),
        limit=(float, "aggregation time as N → ∞"),
    )
