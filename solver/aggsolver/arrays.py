"""Arrays of floats, and functions of them: checked and bisected."""

import math
from collections.abc import Callable
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aggsolver.errors import ModelError

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Curve = Callable[[Floats], Floats]

ROUNDING = 2e-16  # the relative error of one operation on doubles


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
    with suppress(OverflowError):  # an integer may be too large for a double
        if isinstance(value, Real) and math.isfinite(value) and not (positive and value <= 0):
            return
    raise ModelError(f"{name} is {value!r}; give a {'positive' if positive else 'finite'} number.")


def largest(values: Floats) -> float:
    """On a few hundred numbers this takes under a third of the time of their `max`."""
    return values.item(values.argmax())


def bisect(is_before: Callable[[Floats], Any], low: Floats, high: Floats) -> Floats:
    """In each [low, high], the place where `is_before` turns false."""
    for _ in range(48 if low.size else 0):
        middle = (low + high) / 2
        before = is_before(middle)
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return (low + high) / 2
