"""Maxima that vectorise. LLVM does that for integers, and doubles ≥ 0 order as their bits do."""

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.compiled.jit import inlined, inner


@inlined
def as_bits(value: float) -> np.int64:
    return np.float64(value).view(np.int64)


@inlined
def from_bits(bits: np.int64) -> float:
    return float(np.int64(bits).view(np.float64))


@inner
def largest(values: Floats, n: int) -> float:
    """The largest of n values, or 0."""
    bits = np.int64(0)
    for i in range(n):
        bits = np.maximum(bits, as_bits(values[i]))
    return from_bits(bits)
