"""The nonlocal term −K′∗ρ."""

import math
from functools import cached_property, lru_cache

import numpy as np

from aggsolver.approximation.fitting import approximate
from aggsolver.approximation.piecewise import Piecewise
from aggsolver.arrays import Floats, require_finite
from aggsolver.cells import Cells
from aggsolver.demands import Demand
from aggsolver.errors import ModelError
from aggsolver.initial import Density
from aggsolver.kernels import Kernel
from aggsolver.terms.base import Term
from aggsolver.terms.periodic import Periodic


class Interaction(Term):
    """What is known of the kernel holds for distances up to the `length` of the initial support.

    On a ring it holds for half the `period`, and `kernel` is the periodic one. Methods take fast
    sums of the kernel, so `velocity` is only their plain twin.
    """

    def __init__(self, kernel: Kernel, length: float, period: float = math.inf) -> None:
        self._is_periodic = math.isfinite(period)
        self.kernel = Periodic(kernel, period) if self._is_periodic else kernel
        self._length = length = period / 2 if self._is_periodic else length
        check_kernel(kernel, length)
        self._distances = kernel.probes(length)
        self._slopes = kernel.slope_within(length)(self._distances)
        noise = 10 * kernel.slope_accuracy(length) * np.abs(self._slopes).max()
        self._repels = bool(self._slopes.min() < -noise)

    def freeze(self, reach: float) -> None:
        """Keep the kernel as it is now, so that a solution can be measured after it has changed."""
        self.kernel = self.kernel.frozen(max(reach, self._length))

    def velocity(self, t: float, cells: Cells) -> Floats:
        x, jumps = cells.edges, np.diff(np.pad(cells.densities, 1))
        return np.asarray(-self.kernel(x[:, None] - x) @ jumps)

    def top_speed(self, initial: Density) -> float:
        return float(initial.mass * np.abs(self._slopes).max())

    @property
    def keeps_support(self) -> bool:
        return not (self._repels or self._is_periodic)  # round a ring, the ends attract each other

    def demands(self) -> list[Demand]:
        if not self._repels:
            return []
        x = self._distances[self._slopes.argmin()]
        refusal = (
            f"The kernel repels at x = {x:.6g}, where K′ = {self._slopes.min():.6g}, and the "
            "scheme {method} needs attraction: K′(x) ≥ 0 for x > 0. Check the sign (the "
            "paper's Gaussian needs a negative constant), or use one of {others}."
        )
        return [Demand("repulsion", refusal)]

    @property
    def only_attracts(self) -> bool:
        return not (self._repels or self.is_zero)

    @property
    def is_zero(self) -> bool:
        return not self._slopes.any()

    @cached_property
    def has_kink(self) -> bool:
        """Whether K′ jumps at 0."""
        at_0 = self.kernel.slope_within(self._length)(np.zeros(1)).item()
        return bool(abs(at_0) > 1e-6 * np.abs(self._slopes).max())

    @cached_property
    def width(self) -> float:
        """The length over which the kernel changes, and at most that of the support."""
        if self.is_zero:
            return self._length
        size = np.abs(self._slopes)
        return float(np.trapezoid(size, self._distances) / size.max())


def check_kernel(kernel: Kernel, reach: float) -> None:
    """Refuse a user's kernel unless it is even, continuous and of bounded slope within `reach`."""
    if not kernel.is_trusted:
        (_checked_once if kernel.is_immutable else _check)(kernel, reach)


def _check(kernel: Kernel, reach: float) -> None:
    for name in ("__call__", "slope"):  # only some of the schemes would follow these
        if getattr(type(kernel), name) is not getattr(Kernel, name):
            raise ModelError(
                f"The kernel {type(kernel).__name__} overrides `{name}`. Override `value` and "
                "`right_slope` instead, or use kernels.Function."
            )
    x = np.append(0, kernel.probes(reach))
    right = require_finite(kernel(x), x, "The kernel")
    left = require_finite(kernel(-x), -x, "The kernel")
    rounding = 1e-14 * np.abs(right).max() + 2 * kernel.rounding_within(reach)[0]
    k = np.abs(right - left).argmax()
    if abs(right[k] - left[k]) > 1e-10 * np.ptp(right) + rounding:
        raise ModelError(
            f"The kernel is not even: K({x[k]:.6g}) = {right[k]:.6g} but K({-x[k]:.6g}) = "
            f"{left[k]:.6g}. Write it in terms of abs(x) or x^2."
        )
    slope = kernel.slope_within(reach)
    if not np.abs(slope(x[:1]))[0] <= 100 * np.abs(slope(x[1:])).max():
        raise ModelError(
            "The kernel's slope is unbounded at x = 0, and the schemes need a finite one. "
            "Round the tip off, for instance with sqrt(x^2 + 0.01^2) in place of abs(x)."
        )
    if not isinstance(slope, Piecewise):
        slope = approximate(slope, 0, reach, x, "The kernel's slope")
    rise = slope.antiderivative()(x)
    mismatch = np.abs(np.diff(right - rise))
    # Many jumps that are each as small as the rounding must not add up either.
    allowed = 1e-8 * np.ptp(right) + rounding
    if mismatch.max() > allowed or np.ptp(right - rise) > 1e-4 * np.ptp(right) + 2 * allowed:
        raise ModelError(
            f"The kernel does not follow its slope near x = {x[mismatch.argmax()]:.6g}. "
            "Remove the jump there, or rewrite K so that it loses fewer digits to cancellation. "
            "If you gave the derivative, or a subclass inherits `right_slope`, correct that."
        )


# Species and neighbouring runs share formulas, and to check one takes as long as a short run.
_checked_once = lru_cache(256)(_check)
