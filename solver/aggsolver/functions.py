"""Call the functions that users give."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aggsolver.arrays import Curve, Floats
from aggsolver.errors import ModelError


@np.errstate(all="ignore")  # callers report values that are not finite, with the place
def evaluate(function: Callable[[Any], Any], x: Floats, what: str) -> Floats:
    """The values at all the places x, even if the function was written for single numbers.

    It is given copies, so that it cannot change x.
    """
    try:
        values = np.asarray(function(x.flatten()))
        is_done = values.ndim > 0 or not x.size
        if not is_done:  # one value may be a constant, or a norm that was meant for one place
            is_done = bool(function(np.array([x.item(x.size // 3)])) == values.item())
    except (TypeError, ValueError):
        is_done = False
    if is_done and values.shape == (x.size,) and values.dtype == float:
        return values.reshape(x.shape).copy()  # this spares a run with a field a twentieth
    given = values if is_done else [function(place) for place in x.ravel().tolist()]
    try:
        return np.full(x.size, _real(np.asarray(given).squeeze()), dtype=float).reshape(x.shape)
    except (TypeError, ValueError):
        raise ModelError(
            f"{what} does not give one number for each place. Let its function return a number "
            "for a number, or an array of the same shape for an array."
        ) from None


def evaluate_jointly(
    function: Callable[..., Any], arguments: Mapping[str, Floats], what: str
) -> Floats:
    """Like `evaluate`, for a function that takes several arrays of one shape by name."""
    flat = {name: np.ravel(each) for name, each in arguments.items()}
    shape = np.broadcast_shapes(*map(np.shape, arguments.values()))

    def by_index(index: Any) -> Any:
        return function(**{name: each[np.int64(index)] for name, each in flat.items()})

    return evaluate(by_index, np.arange(np.prod(shape), dtype=float).reshape(shape), what)


def _real(values: NDArray[Any]) -> NDArray[Any]:
    """NaN in place of complex values, such as Python's root of a negative number."""
    if values.dtype.kind != "c":
        return values
    is_real = np.abs(values.imag) <= 1e-12 * np.abs(values.real).max(initial=0)
    return np.where(is_real, values.real, np.nan)


class Reading:
    """The values of a function when it was tabulated. Its variables may change afterwards."""

    def __init__(self, function: Curve, start: float, end: float, what: str) -> None:
        self._function: Curve | None = function
        self._what = what
        self._places = np.linspace(start, end, 257)
        self._values = function(self._places)

    def __getstate__(self) -> dict[str, Any]:
        """A table can be pickled even if its function, a lambda say, cannot."""
        return vars(self) | {"_function": None}

    def warn_if_changed(self) -> None:
        """It is no error: functions that were made in a loop rely on being read at once."""
        if self._function is None:
            return
        with suppress(Exception):  # a function that now fails has changed too
            change = np.abs(self._function(self._places) - self._values).max()
            if change <= 1e-12 * np.abs(self._values).max():
                return
        warnings.warn(
            f"{self._what} keeps the values that its function gave when it was made, but that "
            "function now gives others. To use those, make the Function again.",
            stacklevel=4,
        )
