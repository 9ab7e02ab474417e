"""Arithmetic on WIDTH numbers at once, for loops that LLVM does not vectorise by itself.

A function marked `@vectorised` sees each array that it is given as `Memory`, and each number as
`Lanes` that all hold that number. It runs once, at compile time, and each of its operations emits
an instruction (see `emitted`). So its loops are unrolled, and its indices must be constants. With
the compiler off it runs on NumPy instead (see `interpreted`).
"""

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Protocol, Self

import numpy as np

from aggsolver.arrays import Floats

WIDTH = 8


def zeros(*shape: int) -> Floats:
    """An array that starts on a cache line, so that no vector is loaded from two lines.

    Without this, a run with a narrow kernel takes a fifth longer.
    """
    size = math.prod(shape)
    memory = np.zeros(size + WIDTH)
    start = -(memory.ctypes.data // memory.itemsize) % WIDTH
    return memory[start : start + size].reshape(shape)


def padded_rows(count: int, length: int) -> Floats:
    """Aligned rows of `length` entries, each followed by at least WIDTH spare ones."""
    return zeros(count, (length // WIDTH + 2) * WIDTH)


class Lanes(ABC):
    """WIDTH doubles."""

    @abstractmethod
    def __add__(self, other: Self) -> Self: ...

    @abstractmethod
    def __sub__(self, other: Self) -> Self: ...

    @abstractmethod
    def __mul__(self, other: Self) -> Self: ...

    @abstractmethod
    def pick(self, order: Iterable[int], then: Self | None = None) -> Self:
        """Lane k is lane order[k] of these lanes followed by `then`, or by zeros."""

    @abstractmethod
    def first(self, count: Self) -> Self:
        """The first `count` lanes, then zeros."""

    @abstractmethod
    def positive(self) -> Self:
        """Zeros in place of the negative lanes."""

    def running_sum(self) -> Self:
        """Lane k holds the sum of lanes 0 to k."""
        total = self
        for size in (1, 2, 4):  # add the end of each block to the block after it
            total += total.pick(k - k % size - 1 if k & size else WIDTH for k in range(WIDTH))
        return total


class Memory(Protocol):
    """A contiguous array, flattened. An index stands for the WIDTH entries from there on."""

    def __getitem__(self, index: int) -> Lanes: ...

    def __setitem__(self, index: int, lanes: Lanes) -> None: ...

    def one(self, index: int) -> Lanes:
        """One entry, in every lane."""


def total(terms: Iterable[Lanes]) -> Lanes:
    return reduce(operator.add, terms)


def horner(coefficients: Sequence[Lanes], x: Lanes) -> Lanes:
    """Σ coefficients[n]·xⁿ."""
    return reduce(lambda value, coefficient: value * x + coefficient, reversed(coefficients))


def across(vectors: Sequence[Lanes]) -> Lanes:
    """Lane k holds the sum of all lanes of vectors[k]."""
    while len(vectors) > 1:
        vectors = [
            a.pick(range(0, 2 * WIDTH, 2), b) + a.pick(range(1, 2 * WIDTH, 2), b)
            for a, b in zip(vectors[::2], vectors[1::2], strict=True)
        ]
    return vectors[0]
