"""The plain twin of `emitted`, for when the compiler is off. It does check bounds."""

import ctypes
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import wraps
from typing import Any, Self, TypeVar

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.jit.lanes import WIDTH, Lanes

_LANES = np.arange(WIDTH)


T = TypeVar("T")


@dataclass(frozen=True)
class _Numbers(Lanes):
    values: Floats

    def __add__(self, other: Self) -> Self:
        return type(self)(self.values + other.values)

    def __sub__(self, other: Self) -> Self:
        return type(self)(self.values - other.values)

    def __mul__(self, other: Self) -> Self:
        return type(self)(self.values * other.values)

    def pick(self, order: Iterable[int], then: Self | None = None) -> Self:
        both = np.concatenate([self.values, then.values if then else np.zeros(WIDTH)])
        return type(self)(both[list(order)])

    def first(self, count: Self) -> Self:
        return type(self)(np.where(count.values > _LANES, self.values, 0.0))

    def positive(self) -> Self:
        return type(self)(np.maximum(self.values, 0.0))


@dataclass(frozen=True)
class _FlatArray:
    entries: Floats

    def __getitem__(self, index: int) -> _Numbers:
        return _Numbers(self.entries[index + _LANES])

    def __setitem__(self, index: int, lanes: _Numbers) -> None:
        self.entries[index + _LANES] = lanes.values

    def one(self, index: int) -> _Numbers:
        return _Numbers(np.full(WIDTH, self.entries[index]))


def _wrapped(argument: Any) -> _FlatArray | _Numbers:
    if isinstance(argument, np.ndarray):
        return _FlatArray(argument.reshape(-1))
    return _Numbers(np.full(WIDTH, float(argument)))


def vectorised(function: Callable[..., None]) -> Callable[..., None]:
    @wraps(function)
    def call(*arguments: Any) -> None:
        function(*map(_wrapped, arguments))

    return call


def call_back(address: int, t: float) -> None:
    ctypes.CFUNCTYPE(None, ctypes.c_double)(address)(t)


def by_reference(value: T) -> T:
    return value


def keep_small() -> None:
    pass
