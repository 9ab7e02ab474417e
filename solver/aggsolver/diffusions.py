"""Diffusions ∂xx A(ρ), where A does not decrease."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aggsolver.approximation.fitting import NOISIEST
from aggsolver.approximation.logarithmic import by_logarithm, doubled_until, probes
from aggsolver.approximation.piecewise import Piecewise, horner
from aggsolver.approximation.rounding import noise_of_density, with_limit_in_vacuum, with_sound_ends
from aggsolver.arguments import as_floats, require_formula, require_function
from aggsolver.arrays import Floats, require_finite, require_number
from aggsolver.demands import Demand
from aggsolver.errors import ModelError
from aggsolver.extensions import is_ours
from aggsolver.formulas import Expression
from aggsolver.functions import evaluate

__all__ = ["Formula", "Function", "Linear", "Power"]

_WHAT = "The diffusion's A"
# No cell is ever thinner or denser than these multiples of the initial peak density.
_THINNEST, _DENSEST = 1e-30, 1e9
_JUMP = 1e-4  # as a share of A; a smaller jump may be rounding
_UNREACHABLE = 1e30  # no attraction compresses the mass until A is this large


class Diffusion(ABC):
    """Call a diffusion for A(ρ)."""

    @abstractmethod
    def __call__(self, rho: ArrayLike) -> Floats: ...

    @property
    def is_immutable(self) -> bool:
        """Whether what is found out about A may be kept. A user's code may read variables."""
        return is_ours(type(self))

    def law(self, peak: float, max_density: float) -> "Law | None":
        """A as a run uses it, checked for every density that data of this `peak` can reach.

        It is None if A is constant.
        """
        tabulate = _kept_table if self.is_immutable else _table
        return tabulate(self, peak if math.isinf(max_density) else max_density, max_density)


class Law(ABC):
    """A checked A, with A(0) = 0. Call it for A(ρ), where ρ ≥ 0."""

    @abstractmethod
    def __call__(self, rho: Floats) -> Floats: ...

    @abstractmethod
    def slope(self, rho: Floats) -> Floats:
        """A′(ρ)."""

    @property
    @abstractmethod
    def is_fast(self) -> bool:
        """Whether A′ is unbounded in vacuum."""

    @property
    @abstractmethod
    def levels_off(self) -> bool:
        """Whether A all but stops growing, so that it cannot keep the density bounded."""

    def demands(self) -> list[Demand]:
        plain = Demand("diffusion", "The scheme {method} takes no diffusion. Use one of {others}.")
        fast = Demand(
            "fast diffusion",
            "The diffusion's A′ is unbounded at rho = 0, so the scheme {method} could take no "
            "step. Use one of {others}.",
        )
        return [plain, fast] if self.is_fast else [plain]


@dataclass(frozen=True)
class PowerLaw(Law):
    factor: float
    exponent: float

    def __call__(self, rho: Floats) -> Floats:
        return self.factor * rho**self.exponent

    @np.errstate(divide="ignore")
    def slope(self, rho: Floats) -> Floats:
        return self.factor * self.exponent * rho ** (self.exponent - 1)

    @property
    def is_fast(self) -> bool:
        return self.exponent < 1

    @property
    def levels_off(self) -> bool:
        return False


@dataclass(frozen=True)
class TabulatedLaw(Law):
    """A as a `table` in log ρ. It goes on along its tangent above that, and is linear below."""

    table: Piecewise
    is_fast: bool = False

    @cached_property
    def by_logarithm(self) -> Piecewise:
        """The derivative of A by log ρ."""
        return self.table.derivative()

    def __call__(self, rho: Floats) -> Floats:
        y, within = self._logarithms(rho)
        above = self.by_logarithm(within[y > within]) * (y - within)[y > within]
        A = np.array(self.table(within) * np.exp(np.minimum(y - within, 0)))
        A[y > within] += above
        return A

    def slope(self, rho: Floats) -> Floats:
        y, within = self._logarithms(rho)
        return np.maximum(self.by_logarithm(within), 0) * np.exp(-np.maximum(y, within))

    @property
    def levels_off(self) -> bool:
        dense, densest = self.table(self.table.breaks[-1] - np.log([1e3, 1]))
        return bool(densest < 2 * dense)

    @np.errstate(divide="ignore")
    def _logarithms(self, rho: Floats) -> tuple[Floats, Floats]:
        y = np.log(rho)
        return y, y.clip(self.table.breaks[0], self.table.breaks[-1])


def _table(diffusion: Diffusion, typical: float, max_density: float) -> TabulatedLaw | None:
    given = with_limit_in_vacuum(partial(evaluate, diffusion, what=_WHAT))
    if math.isfinite(max_density):
        given = with_sound_ends(given, 0, max_density)

    def checked(rho: Floats) -> Floats:
        return require_finite(given(rho), rho, _WHAT, "rho")

    in_vacuum, at_typical = checked(np.array([0, typical]))
    top, size = max_density, abs(at_typical - in_vacuum)
    if math.isinf(top):
        unreachable = _UNREACHABLE * max(size, 1)
        top = doubled_until(checked, typical, _DENSEST * typical, lambda A: abs(A) > unreachable)
    rho = probes(_THINNEST * typical, typical, top)
    A = checked(rho) - in_vacuum
    rounding = noise_of_density(checked, typical, NOISIEST * size)
    _require_rising(np.append(0, rho), np.append(0, A), rounding, max_density)
    if not A[-1] > rounding:
        return None
    table = by_logarithm(lambda rho: checked(rho) - in_vacuum, rho, _WHAT, size, rounding)
    _require_continuous(table, size)
    dilute = typical * np.array([1e-4, 1e-12])
    far, near = (checked(dilute) - in_vacuum + [rounding, -rounding]) / dilute
    return TabulatedLaw(table, is_fast=bool(near > 1.2 * far + size / typical))


_kept_table = lru_cache(64)(_table)


def _require_rising(rho: Floats, A: Floats, rounding: float, max_density: float) -> None:
    highest = np.maximum.accumulate(A)
    falls = highest - A > 1e-12 * highest + rounding
    if falls.any():
        place = rho[A[: falls.argmax()].argmax()]
        reach = (
            "this mobility has no maximal density, so any may occur"
            if math.isinf(max_density)
            else f"the density may reach max_density = {max_density:g}"
        )
        raise ModelError(
            f"{_WHAT} decreases from rho = {place:.3g} on, and {reach}. Backward diffusion has no "
            "solution. Correct A, or hold it level from there with min(rho, ...) in place of rho. "
            "If A only loses its digits there, rewrite it."
        )


def _require_continuous(table: Piecewise, size: float) -> None:
    ends, starts = horner(table.powers.T, np.diff(table.breaks))[:-1], table.powers[1:, 0]
    beyond = table(np.minimum(table.breaks[1:-1] + 1, table.breaks[-1]))
    jumps = starts - ends > _JUMP * np.maximum(beyond, size)
    if jumps.any():
        raise ModelError(
            f"{_WHAT} jumps at rho = {math.exp(table.breaks[1 + jumps.argmax()]):.6g}. Make it "
            "continuous. It is the integral of the diffusion coefficient A′, which may jump."
        )


@dataclass(frozen=True)
class Linear(Diffusion):
    """A = D·ρ, with D the diffusivity."""

    diffusivity: float = 1.0

    def __post_init__(self) -> None:
        _require_diffusivity(self.diffusivity)

    def __call__(self, rho: ArrayLike) -> Floats:
        return float(self.diffusivity) * as_floats("rho", rho)

    def law(self, peak: float, max_density: float) -> Law | None:
        if not is_ours(type(self)):
            return super().law(peak, max_density)
        return Power(self.diffusivity, 1).law(peak, max_density)


@dataclass(frozen=True)
class Power(Diffusion):
    """A = D·ρ^p, with D the diffusivity and p > 0 the exponent.

    Examples:
        >>> diffusions.Power(0.5, 3)(2.0).item()
        4.0
    """

    diffusivity: float = 1.0
    diffusion_exponent: float = 2.0

    def __post_init__(self) -> None:
        _require_diffusivity(self.diffusivity)
        require_number("diffusion_exponent", self.diffusion_exponent, positive=True)

    def __call__(self, rho: ArrayLike) -> Floats:
        return float(self.diffusivity) * as_floats("rho", rho) ** float(self.diffusion_exponent)

    def law(self, peak: float, max_density: float) -> Law | None:
        if not is_ours(type(self)):
            return super().law(peak, max_density)
        if not self.diffusivity:
            return None
        with np.errstate(over="ignore"):
            require_finite(self([peak]), np.array([peak]), _WHAT, "rho")
        return PowerLaw(float(self.diffusivity), float(self.diffusion_exponent))


def _require_diffusivity(diffusivity: float) -> None:
    require_number("diffusivity", diffusivity)
    if diffusivity < 0:
        raise ModelError(
            f"diffusivity is {diffusivity!r}, so A decreases from rho = 0 on. Backward diffusion "
            "has no solution. Give 0 or more."
        )


class Function(Diffusion):
    """A as a Python function of the density. It is read at every `solve`."""

    def __init__(self, A: Callable[[Any], Any]) -> None:
        require_function("A", A, "rho")
        self.A = A

    def __call__(self, rho: ArrayLike) -> Floats:
        return evaluate(self.A, as_floats("rho", rho), _WHAT)

    @property
    def is_immutable(self) -> bool:
        return False

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.A!r})"


class Formula(Function):
    """A as a formula in `rho` and `parameters`.

    Examples:
        >>> diffusions.Formula("eps*(rho^2/2 - rho^3/3)", {"eps": 6})(1.0).round(6).item()
        1.0
    """

    def __init__(self, A: str, parameters: Mapping[str, float] | None = None) -> None:
        require_formula("A", A, parameters)
        self._expression = Expression(A, ("rho",), parameters)
        super().__init__(self._expression)

    @property
    def is_immutable(self) -> bool:
        return is_ours(type(self)) and self.A is self._expression
