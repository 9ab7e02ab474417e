"""The Kružkov entropy residual of a step density.

For ∂t ρ + ∂x(f(ρ) U) = ∂xx A(ρ), with f(ρ) = ρ v(ρ) and U = V − K′∗ρ, an entropy solution has

    E(t) = ∫ (|ρ(0) − c| − |ρ(t) − c|) φ dx
           + ∫₀ᵗ ∫ sign(ρ − c) [(f(ρ) − f(c)) U φ′ − f(c) U′ φ] dx dt
           + ∫₀ᵗ ∫ |A(ρ) − A(c)| φ″ dx dt

non-decreasing in t, for every level c and test function φ(x) ≥ 0. The bracket is
f(ρ) U φ′ − f(c) (U φ)′, so on a step density its second term is a sum over the jumps of
sign(ρ − c), and no derivative of K is needed. At c = 0, E is the residual of the weak form.
The last term is Carrillo's, and a sum over the jumps too. Between walls φ vanishes at them, and
on a ring it is periodic. What other species add to U counts as part of V.
"""

import math
from collections.abc import Callable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid

from aggsolver import Problem
from aggsolver.arrays import Floats
from aggsolver.domains import Domain
from aggsolver.species import CheckedSpecies
from aggsweep.analysis.distances import StepDensity
from aggsweep.analysis.models import in_words
from aggsweep.errors import InputError

Field = Callable[[float, Floats], Floats]

_QUADRATURE_CELLS = 2048
_LEVELS = 10
_CENTERS = 33
_ROUNDING = 1e-9  # the share of a length by which it may pass the ends of the domain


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
    that range, and the levels are 0, M/10, …, 9M/10. With no maximal density, M stands for the
    median over time of the peak. Between walls the test functions must stay inside, and by
    default they do. On a ring the range is the whole ring, and the edges may start anywhere.

    Returns `residual` (time, level, center); `violation` (time), its largest fall so far, which
    is 0 for an entropy solution; and `quadrature_error` (time), an estimate of how much of the
    violation may come from the spacing of `times`.
    """
    if not isinstance(problem, Problem):
        raise InputError(
            f"entropy_residual takes a Problem, not a {type(problem).__name__}. For a species of "
            'a sweep\'s run, use ds.sel(species="…").agg.entropy_residual().'
        )
    (species,) = problem.afresh().species
    return species_residual(
        species, problem.field, times, edges, densities, levels, centers, radius
    )


def species_residual(
    species: CheckedSpecies,
    field: Field | None,
    times: ArrayLike,
    edges: ArrayLike,
    densities: ArrayLike,
    levels: ArrayLike | None = None,
    centers: ArrayLike | None = None,
    radius: float | None = None,
) -> xr.Dataset:
    """As `entropy_residual`. The `field` is all of U that does not come from this density."""
    t, profiles = _profiles(times, edges, densities)
    profiles = [_within(species.domain, cells) for cells in profiles]
    known = [cells for cells in profiles if cells.is_finite]
    a, b = min(each.edges[0] for each in known), max(each.edges[-1] for each in known)
    if levels is None:
        M = species.mobility.max_density
        top = M if math.isfinite(M) else np.median([each.heights.max() for each in known])
        levels = top * np.arange(_LEVELS) / _LEVELS
    c = np.atleast_1d(np.asarray(levels, dtype=float))
    radius = (b - a) / 8 if radius is None else radius
    if not (radius > 0 and (c >= 0).all()):
        raise InputError("The radius must be positive, and no level may be negative.")
    where = _centers(species.domain, (a, b), centers, radius)

    integrals = _Integrals(species, field, (a, b), c, where.astype(float), radius)
    terms = np.full((2, t.size, c.size, where.size), np.nan)
    for k, cells in enumerate(profiles):
        if cells.is_finite:
            terms[:, k] = integrals.entropy(cells), integrals.flux(t[k], cells)
            terms[1, k] += integrals.diffusion(cells)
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
    # One cell may be empty, as where a ring's seam falls on an edge.
    if (np.diff(x) < 0).any() or (x[:, -1] <= x[:, 0]).any() or not profiles[0].is_finite:
        raise InputError("The edges must ascend, and the first profile must be finite.")
    return t, profiles


def _within(domain: Domain, cells: StepDensity) -> StepDensity:
    """The cells between the ends of the domain. What they leave of a ring is vacuum."""
    if not cells.is_finite:
        return cells
    (left, right), (a, b) = domain.ends, cells.edges[[0, -1]]
    excess = b - a - domain.period if domain.is_ring else max(left - a, b - right)
    rounding = _ROUNDING * (b - a) + 8 * math.ulp(max(abs(a), abs(b)))
    if excess > rounding:
        raise InputError(
            f"The edges run from {a:g} to {b:g}, which does not fit {in_words(domain)}. "
            "Give cells within the problem's domain."
        )
    if domain.is_ring and excess < -rounding:
        cells = StepDensity(np.append(cells.edges, a + domain.period), np.append(cells.heights, 0))
    return cells.laid_out(domain)


def _centers(
    domain: Domain, span: tuple[float, float], given: ArrayLike | None, radius: float
) -> Floats:
    """The centers of test functions that neither cross a wall nor overlap themselves."""
    left, right = domain.ends
    if radius > (right - left) / 2:
        raise InputError(
            f"The radius is {radius:g}, but {in_words(domain)} it can be {(right - left) / 2:g} "
            "at most. Give a smaller one."
        )
    first, last = (-math.inf, math.inf) if domain.is_ring else (left + radius, right - radius)
    if given is None:
        a, b = (min(max(end, first), last) for end in span)
        return np.linspace(a, b, _CENTERS, endpoint=not domain.is_ring)
    centers = np.atleast_1d(given)
    if (beyond := np.maximum(first - centers, centers - last) > _ROUNDING * radius).any():
        raise InputError(
            f"The test function at the center {centers[beyond][0]:g} reaches through a wall. Give "
            f"centers from {first:g} to {last:g}, or a radius below {radius:g}."
        )
    return centers


def _quadrature_error(t: Floats, flux: Floats) -> Floats:
    """How far the trapezoidal rule has moved, so far, if every second time is left out."""
    error = np.full(t.size, np.nan)
    reached = np.logical_and.accumulate(np.isfinite(flux).all(axis=(1, 2)))
    t, flux = t[reached], flux[reached]
    if t.size >= 3:
        fine = cumulative_trapezoid(flux, t, axis=0, initial=0)[::2]
        coarse = cumulative_trapezoid(flux[::2], t[::2], axis=0, initial=0)
        change = np.maximum.accumulate(np.abs(fine - coarse).max(axis=(1, 2)))
        error[reached] = np.interp(t, t[::2], change)
    return error


class _Integrals:
    """The integrals over x, as (level, center) arrays.

    Step functions are averaged exactly onto a fine uniform grid, where U is a convolution and the
    midpoint rule meets only continuous factors: the error is of second order.
    """

    def __init__(
        self,
        species: CheckedSpecies,
        field: Field | None,
        span: tuple[float, float],
        c: Floats,
        centers: Floats,
        radius: float,
    ) -> None:
        self.species, self.field = species, field
        self.c, self.centers, self.radius = c, centers, radius
        self.x, self.h = np.linspace(*span, _QUADRATURE_CELLS + 1, retstep=True)
        self.period = species.domain.period
        self.kernel = self.species.interaction.kernel
        self.K = self.kernel(self.h * np.arange(-_QUADRATURE_CELLS, _QUADRATURE_CELLS + 1))
        self.phi_at_middles = self.phi((self.x[:-1] + self.x[1:]) / 2)
        self.phi_slopes = np.diff(self.phi(self.x)) / self.h

    def phase(self, x: Floats) -> Floats:
        """π(x − center)/radius, held at ±π beyond the radius."""
        offset = x - self.centers[:, None]
        if self.species.domain.is_ring:
            offset -= self.period * np.rint(offset / self.period)
        return np.asarray(np.pi * np.clip(offset / self.radius, -1, 1))

    def phi(self, x: Floats) -> Floats:
        return np.asarray((1 + np.cos(self.phase(x))) / 2)

    def f(self, rho: Floats) -> Floats:
        return np.asarray(rho * self.species.mobility(rho))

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
        if self.field is not None:
            U += self.field(t, self.x)
        sign = np.sign(np.pad(cells.heights, 1) - self.c[:, None])
        carried = self.on_grid(cells.edges, sign[:, 1:-1] * self.f(cells.heights))
        jumps = self.f(self.c)[:, None] * np.diff(sign)
        crossed = jumps.any(axis=0)
        x = cells.edges[crossed]
        at_jumps = np.interp(x, self.x, U) if self.species.is_congested else self.U(t, cells, x)
        total = _sums(carried * (U[:-1] + U[1:]) / 2, self.phi_slopes)
        total += _sums(jumps[:, crossed] * at_jumps, self.phi(x))
        if self.species.domain.is_ring:
            # A field may jump at the seam, which allows f(c) |jump| φ. The sums above took the
            # seam for vacuum, and so hold f(c) jump φ.
            jump = U[0] - U[-1]
            total += np.outer(self.f(self.c) * (abs(jump) - jump), self.phi(self.x[:1]))
        return total

    def U(self, t: float, cells: StepDensity, x: Floats) -> Floats:
        """U from the cells themselves, as a spike may be narrower than the grid can follow."""
        jumps = np.diff(np.pad(cells.heights, 1))
        U = np.array([-np.sum(self.kernel(each - cells.edges) * jumps) for each in x])
        return U if self.field is None else U + self.field(t, x)

    def diffusion(self, cells: StepDensity) -> Floats | float:
        """∫ |A(ρ) − A(c)| φ″ dx, which is −Σ φ′ times the jumps of the first factor."""
        if (A := self.species.diffusion) is None:
            return 0.0
        factor = np.abs(A(np.pad(cells.heights, 1).clip(0)) - A(self.c)[:, None])
        return _sums(np.diff(factor), np.sin(self.phase(cells.edges)) * np.pi / (2 * self.radius))


def _sums(by_level: Floats, by_center: Floats) -> Floats:
    """A matrix product without BLAS, whose threads stall beside Dask's."""
    return np.asarray(np.einsum("lx,cx->lc", by_level, by_center))
