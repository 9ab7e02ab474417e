"""Richardson extrapolation to N = ∞."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.optimize import brentq

from aggsolver.arrays import Floats
from aggsweep.analysis.models import models_of, run_ids
from aggsweep.analysis.searches import is_found, one_side
from aggsweep.analysis.selection import is_numeric, reduce_N, variable
from aggsweep.errors import InputError

_SLOWEST_ORDER = 0.2  # anything slower cannot be told from logarithmic growth
_FASTEST_ORDER = 20.0
_WHOLE_ORDERS = (1.0, 2.0)


class Limit(NamedTuple):
    value: float = np.nan
    error: float = np.nan
    order: float = np.nan


def richardson(N: Floats, q: Floats, order: float | None = None) -> Limit:
    """Fit q = limit + C·N⁻ᵖ through the three finest values, or two if the order p is given.

    The error is how far the finest value moved the limit or, if more, how far it would still move
    at order p. Where the coarser values give no limit, it is the whole correction.
    Values that do not converge give NaN.
    """
    used = 3 if order is None else 2
    if q.size < used or not np.isfinite(q[-used:]).all():
        return Limit()
    if np.allclose(q[-used:], q[-1], rtol=1e-6, atol=1e-12):  # only the integrator's noise is left
        return Limit(q[-1], np.ptp(q[-used:]))
    limit, p = _fit(N[-used:], q[-used:], order)
    earlier = _fit(N[-used - 1 : -1], q[-used - 1 : -1], order)[0] if q.size > used else np.nan
    if np.isnan(earlier):
        return Limit(limit, abs(limit - q[-1]), p)
    moves_to_come = np.fmax(1, 1 / ((N[-1] / N[-2]) ** p - 1))
    return Limit(limit, abs(limit - earlier) * moves_to_come, p)


def _fit(N: Floats, q: Floats, p: float | None) -> tuple[float, float]:
    h = N[-1] / N
    if p is None:
        first, second = np.diff(q)
        if not first * second > 0:
            return np.nan, np.nan

        def mismatch(p: float) -> float:
            return float((h[0] ** p - h[1] ** p) / (h[1] ** p - 1) - first / second)

        if mismatch(_SLOWEST_ORDER) > 0:
            return np.nan, np.nan
        if mismatch(_FASTEST_ORDER) < 0:
            return q[-1], np.nan
        p = brentq(mismatch, _SLOWEST_ORDER, _FASTEST_ORDER)
    return q[-1] + (q[-1] - q[-2]) / (h[-2] ** p - 1), p


def _of_brackets(order: float | None, length: float, is_log: bool, N: Floats, q: Floats) -> Limit:
    """The values are the middles of brackets of this `length`, and so are off by up to half of it.

    Fitting the order magnifies that ninefold, where a known first order only triples it. So a whole
    order is taken if the brackets cannot tell the values from it.
    """
    doubt = length / 2 * (q if is_log else np.ones(q.size))
    if order is None and q.size > 2:
        order = next((p for p in _WHOLE_ORDERS if _may_have(p, N[-3:], q[-3:], doubt[-3:])), None)
    limit = richardson(N, q, order)
    if np.isnan(limit.value) and q.size > 2 and np.ptp(q[-3:]) < 3 * doubt[-1]:
        return Limit(q[-1], 3 * doubt[-1])  # they waver between two neighbouring brackets
    worst = doubt * (-1.0) ** np.arange(q.size)
    moves = [abs(richardson(N, q + sign * worst, order).value - limit.value) for sign in (1, -1)]
    return limit._replace(error=np.fmax.reduce([limit.error, *moves]))


def _may_have(p: float, N: Floats, q: Floats, doubt: Floats) -> bool:
    """Whether three values can be limit + C·N⁻ᵖ, each to within its doubt."""
    first, second = np.diff(N**-p)
    weights = np.array([second, -first - second, first])
    return bool(abs(weights @ q) <= np.abs(weights) @ doubt)


def _of_center(
    attrs: Mapping[Any, Any], order: float | None, N: Floats, q: Floats, ids: Any
) -> Limit:
    """Round a ring, places on the two sides of the seam are close."""
    rings = [each.domain for each in models_of(attrs, ids) if each.is_ring]
    if not rings:
        return richardson(N, q, order)
    period = rings[0].period
    limit = richardson(N, q - period * np.rint((q - q[-1]) / period), order)
    return limit._replace(value=rings[0].wrapped(np.array(limit.value)).item())


def extrapolate(ds: xr.Dataset, name: str, order: float | None) -> xr.Dataset:
    quantity = variable(ds, name)
    if not is_numeric(quantity):
        raise InputError(f"{name!r} is text; only numbers can be extrapolated.")
    if order is not None and not order > 0:
        raise InputError(f"The order must be positive, not {order}.")
    on_line, arrays = partial(richardson, order=order), [quantity]
    if name == "center":
        on_line = partial(_of_center, ds.attrs, order)
        arrays.append(run_ids(ds))
    elif is_found(quantity):
        ds, about = one_side(ds, quantity), quantity.attrs
        on_line = partial(_of_brackets, order, about["resolution"], about["spacing"] == "log")
        arrays = [ds[name]]
    return reduce_N(
        on_line,
        ds,
        arrays,
        limit=(float, f"{quantity.attrs.get('long_name', name)} as N → ∞"),
        error=(float, "estimated error of the limit"),
        order=(float, "order of convergence"),
    )
