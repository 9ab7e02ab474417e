"""The law by which the number of clusters n falls with time.

Both laws are cases of dn/ds = −a·n^(1+q), where s = ln t. With q = 0 it is the power law t⁻ᵃ, and
with q > 0 the logarithmic law (ln t)^(−1/q). The falls of n are taken for random events at that
rate, which says how much so few of them can tell.
"""

import math
from functools import partial

import numpy as np
import xarray as xr
from scipy.special import rel_entr

from aggsolver.arrays import Floats
from aggsweep.analysis.selection import gather, variable
from aggsweep.errors import InputError

_DECADE = math.log(10)
_ONSET = 0.75  # a law is fitted once the count has fallen to this share of its peak
_FEWEST = 3  # and until fewer clusters are left, which feel the size of the domain
_FALLS = 8  # it needs falls in so many different intervals between outputs
_ORDERS = np.arange(-20, 61) / 20  # the values of q that are tried
_POWER = 0.25  # the largest |q| that passes for a power law
_LOGARITHMIC = 0.45  # the least q that passes for a logarithmic one
_CLEAR = math.log(100)  # by so much a law must be likelier than its rival
_BINS = 8  # the scatter about a law is measured over so many equal shares of its falls
_LEAST_SCATTER = 0.25  # so few bins may agree by chance
_UNDETERMINED = "undetermined", math.nan, math.nan


def coarsening(ds: xr.Dataset) -> xr.Dataset:
    counts = variable(ds, "clusters")
    if counts.sizes.get("time", 0) < 2:
        raise InputError("A law of coarsening needs many output times. Select more than one.")
    law, exponent, error = xr.apply_ufunc(
        partial(law_of, ds["time"].values),
        counts,
        input_core_dims=[["time"]],
        output_core_dims=[[], [], []],
        output_dtypes=[object, float, float],
        vectorize=True,
        keep_attrs="drop",
        dask="parallelized",
        dask_gufunc_kwargs={"allow_rechunk": True},
    )
    results = {
        "law": law.assign_attrs(long_name="law of coarsening"),
        "exponent": exponent.assign_attrs(long_name="exponent a of a count that falls like t⁻ᵃ"),
        "error": error.assign_attrs(long_name="estimated error of the exponent"),
    }
    return gather(results, ds)


def law_of(times: Floats, counts: Floats) -> tuple[str | float, float, float]:
    """The law, and for a power law its exponent and the error of that."""
    if np.isnan(counts).all():
        return math.nan, math.nan, math.nan
    known = (times > 0) & np.isfinite(counts)
    t, first = np.unique(times[known], return_index=True)
    s, n = np.log(t), counts[known][first]
    if s.size < 2:
        return _UNDETERMINED
    if _has_stopped(s, n, np.nanmax(counts)):
        return "none", math.nan, math.nan
    # Going by the highest count that is still to come leaves out both formation and flicker.
    falling = np.maximum.accumulate(n[::-1])[::-1]
    fitted = (falling <= _ONSET * falling[0]) & (np.append(falling[0], falling[:-1]) >= _FEWEST)
    if (falling - n > np.maximum(1, 0.1 * n))[fitted].any():  # new clusters still form
        return _UNDETERMINED
    return _fit(s[fitted], falling[fitted])


def _has_stopped(s: Floats, n: Floats, peak: float) -> bool:
    """Whether the count has been at rest for far longer than it ever fell.

    A last cluster that has taken all the others has not stopped, but finished.
    """
    since = s[np.flatnonzero(n != n[-1]).max(initial=-1) + 1]
    fall = since - s[n.argmax()]
    return bool((n[-1] > 1 or peak == 1) and s[-1] - since >= max(1.99 * _DECADE, 3 * fall))


def _fit(s: Floats, n: Floats) -> tuple[str, float, float]:
    falls = -np.diff(n)
    if np.count_nonzero(falls) < _FALLS:
        return _UNDETERMINED
    # For each q, the falls that it expects in each interval, with the likeliest a.
    expected = np.diff(s) * np.sqrt(n[:-1] * n[1:]) ** (1 + _ORDERS[:, None])
    expected *= falls.sum() / expected.sum(axis=1, keepdims=True)
    likelihood = np.log(expected) @ falls
    best, power = likelihood.argmax(), np.abs(_ORDERS).argmin()
    if not _is_plausible(falls, expected[best]):
        return _UNDETERMINED
    q, scatter = _ORDERS[best], _scatter(falls, expected[best])
    odds = (likelihood - likelihood[power]) / scatter  # as logarithms, against the power law
    if abs(q) <= _POWER and odds[_ORDERS >= 1].max() < -_CLEAR:
        return "power", *_exponent(s, n)
    is_slowing = _LOGARITHMIC <= q < _ORDERS[-1] and odds[best] > _CLEAR
    # A bend may be put anywhere, so it fits a little better by chance.
    is_gradual = _odds_of_bend(falls, expected[power]) < scatter * odds[best] + _CLEAR / 2
    if is_slowing and is_gradual and s[-1] - s[0] >= 3 * _DECADE:
        return "logarithmic", math.nan, math.nan
    return _UNDETERMINED


def _is_plausible(falls: Floats, expected: Floats) -> bool:
    """The falls keep pace with a law, by Kolmogorov's test, and have not ceased at the end."""
    lead = np.abs(np.cumsum(falls - expected)).max()
    overdue = expected[np.flatnonzero(falls)[-1] + 1 :].sum()
    return bool(lead < 1.36 * math.sqrt(falls.sum()) and overdue < _CLEAR)


def _scatter(falls: Floats, expected: Floats) -> float:
    """The variance of the falls about a law, as a multiple of that of independent events."""
    due, fallen = (np.cumsum(np.append(0, each)) for each in (expected, falls))
    binned = np.diff(np.interp(np.linspace(0, due[-1], _BINS + 1), due, fallen))
    return max(float(binned.var(ddof=2) / binned.mean()), _LEAST_SCATTER)


def _odds_of_bend(falls: Floats, expected: Floats) -> float:
    """The log-odds of one power law followed by another, against the single one `expected`.

    The first must hold a third of the falls, since they often begin with a burst under any law.
    """
    fallen, due = (np.cumsum(each)[:-1] for each in (falls, expected))
    fallen_later, due_later = (np.cumsum(each[::-1])[-2::-1] for each in (falls, expected))
    odds = rel_entr(fallen, due) + rel_entr(fallen_later, due_later)
    return float(odds[3 * fallen >= falls.sum()].max(initial=0))


def _exponent(s: Floats, n: Floats) -> tuple[float, float]:
    """The error is that of so few falls or, if more, half the change of slope along the way."""
    even = np.linspace(s[0], s[-1], 200)  # so that the spacing of the outputs has no weight
    y = np.interp(even, s, np.log(n))
    whole, early, late = (-np.polyfit(even[k], y[k], 1)[0] for k in np.s_[:, :100, 100:])
    return float(whole), float(max(whole / math.sqrt(n[0] - n[-1]), abs(late - early) / 2))
