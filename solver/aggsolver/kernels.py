"""Interaction kernels K. They are even, and attract where K′(x) > 0 for x > 0."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import cache
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from aggsolver.approximation.fitting import approximate
from aggsolver.arrays import Curve, Floats, evaluate, require_number
from aggsolver.errors import ModelError
from aggsolver.formulas import Expression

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


class Kernel(ABC):
    """Call a kernel for K(x), and its `slope` for K′(x)."""

    probe_count: ClassVar[int] = 8192
    is_immutable: ClassVar[bool] = False  # a user's function may read variables that change
    slope_accuracy: float = 4e-15  # how well K′ is known, relative to its largest value

    @abstractmethod
    def value(self, x: Floats) -> Floats:
        """K(x)."""

    @abstractmethod
    def slope_within(self, reach: float) -> Curve:
        """K′ on [0, reach], where 0 stands for the limit from the right."""

    def __call__(self, x: ArrayLike) -> Floats:
        return self.value(np.asarray(x, dtype=float))

    def slope(self, x: ArrayLike) -> Floats:
        distance = np.abs(np.asarray(x, dtype=float))
        slope: Floats = np.sign(x) * self.slope_within(distance.max(initial=0) or 1.0)(distance)
        return slope

    def probes(self, reach: float) -> Floats:
        """The places in (0, reach] at which every claim about the kernel is checked."""
        return reach * _unit_probes(self.probe_count)


@cache
def _unit_probes(count: int) -> Floats:
    crowded = np.geomspace(1e-9, 1, count // 4, endpoint=False)  # these find narrow kernels
    return np.union1d(np.linspace(0, 1, count + 1)[1:], crowded)


BUILT_IN: dict[str, type["BuiltIn"]] = {}


@dataclass(frozen=True)
class BuiltIn(Kernel):
    """A kernel that sweep files know by name. Its fields are the parameters that it uses."""

    probe_count = 256  # fewer are enough, since these have no hidden features
    is_immutable = True

    def __init_subclass__(cls, name: str) -> None:
        BUILT_IN[name] = cls

    def __post_init__(self) -> None:
        for field in fields(self):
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
        self.K = K
        self._derivative = derivative
        if derivative is None:
            self.slope_accuracy = 1e-10

    def value(self, x: Floats) -> Floats:
        return evaluate(self.K, x)

    def slope_within(self, reach: float) -> Curve:
        derivative = self._derivative
        if derivative is None:
            table = approximate(self.value, 0, reach, self.probes(reach), "The kernel")
            return table.derivative()
        return lambda x: evaluate(derivative, np.maximum(x, 1e-100))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.K!r})"


class Formula(Function):
    """K as a formula in x and `parameters`. It is differentiated exactly.

    Examples:
        >>> kernels.Formula("-1/(1 + (x/a)^2)", {"a": 2})(2.0).item()
        -0.5
    """

    is_immutable = True

    def __init__(self, K: str, parameters: Mapping[str, float] | None = None) -> None:
        expression = Expression(K, ("x",), parameters)
        super().__init__(expression, expression.derivative)
