"""Mobilities v(ρ): they fall from v(0) to nothing at the maximal density M."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from aggsolver.arrays import Floats, evaluate, require_finite, require_number
from aggsolver.errors import ModelError
from aggsolver.expression import Expression
from aggsolver.piecewise import Piecewise, approximate

__all__ = ["Concave", "Formula", "Function", "Linear", "Quadratic"]

_ROUNDING = 1e-12


class Mobility(ABC):
    """Call it for v(ρ)."""

    max_density: float

    @property
    @abstractmethod
    def _by_room(self) -> Piecewise:
        """v as a function of the room u = 1 − ρ/M, which keeps its digits near saturation."""

    def __call__(self, rho: ArrayLike) -> Floats:
        return self._by_room(np.maximum(1 - np.asarray(rho) / self.max_density, 0))


BUILT_IN: dict[str, type["BuiltIn"]] = {}


@dataclass(frozen=True)
class BuiltIn(Mobility):
    """A mobility that sweep files know by name: v_max times a polynomial in 1 − ρ/M."""

    _powers: ClassVar[tuple[float, ...]]
    v_max: float = 1.0
    max_density: float = 1.0

    def __init_subclass__(cls, name: str) -> None:
        BUILT_IN[name] = cls

    def __post_init__(self) -> None:
        require_number("v_max", self.v_max, positive=True)
        require_number("max_density", self.max_density, positive=True)

    @cached_property
    def _by_room(self) -> Piecewise:
        return Piecewise(np.array([0.0, 1.0]), self.v_max * np.array([self._powers], dtype=float))


class Linear(BuiltIn, name="linear"):
    """v = v_max·(1 − ρ/M)₊."""

    _powers = (0, 1)


class Quadratic(BuiltIn, name="quadratic"):
    """v = v_max·(1 − ρ/M)₊²."""

    _powers = (0, 0, 1)


class Concave(BuiltIn, name="concave"):
    """v = v_max·(1 − (ρ/M)²)₊."""

    _powers = (0, 2, -1)


class Function(Mobility):
    """v as a Python function of the density, on [0, max_density]."""

    def __init__(self, v: Callable[[Any], Any], max_density: float = 1.0) -> None:
        require_number("max_density", max_density, positive=True)
        self.v = v
        self.max_density = max_density
        self._check()
        self._table = self._tabulate()

    @property
    def _by_room(self) -> Piecewise:
        return self._table

    def _speed(self, room: Floats) -> Floats:
        rho = self.max_density * (1 - room)
        return require_finite(evaluate(self.v, rho), rho, "The mobility", "rho")

    def _check(self) -> None:
        M = self.max_density
        room = np.linspace(1, 0, 4097)
        v = self._speed(room)
        rises = np.diff(v) > _ROUNDING * np.abs(v).max()
        if rises.any():
            raise ModelError(
                f"The mobility increases at rho = {M * (1 - room[rises.argmax()]):.6g}. "
                f"It must decrease from rho = 0 to max_density = {M:g}."
            )
        if abs(v[-1]) > _ROUNDING * abs(v[0]):
            raise ModelError(
                f"The mobility does not vanish at max_density: v({M:g}) = {v[-1]:.6g}. "
                "Change it, or set max_density to where it reaches 0."
            )
        if v[0] <= 0:
            raise ModelError("The mobility is 0 at rho = 0, so nothing moves. Make v(0) positive.")
        room = np.array([1e-4, 1e-10])
        far, near = (self._speed(room) - v[-1]) / room
        if near > 2 * far + 1e-4 * v[0]:
            raise ModelError(
                f"The mobility's slope is unbounded at rho = {M:g}, and the theory needs a "
                "finite one. Let it vanish like (1 - rho/max_density)^p with p ≥ 1."
            )

    def _tabulate(self) -> Piecewise:
        table = approximate(self._speed, 0, 1, np.linspace(0, 1, 1025), "The mobility")
        first = table.powers[0]
        # Near saturation the lowest power decides the large-time rate, so it must not be noise.
        sizes = np.abs(first) * table.breaks[1] ** np.arange(first.size)
        noise = sizes < 1e-9 * polynomial.polyval(table.breaks[1], np.abs(first))
        first[: max(np.argmin(noise), 1)] = 0
        return table

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.v!r}, max_density={self.max_density})"


class Formula(Function):
    """v as a formula in `rho`, `max_density` and `parameters`."""

    def __init__(
        self, v: str, parameters: Mapping[str, float] | None = None, max_density: float = 1.0
    ) -> None:
        known = {**(parameters or {}), "max_density": max_density}
        super().__init__(Expression(v, ("rho",), known), max_density)
