"""Checks of what users pass in. Each raises a `ModelError` with the cause and a remedy."""

import inspect
import reprlib
import sys
from collections.abc import Mapping
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.errors import ModelError
from aggsolver.limits import MAX_N, MAX_TIMES


def require_kind(name: str, value: object, kind: Any, remedy: str) -> None:
    if not isinstance(value, kind):
        raise ModelError(f"{name} is {reprlib.repr(value)}. Give {remedy}.")


def require_function(name: str, function: Any, *variables: str) -> None:
    if not (callable(function) and _takes(function, len(variables))):
        raise ModelError(
            f"{name} is {reprlib.repr(function)}. Give a function of {' and '.join(variables)}."
        )


def _takes(function: Any, count: int) -> bool:
    if isinstance(function, np.ufunc):  # it would take one argument more as the place to write to
        return function.nin == count
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):  # some functions that are written in C do not say
        return True
    with suppress(TypeError):
        signature.bind(*range(count))
        return True
    return False


def require_formula(name: str, text: object, parameters: object) -> None:
    require_kind(name, text, str, "a formula as text, or use Function")
    require_kind("parameters", parameters, Mapping | None, "a dictionary of numbers by name")


def as_floats(name: str, value: object) -> Floats:
    """`value` in the one layout that compiled code takes. It is copied only if it has another."""
    with suppress(TypeError, ValueError, OverflowError):
        array = np.asarray(value)
        if array.dtype.kind != "c":
            return np.asarray(array, float, order="C", copy=None if array.flags.writeable else True)
    raise ModelError(f"{name} is {reprlib.repr(value)}. Give an array or a list of real numbers.")


def checked_count(N: Any, fewest: int) -> int:
    """The number of cells."""
    if not (isinstance(N, Real) and N <= MAX_N and not fewest > N and N % 1 == 0):
        raise ModelError(f"N is {N!r}. Give a whole number from {fewest} to {MAX_N:,}.")
    return int(float(N))


def checked_times(times: object) -> Floats:
    """A copy of the output times."""
    values = np.array(as_floats("times", times), ndmin=1)
    if values.ndim != 1 or not 1 <= values.size <= MAX_TIMES:
        raise ModelError(f"times has shape {values.shape}. List 1 to {MAX_TIMES:,} of them.")
    sound = (values >= 0) & (values <= sys.float_info.max)
    sound[1:] &= values[1:] > values[:-1]
    if not sound.all():
        raise ModelError(
            f"times holds {values[sound.argmin()]:g} at index {sound.argmin()}. "
            "Give finite times from 0 on, each later than the one before."
        )
    return values
