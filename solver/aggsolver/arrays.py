"""Arrays of floats, and functions of them: evaluated, checked and bisected."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aggsolver.errors import ModelError

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Curve = Callable[[Floats], Floats]

ROUNDING = 2e-16  # the relative error of one operation on doubles


@np.errstate(all="ignore")  # callers report values that are not finite, with the place
def evaluate(function: Callable[..., Any], *arguments: Any) -> Floats:
    """Call a user's function on arrays, even if it was written for single numbers."""
    try:
        values = function(*arguments)
    except (TypeError, ValueError):
        values = np.vectorize(function, otypes=[float])(*arguments)
    return np.full(np.broadcast(*arguments).shape, values, dtype=float)


def require_finite(values: Floats, places: Floats, what: str, variable: str = "x") -> Floats:
    """Return `values`, or name the first place where they are not finite."""
    if not np.isfinite(values).all():
        first = np.argmin(np.isfinite(values))
        raise ModelError(
            f"{what} is not finite at {variable} = {places.flat[first]:.6g} (it is "
            f"{values.flat[first]}). Define it there, for instance with where(condition, a, b)."
        )
    return values


def require_number(name: str, value: object, *, positive: bool = False) -> None:
    if not isinstance(value, Real) or not math.isfinite(value) or (positive and value <= 0):
        kind = "positive" if positive else "finite"
        raise ModelError(f"{name} is {value!r}; give a {kind} number.")


def bisect(is_before: Callable[[Floats], Any], low: Floats, high: Floats) -> Floats:
    """In each [low, high], the place where `is_before` turns false."""
    for _ in range(48 if low.size else 0):
        middle = (low + high) / 2
        before = is_before(middle)
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return (low + high) / 2
