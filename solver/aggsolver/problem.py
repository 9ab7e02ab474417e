"""An equation with its initial data, checked as a whole."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from aggsolver import kernels
from aggsolver.arrays import Floats, evaluate, require_finite
from aggsolver.errors import ModelError
from aggsolver.initial import Density
from aggsolver.mobilities import Mobility
from aggsolver.piecewise import approximate


@dataclass(frozen=True)
class Problem:
    """∂t ρ + ∂x(ρ v(ρ) (V − K′∗ρ)) = 0 with ρ = `initial` at t = 0.

    K is the `kernel`, v the `mobility`, and V(t, x) the external `field`, if any.
    """

    kernel: kernels.Kernel
    mobility: Mobility
    initial: Density
    field: Callable[[float, Any], Any] | None = None

    def __post_init__(self) -> None:
        for name, kind, example in (
            ("kernel", kernels.Kernel, "kernels.Gaussian() or kernels.Function(K)"),
            ("mobility", Mobility, "mobilities.Linear() or mobilities.Function(v)"),
            ("initial", Density, "initial.Steps(steps) or initial.Function(density, support)"),
        ):
            if not isinstance(getattr(self, name), kind):
                raise ModelError(f"{name} is {getattr(self, name)!r}. Give, say, {example}.")
        place, peak = self.initial._peak
        if peak > self.mobility.max_density * (1 + 1e-12):
            raise ModelError(
                f"The initial density is {peak:.12g} at x = {place:.6g}, above max_density = "
                f"{self.mobility.max_density:g}. Lower it, or raise max_density."
            )
        check_kernel(self.kernel, self._length)
        if self.field is not None:
            if not callable(self.field):
                raise ModelError(f"field is {self.field!r}. Give a function of t and x.")
            self._field_at(0.0, np.linspace(*self.initial.support, 257))

    @cached_property
    def attracts(self) -> bool:
        """Whether attraction alone acts: the support never grows, and one block is steady."""
        return self._confined and bool(self._slopes[1].any())

    @property
    def _confined(self) -> bool:
        return self.field is None and self._repels_at is None

    @property
    def _length(self) -> float:
        return self.initial.support[1] - self.initial.support[0]

    @cached_property
    def _slopes(self) -> tuple[Floats, Floats]:
        x = self.kernel._probes(self._length)
        return x, self.kernel.slope(x)

    @cached_property
    def _repels_at(self) -> float | None:
        x, slope = self._slopes
        repels = slope.min() < -10 * self.kernel._noise * np.abs(slope).max()
        return float(x[slope.argmin()]) if repels else None

    @cached_property
    def _speed(self) -> float:
        """The fastest that anything can move at the start."""
        field = self._field_at(0.0, np.linspace(*self.initial.support, 257))
        pull = self.initial.mass * np.abs(self._slopes[1]).max() + np.abs(field).max()
        return float(pull * self.mobility(0))

    @property
    def _kernel_length(self) -> float:
        """The length on which the kernel changes: about its width, and at most the support."""
        x, slope = self._slopes
        size = np.abs(slope)
        return float(np.trapezoid(size, x) / size.max()) if size.any() else self._length

    def _field_at(self, t: float, x: Floats) -> Floats:
        if self.field is None:
            return np.zeros_like(x)
        return require_finite(evaluate(self.field, t, x), x, f"At t = {t:.6g}, the field")


def check_kernel(kernel: kernels.Kernel, reach: float) -> None:
    """Refuse a user's kernel unless it is even, continuous and of bounded slope within `reach`."""
    if isinstance(kernel, kernels.BuiltIn):
        return
    x = np.append(0, kernel._probes(reach))
    right = require_finite(kernel(x), x, "The kernel")
    left = require_finite(kernel(-x), -x, "The kernel")
    rounding = 1e-14 * np.abs(right).max()
    k = np.abs(right - left).argmax()
    if abs(right[k] - left[k]) > 1e-10 * np.ptp(right) + rounding:
        raise ModelError(
            f"The kernel is not even: K({x[k]:.6g}) = {right[k]:.6g} but K({-x[k]:.6g}) = "
            f"{left[k]:.6g}. Write it in terms of abs(x) or x^2."
        )
    branch = kernel._branch(reach)
    if not np.abs(branch(x[:1]))[0] <= 100 * np.abs(branch(x[1:])).max():
        raise ModelError(
            "The kernel's slope is unbounded at x = 0, and the methods need a finite one. "
            "Round the tip off, for instance with sqrt(x^2 + 0.01^2) in place of abs(x)."
        )
    rise = approximate(branch, 0, reach, x, "The kernel's slope").antiderivative()(x)
    mismatch = np.abs(np.diff(right - rise))
    if mismatch.max() > 1e-8 * np.ptp(right) + rounding:
        raise ModelError(
            f"The kernel does not follow its slope near x = {x[mismatch.argmax()]:.6g}. "
            "Remove the jump there or, if you gave the derivative, correct it."
        )
