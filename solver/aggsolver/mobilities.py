"""Mobilities v(ρ). They do not increase, and vanish at the maximal density M.

M is infinite for one that never vanishes.
"""

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from aggsolver.approximation.fitting import NOISIEST, approximate
from aggsolver.approximation.logarithmic import by_logarithm, doubled_until, probes
from aggsolver.approximation.piecewise import Piecewise
from aggsolver.approximation.rounding import (
    noise,
    noise_of_density,
    with_limit_in_vacuum,
    with_sound_ends,
)
from aggsolver.arguments import as_floats, require_formula, require_function, require_kind
from aggsolver.arrays import Curve, Floats, bisect, require_finite, require_number
from aggsolver.demands import Demand
from aggsolver.errors import ModelError
from aggsolver.extensions import is_ours, register
from aggsolver.formulas import Expression
from aggsolver.formulas.tokens import plain
from aggsolver.functions import Reading, evaluate, evaluate_jointly

__all__ = ["Concave", "Constant", "Coupled", "Formula", "Function", "Linear", "Quadratic"]

_ROUNDING = 1e-12
_WHAT = "The mobility"
_NUDGE = 1e-8  # a function's slope is a difference over this share of the highest density
# Below the share `_DILUTE` of M, the vacancy has lost digits of the density that v may need:
# 1 − ρ^0.1 still rises by 0.025 after the vacancy has been rounded to 1.
_DILUTE, _FAINTEST = 1e-5, 1e-300
# A mobility that never vanishes is tabulated between these densities, or until it has fallen to
# the share `_SLOWEST` of v(0), at which no run is long enough to move anything.
_THINNEST, _DENSEST, _SLOWEST = 1e-40, 1e30, 1e-40


class Mobility(ABC):
    """Call a mobility for v(ρ)."""

    max_density: float
    # This is v as a function of log ρ, up to its last break, or for all ρ if M is infinite.
    # A polynomial needs none.
    by_logarithm = Piecewise(np.full(2, -np.inf), np.zeros((1, 1)))

    @property
    @abstractmethod
    def by_vacancy(self) -> Piecewise:
        """v as a function of the vacancy u = 1 − ρ/M, which keeps its digits near ρ = M."""

    def __call__(self, rho: ArrayLike) -> Floats:
        return self.by_vacancy(np.maximum(1 - as_floats("rho", rho) / self.max_density, 0))

    @cached_property
    def in_vacuum(self) -> float:
        """v(0)."""
        return float(self.by_vacancy(1.0))

    @property
    def slope_at_saturation(self) -> float:
        """M·|v′(M)|, or NaN if that cannot be told."""
        return float(self.by_vacancy.powers[0, 1])

    @property
    def is_immutable(self) -> bool:
        """Whether what is found out about v may be kept. A user's subclass may read variables."""
        return is_ours(type(self))

    def checked(self) -> "Mobility":
        """What a run uses. A user's subclass is checked and tabulated as a function."""
        return self if self.is_immutable else Function(self, self.max_density)

    def demands(self) -> list[Demand]:
        refusal = (
            "The mobility never vanishes, and the scheme {method} needs a maximal density. Use "
            "one of {others}."
        )
        return [Demand("no congestion", refusal)] if math.isinf(self.max_density) else []

    def warn_if_changed(self) -> None:  # noqa: B027
        """Warn if this was tabulated from a function that now gives other values."""


BUILT_IN: dict[str, type["BuiltIn"]] = {}


@dataclass(frozen=True)
class BuiltIn(Mobility):
    """v_max times a polynomial in 1 − ρ/M. Sweep files know a subclass by its `name`."""

    powers: ClassVar[tuple[float, ...]]
    v_max: float = 1.0
    max_density: float = 1.0

    def __init_subclass__(cls, name: str | None = None) -> None:
        super().__init_subclass__()
        if name is not None:
            register(BUILT_IN, name, cls)

    def __post_init__(self) -> None:
        for name in (each.name for each in fields(self)[:2] if each.init):
            require_number(name, getattr(self, name), positive=True)
            object.__setattr__(self, name, float(getattr(self, name)))  # a float32 would round

    @cached_property
    def by_vacancy(self) -> Piecewise:
        return Piecewise(np.array([0.0, 1.0]), self.v_max * np.array([self.powers], dtype=float))

    @cached_property
    def in_vacuum(self) -> float:
        return self.v_max * sum(self.powers)


class Linear(BuiltIn, name="linear"):
    """v = v_max·(1 − ρ/M)₊."""

    powers = (0, 1)


class Quadratic(BuiltIn, name="quadratic"):
    """v = v_max·(1 − ρ/M)₊²."""

    powers = (0, 0, 1)


class Concave(BuiltIn, name="concave"):
    """v = v_max·(1 − (ρ/M)²)₊."""

    powers = (0, 2, -1)


@dataclass(frozen=True)
class Constant(BuiltIn, name="constant"):
    """v = v_max, with no maximal density."""

    powers = (0, 1)  # as M is infinite, the vacancy is always 1
    max_density: float = field(default=math.inf, init=False, repr=False)


class Function(Mobility):
    """v as a Python function of the density. It is tabulated at once.

    It must vanish at `max_density`, or else never: then the density has no bound.
    """

    def __init__(self, v: Callable[[Any], Any], max_density: float = 1.0) -> None:
        if not (is_unbounded := isinstance(max_density, float) and max_density == math.inf):
            require_number("max_density", max_density, positive=True)
        require_function("v", v, "rho")
        self.v = v
        self.max_density = M = 1.0 if is_unbounded else float(max_density)
        self._by_density = with_sound_ends(partial(evaluate, v, what=_WHAT), 0, M)
        self.in_vacuum, at_M = self._at(np.array([0, M])).tolist()
        self._noise = noise(self._speed, 0, 1, NOISIEST * abs(self.in_vacuum))
        self._require_falling(np.linspace(0, M, 4097), f"from rho = 0 to max_density = {M:g}")
        if is_unbounded or abs(at_M) > _ROUNDING * abs(self.in_vacuum) + self._noise:
            self._tabulate_without_congestion(at_M)
        else:
            self._tabulate_with_congestion()
        self._reading = Reading(self._by_density, 0, M, _WHAT)

    def __call__(self, rho: ArrayLike) -> Floats:
        rho = as_floats("rho", rho)
        v, (first, last) = super().__call__(rho), self.by_logarithm.breaks[[0, -1]]
        limit = math.inf if math.isinf(self.max_density) else math.exp(last)
        if (is_listed := (rho > 0) & (rho < limit)).any():
            v = np.array(v)
            v[is_listed] = self.by_logarithm(np.log(rho[is_listed]).clip(first, last))
        return np.where(rho <= 0, self.in_vacuum, v)

    @property
    def by_vacancy(self) -> Piecewise:
        return self._table

    @property
    def slope_at_saturation(self) -> float:
        return self._slope_at_saturation

    def warn_if_changed(self) -> None:
        self._reading.warn_if_changed()

    def _at(self, rho: Floats) -> Floats:
        return require_finite(self._by_density(rho), rho, _WHAT, "rho")

    def _speed(self, vacancy: Floats) -> Floats:
        return self._at(self.max_density * (1 - vacancy))

    def _confirmed(self, slope: float) -> float:
        """The table's slope at M, if v has it too. For (1 − ρ)^1.1 it is only that of a chord."""
        vacancy = np.array([0, 2.0**-24, 2.0**-30])
        v = self._speed(vacancy)
        agrees = np.abs(v - v[0] - slope * vacancy) <= 1e-3 * slope * vacancy + 2 * self._noise
        return float(slope) if agrees.all() else math.nan

    def _require_falling(self, rho: Floats, where: str) -> None:
        v = self._at(rho)
        rises = np.diff(v) > _ROUNDING * abs(self.in_vacuum) + self._noise
        if rises.any():
            raise ModelError(
                f"The mobility increases at rho = {rho[rises.argmax()]:.6g}. "
                f"It must decrease {where}."
            )

    def _tabulate_without_congestion(self, at_M: float) -> None:
        M, v0 = self.max_density, self.in_vacuum
        self._by_density = with_limit_in_vacuum(partial(evaluate, self.v, what=_WHAT))
        near_vacuum = self._by_density(M * np.geomspace(_THINNEST, 1e-9, 99))
        if v0 > 0 and not (np.isfinite(near_vacuum).all() and near_vacuum[0] > v0 / 2):
            raise ModelError(
                "The mobility has lost its digits near rho = 0. Give its series there, as in "
                "where(rho < 1e-5, 1 - rho/2, (1 - exp(-rho))/rho)."
            )
        self.in_vacuum = v0 = float(self._at(np.zeros(1))[0])
        self._noise = noise_of_density(self._by_density, M, NOISIEST * abs(v0))
        top = _extent(self._by_density, v0, M)
        if top is None:
            raise ModelError(
                f"The mobility does not vanish at max_density: v({M:g}) = {at_M:.6g}. "
                "Change it, or set max_density to where it reaches 0. For no maximal density, "
                "it must stay positive for all rho, as exp(-rho) does."
            )
        rho = probes(_THINNEST * M, M, top)
        self._require_falling(rho, "for all rho, or else vanish at max_density")
        self.by_logarithm = by_logarithm(self._at, rho, _WHAT, v0, self._noise)
        self.max_density, self._slope_at_saturation = math.inf, math.nan
        self._table = Constant(v0).by_vacancy

    def _tabulate_with_congestion(self) -> None:
        if self.in_vacuum <= 0:
            raise ModelError("The mobility is 0 at rho = 0, so nothing moves. Make v(0) positive.")
        self._require_finite_slope()
        self._table = self._tabulate()
        M, logs = self.max_density, np.linspace(math.log(_FAINTEST), math.log(_DILUTE), 257)
        dilute = approximate(
            lambda y: self._at(M * np.exp(y)), logs[0], logs[-1], logs, _WHAT, self._noise
        )
        self.by_logarithm = Piecewise(dilute.breaks + math.log(M), dilute.powers)
        self._slope_at_saturation = self._confirmed(self._table.powers[0, 1])

    def _require_finite_slope(self) -> None:
        M, v = self.max_density, self._speed(np.array([1.0, 0.0]))
        vacancy = np.array([1e-4, 1e-10])
        far, near = (self._speed(vacancy) - v[-1] + [self._noise, -self._noise]) / vacancy
        if near > 2 * far + 1e-4 * v[0]:
            raise ModelError(
                f"The mobility's slope is unbounded at rho = {M:g}, and the theory needs a "
                "finite one. Let it vanish like (1 - rho/max_density)^p with p ≥ 1."
            )

    def _tabulate(self) -> Piecewise:
        table = approximate(self._speed, 0, 1, np.linspace(0, 1, 1025), _WHAT)
        first = table.powers[0]
        # Near saturation the lowest power decides the large-time rate, so it must not be noise.
        sizes = np.abs(first) * table.breaks[1] ** np.arange(first.size)
        faint = 1e-9 * polynomial.polyval(table.breaks[1], np.abs(first))
        first[: max(np.argmin(sizes < max(faint, 100 * self._noise)), 1)] = 0
        return table

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.v!r}, max_density={self.max_density})"


def _extent(v: Curve, in_vacuum: float, start: float) -> float | None:
    """The density up to which to tabulate v, or None if it reaches 0 other than by rounding."""
    if not in_vacuum > 0:
        return None
    top = doubled_until(v, start, _DENSEST * start, lambda value: not value > _SLOWEST * in_vacuum)
    rho = probes(_THINNEST * start, start, top)
    if (is_positive := v(rho) > 0).all():
        return top
    k = is_positive.argmin()
    zero = bisect(lambda each: v(each) > 0, rho[k - 1 : k], rho[k : k + 1]).item()
    has_faded = v(np.array([0.9 * zero])).item() <= _ROUNDING * in_vacuum
    return top if has_faded else None


class Formula(Function):
    """v as a formula in `rho`, `max_density` and `parameters`.

    Examples:
        >>> mobilities.Formula("(1 - rho)^p", {"p": 2})(0.5).round(6).item()
        0.25
    """

    def __init__(
        self, v: str, parameters: Mapping[str, float] | None = None, max_density: float = 1.0
    ) -> None:
        require_formula("v", v, parameters)
        known = {**(parameters or {}), "max_density": max_density}
        super().__init__(Expression(v, ("rho",), known), max_density)

    def warn_if_changed(self) -> None:
        """A formula cannot change."""


class Coupled:
    """v as a formula in the densities of a `Mixture`, or as a function with arguments so named.

    A species' name stands for its density, and `rho` for that of the species that moves. Negative
    values count as 0. The maximal density is where v vanishes without the other species.

    Examples:
        >>> mobilities.Coupled("1 - rho - a*hunter", {"a": 0.5}).densities
        ('hunter', 'rho')
        >>> mobilities.Coupled(lambda prey, hunter: 1 - prey - hunter).densities
        ('prey', 'hunter')
    """

    def __init__(
        self, v: str | Callable[..., Any], parameters: Mapping[str, float] | None = None
    ) -> None:
        require_kind("v", v, str | Callable, "a formula, or a function of the species' densities")
        require_kind("parameters", parameters, Mapping | None, "a dictionary of numbers by name")
        self.v, self.parameters = v, dict(parameters or {})
        if isinstance(v, str):
            self.densities = tuple(sorted(Expression.names(v) - set(map(plain, self.parameters))))
            self._expression = Expression(v, self.densities, self.parameters)
        else:
            self.densities = _required_arguments(v, self.parameters)

    @property
    def is_immutable(self) -> bool:
        return isinstance(self.v, str)

    def __call__(self, *densities: Floats) -> Floats:
        if isinstance(self.v, str):
            return self._expression(*densities)
        by_name = dict(zip(self.densities, densities, strict=True))
        return evaluate_jointly(partial(self.v, **self.parameters), by_name, _WHAT)

    def slope(self, argument: int, *densities: Floats) -> Floats:
        """The derivative by one of the `densities`."""
        if isinstance(self.v, str):
            return self._expression.derivative(*densities, by=argument)
        rho, size = densities[argument], _NUDGE * (np.max(densities, initial=0) or 1)
        nudge = np.where(rho > size, -size, size)
        nudged = self(*densities[:argument], rho + nudge, *densities[argument + 1 :])
        return np.asarray((nudged - self(*densities)) / nudge)

    def __repr__(self) -> str:
        return f"Coupled({self.v!r}, {self.parameters})"


def _required_arguments(v: Callable[..., Any], given: Mapping[str, float]) -> tuple[str, ...]:
    with suppress(TypeError, ValueError):
        arguments = inspect.signature(v).parameters.values()
        names = [each.name for each in arguments if each.default is each.empty]
        inspect.signature(v).bind(**dict.fromkeys([*names, *given]))
        return tuple(name for name in names if name not in given)
    raise ModelError(
        f"The mobility {v!r} does not take its densities and parameters by name. Name its "
        "arguments as the species are named, as in lambda prey, hunter: 1 - prey - hunter."
    )
