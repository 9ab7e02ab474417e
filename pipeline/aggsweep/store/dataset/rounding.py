"""Coordinates without the noise of arithmetic, so that 0.1 + 0.2 is found as 0.3.

Only the label is rounded. The run is solved, and known, by the value that the sweep gave.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aggsolver.arrays import Floats

ROUNDED = {"rounded": "to the nearest short decimal"}  # the mark of a coordinate that has changed

_DIGITS = 8
_NOISE = 1e-12


def is_same_value(value: ArrayLike, label: ArrayLike, among: Floats) -> NDArray[np.bool_]:
    """Whether only rounding parts a value from a label, on a coordinate with the values `among`."""
    # What should be 0 can be left of a cancellation, but only if there are negative values.
    scale = np.where(np.equal(label, 0), max(-among.min(), 0) / 100, np.abs(label))
    return np.asarray(np.abs(np.subtract(value, label)) <= _NOISE * scale)


def rounded(values: NDArray[Any]) -> NDArray[Any]:
    """The labels of a coordinate's values. Values that differ keep labels that differ."""
    if values.dtype != float:
        return values
    short = np.reshape([float(f"{value:.{_DIGITS}g}") for value in values.flat], values.shape)
    labels = np.where(is_same_value(values, short, values), short, values)
    labels = np.where(is_same_value(values, 0, values) & (values != short), 0.0, labels)
    return labels if np.unique(labels).size == np.unique(values).size else values
