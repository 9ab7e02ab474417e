"""Mobilities v(ρ): they fall from v(0) to nothing at the maximal density M."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from aggsolver.approximation.fitting import approximate
from aggsolver.approximation.piecewise import Piecewise
from aggsolver.arrays import Floats, evaluate, require_finite, require_number
from aggsolver.errors import ModelError
from aggsolver.formulas import Expression

__all__ = ["Concave", "Formula", "Function", "Linear", "Quadratic"]

_ROUNDING = 1e-12


class Mobility(ABC):
    """Call a mobility for v(ρ)."""

    max_density: float

    @property
    @abstractmethod
    def by_vacancy(self) -> Piecewise:
        """v as a function of the vacancy u = 1 − ρ/M, which keeps its digits near ρ = M."""

    def __call__(self, rho: ArrayLike) -> Floats:
        return self.by_vacancy(np.maximum(1 - np.asarray(rho) / self.max_density, 0))

    @cached_property
    def in_vacuum(self) -> float:
        """v(0)."""
        return float(self.by_vacancy(1.0))


BUILT_IN: dict[str, type["BuiltIn"]] = {}


@dataclass(frozen=True)
class BuiltIn(Mobility):
    """A mobility that sweep files know by name: v_max times a polynomial in 1 − ρ/M."""

    powers: ClassVar[tuple[float, ...]]
    v_max: float = 1.0
    max_density: float = 1.0

    def __init_subclass__(cls, name: str) -> None:
        BUILT_IN[name] = cls

    def __post_init__(self) -> None:
        require_number("v_max", self.v_max, positive=True)
        require_number("max_density", self.max_density, positive=True)

    @cached_property
    def by_vacancy(self) -> Piecewise:
        return Piecewise(np.array([0.0, 1.0]), self.v_max * np.array([self.powers], dtype=float))


class Linear(BuiltIn, name="linear"):
    """v = v_max·(1 − ρ/M)₊."""

    powers = (0, 1)


class Quadratic(BuiltIn, name="quadratic"):
    """v = v_max·(1 − ρ/M)₊²."""

    powers = (0, 0, 1)


class Concave(BuiltIn, name="concave"):
    """v = v_max·(1 − (ρ/M)²)₊."""

    powers = (0, 2, -1)


class Function(Mobility):
    """v as a Python function of the density, on [0, max_density]."""

    def __init__(self, v: Callable[[Any], Any], max_density: float = 1.0) -> None:
        require_number("max_density", max_density, positive=True)
        self.v = v
        self.max_density = max_density
        self._check()
        self._table = self._tabulate()

    @property
    def by_vacancy(self) -> Piecewise:
        return self._table

    def _speed(self, vacancy: Floats) -> Floats:
        rho = self.max_density * (1 - vacancy)
        return require_finite(evaluate(self.v, rho), rho, "The mobility", "rho")

    def _check(self) -> None:
        M = self.max_density
        vacancy = np.linspace(1, 0, 4097)
        v = self._speed(vacancy)
        rises = np.diff(v) > _ROUNDING * np.abs(v).max()
        if rises.any():
            raise ModelError(
                f"The mobility increases at rho = {M * (1 - vacancy[rises.argmax()]):.6g}. "
                f"It must decrease from rho = 0 to max_density = {M:g}."
            )
        if abs(v[-1]) > _ROUNDING * abs(v[0]):
            raise ModelError(
                f"The mobility does not vanish at max_density: v({M:g}) = {v[-1]:.6g}. "
                "Change it, or set max_density to where it reaches 0."
            )
        if v[0] <= 0:
            raise ModelError("The mobility is 0 at rho = 0, so nothing moves. Make v(0) positive.")
        vacancy = np.array([1e-4, 1e-10])
        far, near = (self._speed(vacancy) - v[-1]) / vacancy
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
    """v as a formula in `rho`, `max_density` and `parameters`.

    Examples:
        >>> mobilities.Formula("(1 - rho)^p", {"p": 2})(0.5).round(6).item()
        0.25
    """

    def __init__(
        self, v: str, parameters: Mapping[str, float] | None = None, max_density: float = 1.0
    ) -> None:
        known = {**(parameters or {}), "max_density": max_density}
        super().__init__(Expression(v, ("rho",), known), max_density)
