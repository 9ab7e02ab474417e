"""How the aggregation time grows with N."""

from typing import Any

import numpy as np
import xarray as xr

from aggsolver.arrays import Floats
from aggsweep.analysis.models import models_of, run_ids
from aggsweep.analysis.selection import reduce_N, variable
from aggsweep.analysis.species import with_species

_FLAT = 0.02  # a power of N this small is noise
_LEEWAY = 3  # an exponent that is measured at small N may be this many times too low


def growth(N: Floats, T: Floats, watched: Floats) -> tuple[str | float, float]:
    """Classify aggregation times T(N), and give the exponent a if T ~ exp(aN).

    Where T is NaN, the run had not aggregated by the time `watched`, which bounds T from below.
    """
    if not T.size:
        return np.nan, np.nan
    exponent = _exponent(N, T, watched)
    if np.isfinite(exponent):
        return "exponential", exponent
    if np.isnan(T[-1]):
        return "unmerged", np.nan
    return "bounded" if T.size > 2 and _levels_off(N[-3:], T[-3:]) else "undetermined", np.nan


def _levels_off(N: Floats, T: Floats) -> bool:
    """Do three times grow ever more slowly than log N, or not at all?"""
    early, late = np.diff(T) / np.diff(np.log(N))
    return bool(late < 0.99 * early or (np.isfinite(early) and late <= _FLAT * T[-1]))


def _exponent(N: Floats, T: Floats, watched: Floats) -> float:
    """The slope of log T between the two finest merged runs, if all that is known fits it."""
    merged = np.flatnonzero(np.isfinite(T))
    if merged.size < 2 or not 0 < T[merged[-2]] < T[merged[-1]]:
        return np.nan
    before, last = merged[-2:]
    exponent = float(np.log(T[last] / T[before]) / (N[last] - N[before]))
    explodes = merged.size > 2 and _explodes(N[merged[-3:]], T[merged[-3:]])
    if last + 1 < T.size:
        bound, three = watched[last + 1], [before, last, last + 1]
        if bound > T[last] and np.log(bound / T[last]) > _LEEWAY * exponent * (
            N[last + 1] - N[last]
        ):
            return np.nan  # merging has stopped, which no exponential explains
        explodes = explodes or _explodes(N[three], np.array([T[before], T[last], bound]))
    return exponent if explodes else np.nan


def _explodes(N: Floats, T: Floats) -> bool:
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
    attrs = ds.attrs

    def on_line(N: Floats, T: Floats, watched: Floats, ids: Any) -> tuple[str | float, float]:
        if np.isnan(T).all() and any(each.rules_out_block for each in models_of(attrs, ids)):
            return "inapplicable", np.nan
        return growth(N, T, watched)

    return reduce_N(
        on_line,
        ds,
        [variable(ds, "aggregation_time"), watched_until(ds), with_species(run_ids(ds), ds)],
        growth=(object, "growth of the aggregation time with N"),
        exponent=(float, "exponent a of an aggregation time that grows like exp(aN)"),
    )
