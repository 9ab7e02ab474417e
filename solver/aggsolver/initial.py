"""Initial densities: non-negative, of finite mass, with a bounded support."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aggsolver.approximation.fitting import NOISIEST, approximate
from aggsolver.approximation.lookup import invert
from aggsolver.approximation.piecewise import Piecewise
from aggsolver.approximation.rounding import noise, with_sound_ends
from aggsolver.arguments import (
    as_floats,
    checked_count,
    require_formula,
    require_function,
    require_kind,
)
from aggsolver.arrays import Curve, Floats, bisect, require_finite, require_number
from aggsolver.errors import ModelError
from aggsolver.formulas import Expression
from aggsolver.functions import Reading, evaluate

__all__ = ["BUILT_IN", "Formula", "Function", "Samples", "Steps"]

_ROUNDING = 1e-12
_WHAT = "The initial density"


class Density:
    """Call a density for ρ(x). `support` is the smallest interval that holds all of its `mass`."""

    rounding = 0.0  # by how much its values may miss their bounds, beyond the last few digits

    def __init__(self, table: Piecewise, places: Floats, values: Floats, bumps: Floats) -> None:
        """`values` at `places` include the extremes; `bumps` has a row (start, end) for each."""
        require_finite(values, places, _WHAT)
        lowest, highest = values.argmin(), values.argmax()
        if values[lowest] < -_ROUNDING * abs(values[highest]) - self.rounding:
            raise ModelError(
                f"{_WHAT} is negative at x = {places[lowest]:.6g} (it is {values[lowest]:.6g}). "
                "Correct it, or cut it off with max(0, ...)."
            )
        self._table, self._cumulative = table, table.antiderivative()
        self.mass = float(self._cumulative(table.breaks[-1]))
        if not (bumps.size and self.mass > 0):
            raise ModelError(
                f"{_WHAT} has zero mass on [{table.breaks[0]:g}, {table.breaks[-1]:g}]. "
                "Make it positive somewhere there."
            )
        self.support = a, b = float(bumps[0, 0]), float(bumps[-1, 1])
        if not (1e-9 * max(1, abs(a), abs(b)) <= b - a <= 1e9):
            raise ModelError(
                f"{_WHAT} lies on [{a!r}, {b!r}], which double precision cannot resolve. "
                "Shift and rescale x, so that the support is near 0 and about 1 long."
            )
        self.peak_place, self.peak = float(places[highest]), float(values[highest])
        self.length = b - a
        self._bumps = bumps

    def __call__(self, x: ArrayLike) -> Floats:
        x = as_floats("x", x)
        nearest = np.clip(x, *self.support)
        inside = np.where(nearest == x, np.maximum(self._table(nearest), 0), 0.0)
        return np.where(np.isnan(x), np.nan, inside)

    @property
    def breaks(self) -> Floats:
        """Between these places the density is smooth."""
        return self._table.breaks

    def cumulative(self, x: ArrayLike) -> Floats:
        """The mass to the left of x."""
        return self._cumulative(np.clip(as_floats("x", x), *self.support))

    def quantiles(self, N: int) -> Floats:
        """The ends of the support, and between them the leftmost points with mass i·m/N before."""
        N = checked_count(N, fewest=1)
        x = self._places(0.0, self.mass / N, N + 1)
        x[0], x[-1] = self.support
        return x

    def particles(self, N: int, period: float) -> Floats:
        """Where N + 1 particles start. On a ring the last is the first again, one `period` on.

        A ring has no ends, so there the widest vacuum lies in the middle of a cell's mass. The
        particles then do not depend on where the seam is, and keep a symmetry of the data.
        """
        if math.isinf(period):
            return self.quantiles(N)
        starts, ends = self._bumps.T
        vacuums = np.append(starts[1:], starts[0] + period) - ends
        w, first = self.mass / N, 0.0
        if vacuums.max() > _ROUNDING * period:
            first = float(self.cumulative(ends[vacuums.argmax()]) + w / 2) % w
        x = self._places(first, w, N).clip(*self.support)
        return np.append(x, x[0] + period)

    def _places(self, first: float, w: float, count: int) -> Floats:
        """The leftmost points with the masses first + i·w before them."""
        table, ends = self._cumulative, self._bumps[:, 1]
        x: Floats = invert(table.breaks, table.powers, first + w * np.arange(count, dtype=float))
        # Where a level falls on the end of a bump, rounding must not carry it across the vacuum.
        levels = table(ends) - first
        rounding = 4 * np.spacing(np.abs(self.support).max()) * self.peak
        index = np.rint(levels / w).astype(int).clip(0, count - 1)
        hits = np.abs(levels - w * index) <= _ROUNDING * self.mass + rounding
        x[index[hits][::-1]] = ends[hits][::-1]  # of ends on one level, the leftmost is set last
        return x

    def warn_if_changed(self) -> None:
        """Warn if this was tabulated from a function that now gives other values."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of mass {self.mass:g} on {list(self.support)}>"


class Steps(Density):
    """Constant on each of `steps`, given as (left, right, height), and 0 between them.

    Examples:
        >>> initial.Steps([(-1, 0, 0.25), (1, 2, 0.5)]).mass
        0.75
    """

    def __init__(self, steps: Iterable[Sequence[float]]) -> None:
        require_kind("steps", steps, Iterable, "a list of (left, right, height)")
        rows = sorted(_checked_step(step) for step in steps)
        if not rows:
            raise ModelError(f"{_WHAT} has no steps. Give at least one (left, right, height).")
        breaks, heights = [rows[0][0]], []
        for left, right, height in rows:
            if left < breaks[-1] - 4 * np.spacing(abs(left)) or right <= breaks[-1]:
                raise ModelError(
                    f"The steps overlap on [{left:g}, {min(right, breaks[-1]):g}]. "
                    "Let each start at or after the end of the one before."
                )
            if left > breaks[-1]:
                breaks.append(left)
                heights.append(0.0)
            breaks.append(right)
            heights.append(height)
        table = np.array(rows)
        super().__init__(
            Piecewise(np.array(breaks), np.array(heights).reshape(-1, 1)),
            table[:, :2].mean(axis=1),
            table[:, 2],
            table[table[:, 2] > 0, :2],
        )


def _checked_step(step: Sequence[float]) -> tuple[float, float, float]:
    try:
        left, right, height = step
    except (TypeError, ValueError):
        raise ModelError(f"The step {step!r} is not of the form (left, right, height).") from None
    for name, value in zip(("left end", "right end", "height"), (left, right, height), strict=True):
        require_number(f"The {name} of the step {step!r}", value)
    if left >= right:
        raise ModelError(f"The step {step!r} is empty. Give (left, right, height), left < right.")
    return float(left), float(right), float(height)


class Samples(Density):
    """Straight lines through the points (x, density). A repeated x makes a jump."""

    def __init__(self, x: ArrayLike, density: ArrayLike) -> None:
        x, rho = as_floats("x", x), as_floats("density", density)
        if x.ndim != 1 or x.shape != rho.shape or x.size < 2:
            raise ModelError("Give x and density as two lists of one length, of 2 points or more.")
        require_finite(x, np.arange(x.size, dtype=float), "x", "index")
        require_finite(rho, x, _WHAT)
        width = np.diff(x)
        if (width < 0).any() or width.max() < 1e-100:
            raise ModelError(f"x does not ascend at x = {x[width.argmin()]:.6g}. Sort the points.")
        k = np.flatnonzero(width > 1e-100 * width.max())  # anything narrower is a jump
        lines = np.column_stack([rho[k], (rho[k + 1] - rho[k]) / width[k]])
        bumps = np.column_stack([x[k], x[k + 1]])[rho[k] + rho[k + 1] > 0]
        super().__init__(Piecewise(np.append(x[k], x[-1]), lines), x, rho, bumps)


class Function(Density):
    """A Python function of x on the interval `support`. It may jump, and vanish in places.

    It is tabulated at once.
    """

    def __init__(self, density: Callable[[Any], Any], support: Sequence[float]) -> None:
        require_function("density", density, "x")
        if as_floats("The support", support).shape != (2,):
            raise ModelError(f"The support is {support!r}. Give two numbers, [left, right].")
        for end in support:
            require_number("An end of the support", end)
        a, b = map(float, support)
        if a >= b:
            raise ModelError(f"The support [{a:g}, {b:g}] is empty. Give the left end first.")
        rho = with_sound_ends(partial(evaluate, density, what=_WHAT), a, b)
        x = np.linspace(a, b, 16385)
        table = approximate(rho, a, b, x, _WHAT)
        x = np.union1d(x, table.breaks)
        values = rho(x)
        self.rounding = noise(rho, a, b, NOISIEST * np.abs(values).max())
        crests = _turning_points(rho, table, x, -1)
        troughs = _turning_points(rho, table, x, +1)
        zeros = troughs[np.abs(table(troughs)) <= _ROUNDING * values.max()]
        bumps = _positive_stretches(rho, x, values)
        zeros = zeros[np.searchsorted(bumps.ravel(), zeros) % 2 == 1]
        bumps = np.sort(np.concatenate([bumps.ravel(), zeros, zeros])).reshape(-1, 2)
        places = np.concatenate([x, crests, troughs])
        super().__init__(table, places, rho(places), bumps)
        self._reading = Reading(rho, a, b, _WHAT)

    def warn_if_changed(self) -> None:
        self._reading.warn_if_changed()


def _turning_points(rho: Curve, table: Piecewise, x: Floats, sign: int) -> Floats:
    """The minima of sign·ρ that lie between the places x."""
    change = np.diff(sign * rho(x))
    k = np.flatnonzero((change[:-1] < 0) & (change[1:] >= 0))
    # The table's slope locates the zero of 1 + cos(x) best, but ρ's own values locate that of x⁴
    # best. So both are tried.
    h = 1e-13 * (x[-1] - x[0])
    slope = table.derivative()
    by_slope = bisect(lambda y: sign * slope(y) < 0, x[k], x[k + 2])
    by_value = bisect(lambda y: sign * (rho(y + h) - rho(y)) < 0, x[k], x[k + 2] - h)
    return np.where(sign * rho(by_value) < sign * rho(by_slope), by_value, by_slope)


def _positive_stretches(rho: Curve, x: Floats, values: Floats) -> Floats:
    # One vanishing value between positive ones is a zero that `_turning_points` finds better.
    positive = values > 0
    positive[1:-1] |= positive[:-2] & positive[2:]
    k = np.flatnonzero(np.diff(positive))
    ends = bisect(lambda y: (rho(y) > 0) == positive[k], x[k], x[k + 1])
    ends = np.concatenate([x[:1][positive[:1]], ends, x[-1:][positive[-1:]]])
    if ends.size:  # a tail that merely underflows goes on to the stated end
        inside = rho(ends[[0, -1]] + 1e-9 * (x[-1] - x[0]) * np.array([1, -1]))
        ends[[0, -1]] = np.where(inside < 1e-300, x[[0, -1]], ends[[0, -1]])
    return ends.reshape(-1, 2)


class Formula(Function):
    """A formula in x and `parameters`, on the interval `support`.

    Examples:
        >>> round(initial.Formula("a*(1 - x^2)", (-1, 1), {"a": 0.75}).mass, 6)
        1.0
    """

    def __init__(
        self, density: str, support: Sequence[float], parameters: Mapping[str, float] | None = None
    ) -> None:
        require_formula("density", density, parameters)
        super().__init__(Expression(density, ("x",), parameters), support)

    def warn_if_changed(self) -> None:
        """A formula cannot change."""


BUILT_IN: dict[str, Density] = {
    "step": Steps([(-1, 1, 0.3)]),
    "parabola": Formula("0.75*(1 - x^2)", (-1, 1)),
    "two_steps": Steps([(-0.5, 0, 0.2), (0.5, 1, 0.6)]),
    "saturated_steps": Steps([(-0.5, 0, 1), (0.5, 1, 1)]),
    "symmetric_steps": Steps([(-1, -0.5, 1), (0.5, 1, 1)]),
}
