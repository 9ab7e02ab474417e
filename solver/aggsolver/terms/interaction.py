"""The nonlocal term −K′∗ρ."""

from functools import cached_property

import numpy as np

from aggsolver.approximation.fitting import approximate
from aggsolver.arrays import Floats, require_finite
from aggsolver.cells import Cells
from aggsolver.demands import Demand
from aggsolver.errors import ModelError
from aggsolver.initial import Density
from aggsolver.kernels import BuiltIn, Kernel
from aggsolver.terms.base import Term


class Interaction(Term):
    """What is known of the kernel holds for distances up to the `length` of the initial support.

    Methods take fast sums of the kernel, so `velocity` is only their plain twin.
    """

    def __init__(self, kernel: Kernel, length: float) -> None:
        self.kernel, self._length = kernel, length
        check_kernel(kernel, length)

    def velocity(self, t: float, cells: Cells) -> Floats:
        x, jumps = cells.edges, np.diff(np.pad(cells.densities, 1))
        return np.asarray(-self.kernel(x[:, None] - x) @ jumps)

    def top_speed(self, initial: Density) -> float:
        return float(initial.mass * np.abs(self._slopes).max())

    @cached_property
    def keeps_support(self) -> bool:
        noise = 10 * self.kernel.slope_accuracy * np.abs(self._slopes).max()
        return not self._slopes.min() < -noise

    def demands(self) -> list[Demand]:
        if self.keeps_support:
            return []
        x = self._distances[self._slopes.argmin()]
        refusal = (
            f"The kernel repels at x = {x:.6g}, where K′ = {self._slopes.min():.6g}, and the "
            "scheme {method} needs attraction: K′(x) ≥ 0 for x > 0. Check the sign (the "
            "paper's Gaussian needs a negative constant), or use one of {others}."
        )
        return [Demand("repulsion", refusal)]

    @property
    def is_zero(self) -> bool:
        return not self._slopes.any()

    @property
    def width(self) -> float:
        """The length over which the kernel changes, and at most that of the support."""
        if self.is_zero:
            return self._length
        size = np.abs(self._slopes)
        return float(np.trapezoid(size, self._distances) / size.max())

    @cached_property
    def _distances(self) -> Floats:
        return self.kernel.probes(self._length)

    @cached_property
    def _slopes(self) -> Floats:
        return self.kernel.slope(self._distances)


def check_kernel(kernel: Kernel, reach: float) -> None:
    """Refuse a user's kernel unless it is even, continuous and of bounded slope within `reach`."""
    if isinstance(kernel, BuiltIn):
        return
    x = np.append(0, kernel.probes(reach))
    right = require_finite(kernel(x), x, "The kernel")
    left = require_finite(kernel(-x), -x, "The kernel")
    rounding = 1e-14 * np.abs(right).max()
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
    rise = approximate(slope, 0, reach, x, "The kernel's slope").antiderivative()(x)
    mismatch = np.abs(np.diff(right - rise))
    if mismatch.max() > 1e-8 * np.ptp(right) + rounding:
        raise ModelError(
            f"The kernel does not follow its slope near x = {x[mismatch.argmax()]:.6g}. "
            "Remove the jump there or, if you gave the derivative, correct it."
        )
