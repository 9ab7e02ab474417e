"""Reductions that vectorise."""

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.compiled.jit import inner, reordered


@reordered
def sum_of_squares(values: Floats, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += values[i] * values[i]
    return total


@inner
def largest(values: Floats, n: int) -> float:
    """The largest of n values, or 0. Their bits order as they do, and integers vectorise."""
    bits = np.int64(0)
    for i in range(n):
        bits = np.maximum(bits, np.float64(values[i]).view(np.int64))
    return float(np.int64(bits).view(np.float64))
