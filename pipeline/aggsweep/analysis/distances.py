"""Exact distances between step densities, and a step density that stands for a function."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from aggsolver.arrays import Floats
from aggsolver.domains import Domain
from aggsweep.errors import InputError

_FIRST_CELLS = 4096
_MOST_CELLS = 4_000_000
_CELL_ERROR = 1e-9  # bounds (variation over a cell) × (its length), as a share of the mass
_MOST_DOUBLINGS = 30


class StepDensity(NamedTuple):
    """A density that is `heights[i]` between `edges[i]` and `edges[i + 1]`, and 0 outside."""

    edges: Floats
    heights: Floats

    def at(self, x: Floats) -> Floats:
        """The density just right of each x."""
        return np.pad(self.heights, 1)[np.searchsorted(self.edges, x, side="right")]

    def cumulative(self, x: Floats) -> Floats:
        """The integral up to each x."""
        return np.interp(x, self.edges, np.cumsum(np.pad(self.masses, (1, 0))))

    @property
    def masses(self) -> Floats:
        return self.heights * np.diff(self.edges)

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.edges).all() and np.isfinite(self.heights).all())

    def laid_out(self, domain: Domain) -> "StepDensity":
        """The same density between the domain's ends. On a ring, the cells must make one turn."""
        (edges,), (heights,) = domain.laid_out(self.edges[None], self.heights[None])
        return StepDensity(edges, heights)


def distances(
    cells: StepDensity, reference: StepDensity, *, is_ring: bool = False
) -> tuple[float, float]:
    """The L¹ distance ∫|ρ − σ| and the 1-Wasserstein distance ∫|F − G| of the integrals F, G.

    The second exists only between equal masses, so for it `cells` is scaled to the reference's.
    On a ring, where both must be laid out, any mass α may also cross the seam, so the second is
    the least ∫|F − G − α|. The median of F − G attains it.
    """
    if not (cells.is_finite and reference.is_finite):
        return np.nan, np.nan
    x = np.union1d(cells.edges, reference.edges)
    lengths = np.diff(x)
    l1 = np.sum(np.abs(cells.at(x[:-1]) - reference.at(x[:-1])) * lengths)

    F, G = cells.cumulative(x), reference.cumulative(x)
    gap = F * (G[-1] / F[-1]) - G
    if is_ring:
        gap -= _median(gap, lengths)
    left, right = np.abs(gap[:-1]), np.abs(gap[1:])
    twice_mean = left + right
    crosses = gap[:-1] * gap[1:] < 0  # two triangles in place of a trapezium
    twice_mean[crosses] = (left**2 + right**2)[crosses] / twice_mean[crosses]
    return float(l1), float(np.sum(twice_mean * lengths) / 2)


def _median(values: Floats, lengths: Floats) -> float:
    """The median of a function that is linear between its `values`, which lie `lengths` apart."""
    low, high = np.minimum(values[:-1], values[1:]), np.maximum(values[:-1], values[1:])
    rises = np.where(high > low, high - low, 1)

    def excess(level: float) -> float:
        below = np.where(level >= high, 1, (level - low).clip(0) / rises)
        return float(np.sum((below - 0.5) * lengths))

    least, most = values.min(), values.max()
    if excess(least) >= 0:
        return float(least)
    return float(brentq(excess, least, most, xtol=1e-14 * (most - least), maxiter=500))


def resolve(
    density: Callable[[Floats], ArrayLike],
    near: StepDensity,
    span: tuple[float, float],
    limits: tuple[float, float] | None = None,
) -> StepDensity:
    """Cell averages of `density` on `span`, on cells that refine those of `near`.

    Cells are halved until the function is nearly constant on each, which also locates its jumps.
    If `limits` are given, its tails are followed beyond the span, up to those.
    """

    def sample(x: Floats) -> Floats:
        return np.broadcast_to(np.asarray(density(x), dtype=float), x.shape)

    x = np.union1d(near.edges, np.linspace(*span, _FIRST_CELLS + 1))
    allowed = _CELL_ERROR * near.masses.sum()
    for end, limit in zip((0, -1), limits or (), strict=False):
        for _ in range(_MOST_DOUBLINGS):
            if x[end] == limit or not sample(x[[end]]).item() * np.ptp(x) > allowed:
                break
            further = 2 * x[end] - np.mean(span)
            x = np.union1d(x, min(further, limit) if end else max(further, limit))
    a, b = x[:-1], x[1:]
    lefts, heights = [], []
    while a.size:
        if a.size > _MOST_CELLS:
            raise InputError("The exact solution varies too wildly to be integrated; check it.")
        middle = (a + b) / 2
        fa, fm, fb = sample(a), sample(middle), sample(b)
        rough = (np.abs(fa - fm) + np.abs(fm - fb)) * (b - a) > allowed
        rough &= (a < middle) & (middle < b)
        lefts.append(a[~rough])
        heights.append(((fa + 4 * fm + fb) / 6)[~rough])
        a, b = np.append(a[rough], middle[rough]), np.append(middle[rough], b[rough])
    edges = np.concatenate(lefts)
    order = np.argsort(edges)
    return StepDensity(np.append(edges[order], x[-1]), np.concatenate(heights)[order])
