"""The Kružkov entropy residual of a step density.

For ∂t ρ + ∂x(f(ρ) U) = 0, with f(ρ) = ρ v(ρ) and U = V − K′∗ρ, an entropy solution has

    E(t) = ∫ (|ρ(0) − c| − |ρ(t) − c|) φ dx
           + ∫₀ᵗ ∫ sign(ρ − c) [(f(ρ) − f(c)) U φ′ − f(c) U′ φ] dx dt

non-decreasing in t, for every level c and test function φ(x) ≥ 0. The bracket is
f(ρ) U φ′ − f(c) (U φ)′, so on a step density its second term is a sum over the jumps of
sign(ρ − c), and no derivative of K is needed. At c = 0, E is the residual of the weak form.
"""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid

from aggsolver import Problem
from aggsolver.arrays import Floats
from aggsweep.analysis.distances import StepDensity
from aggsweep.errors import InputError

_QUADRATURE_CELLS = 2048
_LEVELS = 10
_CENTERS = 33


def entropy_residual(
    problem: Problem,
    times: ArrayLike,
    edges: ArrayLike,
    densities: ArrayLike,
    *,
    levels: ArrayLike | None = None,
    centers: ArrayLike | None = None,
    radius: float | None = None,
) -> xr.Dataset:
    """Test a step density against the entropy condition of `problem`.

    `edges` is (time, n + 1) and `densities` (time, n); without the time axis they stand still.
    The test functions are cos²(π(x − center)/(2·radius)) within `radius` of each center.
    By default 33 centers span the profile's range over all times, the radius is an eighth of
    that range, and the levels are 0, M/10, …, 9M/10.

    Returns `residual` (time, level, center); `violation` (time), its largest fall so far, which
    is 0 for an entropy solution; and `quadrature_error` (time), an estimate of how much of the
    violation may come from the spacing of `times`.
    """
    t, profiles = _profiles(times, edges, densities)
    known = [cells.edges for cells in profiles if cells.is_finite]
    a, b = min(x[0] for x in known), max(x[-1] for x in known)
    if levels is None:
        levels = problem.mobility.max_density * np.arange(_LEVELS) / _LEVELS
    c = np.atleast_1d(np.asarray(levels, dtype=float))
    where = np.linspace(a, b, _CENTERS) if centers is None else np.atleast_1d(centers)
    radius = (b - a) / 8 if radius is None else radius
    if not (radius > 0 and (c >= 0).all()):
        raise InputError("The radius must be positive, and no level may be negative.")

    integrals = _Integrals(problem, (a, b), c, where.astype(float), radius)
    terms = np.full((2, t.size, c.size, where.size), np.nan)
    for k, cells in enumerate(profiles):
        if cells.is_finite:
            terms[:, k] = integrals.entropy(cells), integrals.flux(t[k], cells)
    entropy, flux = terms
    residual = entropy[0] - entropy + cumulative_trapezoid(flux, t, axis=0, initial=0)
    fall = (np.maximum.accumulate(residual) - residual).max(axis=(1, 2))

    return xr.Dataset(
        {
            "residual": (("time", "level", "center"), residual, {"long_name": "entropy residual"}),
            "violation": ("time", np.maximum.accumulate(fall), {"long_name": "entropy violation"}),
            "quadrature_error": (
                "time",
                _quadrature_error(t, flux),
                {"long_name": "error of the integral over time"},
            ),
        },
        coords={"time": t, "level": c, "center": where},
        attrs={"radius": radius},
    )


def _profiles(
    times: ArrayLike, edges: ArrayLike, densities: ArrayLike
) -> tuple[Floats, list[StepDensity]]:
    t = np.atleast_1d(np.asarray(times, dtype=float))
    x, rho = (np.atleast_2d(np.asarray(array, dtype=float)) for array in (edges, densities))
    if t.size < 2 or not (np.diff(t) > 0).all():
        raise InputError("The entropy residual needs two or more ascending times.")
    if x.shape[1] != rho.shape[1] + 1 or not {len(x), len(rho)} <= {1, t.size}:
        raise InputError(
            f"For {t.size} times, edges of shape {np.shape(edges)} do not fit densities of shape "
            f"{np.shape(densities)}: give (time, n + 1) and (time, n), or (n + 1,) and (n,)."
        )
    profiles = [StepDensity(x[k % len(x)], rho[k % len(rho)]) for k in range(t.size)]
    if (np.diff(x) <= 0).any() or not profiles[0].is_finite:
        raise InputError("The edges must ascend, and the first profile must be finite.")
    return t, profiles


def _quadrature_error(t: Floats, flux: Floats) -> Floats:
    """How far the trapezoidal rule has moved, so far, if every second time is left out."""
    if t.size < 3:
        return np.full(t.size, np.nan)
    fine = cumulative_trapezoid(flux, t, axis=0, initial=0)[::2]
    coarse = cumulative_trapezoid(flux[::2], t[::2], axis=0, initial=0)
    change = np.maximum.accumulate(np.abs(fine - coarse).max(axis=(1, 2)))
    return np.interp(t, t[::2], change)


class _Integrals:
    """The integrals over x, as (level, center) arrays.

    Step functions are averaged exactly onto a fine uniform grid, where U is a convolution and the
    midpoint rule meets only continuous factors: the error is of second order.
    """

    def __init__(
        self, problem: Problem, span: tuple[float, float], c: Floats, centers: Floats, radius: float
    ) -> None:
        self.problem, self.c, self.centers, self.radius = problem, c, centers, radius
        self.x, self.h = np.linspace(*span, _QUADRATURE_CELLS + 1, retstep=True)
        self.K = problem.kernel(self.h * np.arange(-_QUADRATURE_CELLS, _QUADRATURE_CELLS + 1))
        self.phi_at_middles = self.phi((self.x[:-1] + self.x[1:]) / 2)
        self.phi_slopes = np.diff(self.phi(self.x)) / self.h

    def phi(self, x: Floats) -> Floats:
        z = np.clip((x - self.centers[:, None]) / self.radius, -1, 1)
        return np.asarray((1 + np.cos(np.pi * z)) / 2)

    def f(self, rho: Floats) -> Floats:
        return np.asarray(rho * self.problem.mobility(rho))

    def on_grid(self, edges: Floats, rows: Floats) -> Floats:
        """The integral over each cell of the grid, for each row of heights."""
        return np.diff([StepDensity(edges, heights).cumulative(self.x) for heights in rows])

    def entropy(self, cells: StepDensity) -> Floats:
        """∫ (|ρ − c| − c) φ dx: less the constant c, the integrand vanishes in vacuum."""
        c = self.c[:, None]
        return _sums(self.on_grid(cells.edges, np.abs(cells.heights - c) - c), self.phi_at_middles)

    def flux(self, t: float, cells: StepDensity) -> Floats:
        """∫ sign(ρ − c) [f(ρ) U φ′ − f(c) (U φ)′] dx."""
        averages = np.diff(cells.cumulative(self.x)) / self.h
        U = -np.convolve(self.K, np.diff(np.pad(averages, 1)), mode="valid")
        if self.problem.field is not None:
            U += self.problem.field(t, self.x)
        sign = np.sign(np.pad(cells.heights, 1) - self.c[:, None])
        carried = self.on_grid(cells.edges, sign[:, 1:-1] * self.f(cells.heights))
        jumps = self.f(self.c)[:, None] * np.diff(sign) * np.interp(cells.edges, self.x, U)
        crossed = jumps.any(axis=0)
        within = _sums(carried * (U[:-1] + U[1:]) / 2, self.phi_slopes)
        return within + _sums(jumps[:, crossed], self.phi(cells.edges[crossed]))


def _sums(by_level: Floats, by_center: Floats) -> Floats:
    """A matrix product without BLAS, whose threads stall beside Dask's."""
    return np.asarray(np.einsum("lx,cx->lc", by_level, by_center))
