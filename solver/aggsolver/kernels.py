"""Interaction kernels K. They are even, and attract where K′(x) > 0 for x > 0."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aggsolver.approximation.fitting import ACCURACY, NOISIEST, approximate
from aggsolver.approximation.piecewise import Piecewise
from aggsolver.approximation.rounding import noise
from aggsolver.arguments import as_floats, require_formula, require_function
from aggsolver.arrays import ROUNDING, Curve, Floats, require_finite, require_number
from aggsolver.errors import ModelError
from aggsolver.extensions import is_ours, register
from aggsolver.formulas import Expression
from aggsolver.functions import evaluate

__all__ = [
    "Bump",
    "Exponential",
    "Formula",
    "Function",
    "Gaussian",
    "Newtonian",
    "Quadratic",
    "Zero",
]


_WHAT, _SLOPE = "The kernel", "The kernel's slope"
_COARSEST = 1e-3  # a jump of K above this share of its variation is never put down to rounding


class Kernel(ABC):
    """Call a kernel for K(x), and its `slope` for K′(x)."""

    @property
    def is_trusted(self) -> bool:
        """Whether K is known to be sound, with no hidden features, so that it needs no checks."""
        return False

    @property
    def is_immutable(self) -> bool:
        """Whether what is found out about K may be kept. A user's code may read variables."""
        return self.is_trusted

    @abstractmethod
    def value(self, x: Floats) -> Floats:
        """K(x)."""

    @abstractmethod
    def slope_within(self, reach: float) -> Curve:
        """K′ on [0, reach], where 0 stands for the limit from the right."""

    def __call__(self, x: ArrayLike) -> Floats:
        return self.value(as_floats("x", x))

    def slope(self, x: ArrayLike) -> Floats:
        x = as_floats("x", x)
        reach = np.abs(x).max(initial=0, where=np.isfinite(x)) or 1.0
        slope: Floats = np.sign(x) * self.slope_within(reach)(np.abs(x))
        return slope

    def slope_accuracy(self, reach: float) -> float:
        """How well K′ is known on [0, reach], relative to its largest value."""
        return 4e-15

    def probes(self, reach: float) -> Floats:
        """The places in (0, reach] at which every claim about the kernel is checked."""
        return reach * _unit_probes(256 if self.is_trusted else 8192)

    def rounding_within(self, reach: float) -> tuple[float, float]:
        """The rounding error of K on [0, reach], and how much K varies there."""
        x = self.probes(reach)
        values = require_finite(self.value(x), x, _WHAT)
        rounding, variation = ROUNDING * np.abs(values).max(), np.ptp(values)
        if not self.is_trusted:
            rounding = max(rounding, noise(self.value, 0, reach, _COARSEST * variation))
        return float(rounding), float(variation)

    def split_within(self, reach: float) -> tuple[float, Curve]:
        """K on [0, reach], as a constant and a function whose differences keep their digits.

        The values of a kernel that is far wider than the reach have lost them, but not its slope.
        """
        rounding, variation = self.rounding_within(reach)
        if rounding <= ACCURACY * variation:
            return 0.0, self.value
        return float(self(0)), self.slope_table(reach).antiderivative()

    def slope_table(self, reach: float) -> Piecewise:
        slope = self.slope_within(reach)
        if isinstance(slope, Piecewise):
            return slope
        return approximate(slope, 0, reach, self.probes(reach), _SLOPE)

    def frozen(self, reach: float) -> "Kernel":
        """The kernel as it is now, for distances up to `reach`."""
        return self if self.is_immutable else _Frozen(self, reach)

    def sampled_by(self, N: int) -> "Kernel":
        """The kernel whose slope is fit to be summed over N points, in place of a density."""
        return self


class _Frozen(Kernel):
    """Tables of another kernel."""

    def __init__(self, kernel: Kernel, reach: float) -> None:
        self._reach, (self._level, rest) = reach, kernel.split_within(reach)
        self._rest = approximate(rest, 0, reach, kernel.probes(reach), _WHAT)
        self._slope = kernel.slope_table(reach)

    @property
    def is_immutable(self) -> bool:
        return True

    def value(self, x: Floats) -> Floats:
        level, rest = self.split_within(np.abs(x).max(initial=0))
        return level + rest(np.abs(x))

    def slope_within(self, reach: float) -> Curve:
        self._require_within(reach)
        return self._slope

    def split_within(self, reach: float) -> tuple[float, Curve]:
        self._require_within(reach)
        return self._level, self._rest

    def _require_within(self, reach: float) -> None:
        if reach > self._reach * (1 + 1e-6):
            raise ModelError(
                f"The cells span {reach:g}, but the run kept its kernel only up to "
                f"{self._reach:g}. Measure the solution as `solve` returned it."
            )


@cache
def _unit_probes(count: int) -> Floats:
    crowded = np.geomspace(1e-9, 1, count // 4, endpoint=False)  # these find narrow kernels
    return np.union1d(np.linspace(0, 1, count + 1)[1:], crowded)


BUILT_IN: dict[str, type["BuiltIn"]] = {}


@dataclass(frozen=True)
class BuiltIn(Kernel):
    """Sweep files know a subclass by its `name`. Its fields are the parameters that it uses."""

    def __init_subclass__(cls, name: str | None = None) -> None:
        super().__init_subclass__()
        if name is not None:
            register(BUILT_IN, name, cls)

    @property
    def is_trusted(self) -> bool:
        return is_ours(type(self))

    def __post_init__(self) -> None:
        for field in (each for each in fields(self) if each.type in (float, "float")):
            value = getattr(self, field.name)
            require_number(f"The kernel's {field.name}", value, positive=field.name == "width")
            if abs(value) > 1e30 or (field.name == "width" and value < 1e-30):
                raise ModelError(
                    f"The kernel's {field.name} is {value!r}, which would overflow. "
                    "Choose units in which it is nearer to 1."
                )
            object.__setattr__(self, field.name, float(value))  # a float32 would round all of K

    @abstractmethod
    def right_slope(self, x: Floats) -> Floats:
        """K′(x) for x ≥ 0."""

    def slope_within(self, reach: float) -> Curve:
        return self.right_slope


@dataclass(frozen=True)
class Gaussian(BuiltIn, name="gaussian"):
    """K(x) = −s·exp(−x²/2σ²)/(σ√(2π)), with σ the width and s the strength."""

    width: float = 1.0
    strength: float = 1.0

    def value(self, x: Floats) -> Floats:
        height = self.strength / (self.width * math.sqrt(2 * math.pi))
        bell: Floats = np.exp(-0.5 * (x / self.width) ** 2)
        return -height * bell

    def right_slope(self, x: Floats) -> Floats:
        return -x / self.width**2 * self.value(x)


@dataclass(frozen=True)
class Exponential(BuiltIn, name="exponential"):
    """K(x) = −s·exp(−|x|/σ)/(2σ)."""

    width: float = 1.0
    strength: float = 1.0

    def value(self, x: Floats) -> Floats:
        decay: Floats = np.exp(-np.abs(x) / self.width)
        return -self.strength / (2 * self.width) * decay

    def right_slope(self, x: Floats) -> Floats:
        return -self.value(x) / self.width


@dataclass(frozen=True)
class Bump(BuiltIn, name="bump"):
    """K(x) = −s·(35/32σ)·(1 − x²/σ²)₊³."""

    width: float = 1.0
    strength: float = 1.0

    def value(self, x: Floats) -> Floats:
        inside: Floats = np.maximum(1 - (x / self.width) ** 2, 0)
        return -self.strength * 35 / (32 * self.width) * inside**3

    def right_slope(self, x: Floats) -> Floats:
        inside: Floats = np.maximum(1 - (x / self.width) ** 2, 0)
        return self.strength * 105 / (16 * self.width**3) * x * inside**2


@dataclass(frozen=True)
class Quadratic(BuiltIn, name="quadratic"):
    """K(x) = s·x²/2."""

    strength: float = 1.0

    def value(self, x: Floats) -> Floats:
        return self.strength * x**2 / 2

    def right_slope(self, x: Floats) -> Floats:
        return self.strength * x


@dataclass(frozen=True)
class Newtonian(BuiltIn, name="newtonian"):
    """K(x) = s·|x|."""

    strength: float = 1.0

    def value(self, x: Floats) -> Floats:
        return self.strength * np.abs(x)

    def right_slope(self, x: Floats) -> Floats:
        return np.full_like(x, self.strength)


@dataclass(frozen=True)
class Zero(BuiltIn, name="none"):
    """No interaction: only an external field moves the mass."""

    def value(self, x: Floats) -> Floats:
        return np.zeros_like(x)

    def right_slope(self, x: Floats) -> Floats:
        return np.zeros_like(x)


class Function(Kernel):
    """K as a Python function of x, which may take arrays or single numbers.

    `derivative` is K′(x) for x > 0. Without it, K′ is good to about ten digits.

    Examples:
        >>> kernels.Function(lambda x: x**4 / 4, derivative=lambda x: x**3).slope(-2.0).item()
        -8.0
    """

    def __init__(
        self, K: Callable[[Any], Any], derivative: Callable[[Any], Any] | None = None
    ) -> None:
        require_function("K", K, "x")
        if derivative is not None:
            require_function("derivative", derivative, "x")
        self.K, self._derivative = K, derivative

    def value(self, x: Floats) -> Floats:
        return evaluate(self.K, x, _WHAT)

    def slope_within(self, reach: float) -> Curve:
        derivative = self._derivative
        if derivative is not None:
            return lambda x: evaluate(derivative, np.maximum(x, 1e-100), _SLOPE)
        probes, (rounding, variation) = self.probes(reach), self.rounding_within(reach)
        if rounding <= ACCURACY * variation or not variation:
            return approximate(self.value, 0, reach, probes, _WHAT).derivative()
        if rounding > NOISIEST * variation:
            raise ModelError(
                f"The kernel varies by only {variation:.3g} up to x = {reach:g}, and is rounded "
                f"by {rounding:.3g}, so it cannot be differentiated. Give its derivative too."
            )
        level = self(0)  # a fit is only as close as the size of the values allows
        rise = approximate(lambda x: self.value(x) - level, 0, reach, probes, _WHAT, rounding)
        return rise.derivative()

    def slope_accuracy(self, reach: float) -> float:
        if self._derivative is not None:
            return super().slope_accuracy(reach)
        rounding, variation = self.rounding_within(reach)
        return max(1e-10, 100 * rounding / variation if variation else 0)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.K!r})"


class Formula(Function):
    """K as a formula in x and `parameters`. It is differentiated exactly.

    Examples:
        >>> kernels.Formula("-1/(1 + (x/a)^2)", {"a": 2})(2.0).item()
        -0.5
    """

    def __init__(self, K: str, parameters: Mapping[str, float] | None = None) -> None:
        require_formula("K", K, parameters)
        self._expression = Expression(K, ("x",), parameters)
        self._roundings: dict[float, tuple[float, float]] = {}
        super().__init__(self._expression, self._expression.derivative)

    @property
    def is_immutable(self) -> bool:
        return is_ours(type(self)) and self.K is self._expression

    def rounding_within(self, reach: float) -> tuple[float, float]:
        """It is kept, as a run asks for it several times, and it takes a millisecond to find."""
        if not (self.is_immutable and reach in self._roundings):
            self._roundings[reach] = super().rounding_within(reach)
        return self._roundings[reach]
