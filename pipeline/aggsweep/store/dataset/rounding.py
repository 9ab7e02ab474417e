"""Coordinates without the noise of arithmetic, so that 0.1 + 0.2 is found as 0.3.

Only the label is rounded. The run is solved, and known, by the value that the sweep gave.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aggsolver.arrays import Floats

ROUNDED = {"rounded": "to the nearest short decimal"}  # the mark of a coordinate that has changed

_DIGITS = 8
_NOISE = 1e-15  # a few roundings
_CANCELLATION = 1e4  # a value may have the rounding errors of others that are so much larger


def is_same_value(value: ArrayLike, label: ArrayLike) -> NDArray[np.bool_]:
    """Whether a value may be the one that was rounded to a label."""
    return np.isclose(value, label, rtol=_NOISE * _CANCELLATION, atol=0) | (
        np.equal(label, 0) & (np.abs(value) < _NOISE * _CANCELLATION) & (value != _short(value))
    )


def rounded(values: NDArray[Any]) -> NDArray[Any]:
    """The labels of a coordinate's values. Values that differ keep labels that differ."""
    if values.dtype != float:
        return values
    short = _short(values)
    noise = _NOISE * np.abs(values)
    allowed = np.minimum(noise.max(), _CANCELLATION * noise)
    labels = np.where(np.abs(values - short) <= allowed, short, values)
    # What should be 0 can be left of a cancellation, but only if there are negative values.
    labels = np.where((values != short) & (np.abs(values) <= -_NOISE * values.min()), 0.0, labels)
    return labels if np.unique(labels).size == np.unique(values).size else values


def rounding_notice(name: str, values: NDArray[Any]) -> str | None:
    labels = rounded(values)
    if (labels == values).all():
        return None
    first = int(np.argmax(labels != values))
    return (
        f"The dataset lists {name} = {values.item(first)!r} as {labels.item(first)!r}. To line "
        f"arrays of your own up with it, take their coordinate from ds.{name}."
    )


def _short(values: ArrayLike) -> Floats:
    return np.reshape([float(f"{v:.{_DIGITS}g}") for v in np.ravel(values)], np.shape(values))
