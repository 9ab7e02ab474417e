"""The internal energy H(ρ) of a diffusion, with H″ = A′/(ρv) and H(0) = 0.

That leaves a multiple of ρ open, which the first of these rules that applies fixes:

1. H′(0) = 0, if A vanishes like ρ^p with p > 1, or faster.
2. H′ = 0 at the density at which v has fallen to half of v(0), if it falls below that.
3. H(1) = A(1)/((p − 1)·v(0)) if A is like ρ^p with p < 1, and otherwise H(1) = 0.
"""

import math
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from aggsolver.approximation.piecewise import Piecewise
from aggsolver.approximation.quadrature import integral
from aggsolver.arrays import Curve, Floats, bisect
from aggsolver.diffusions import Law, PowerLaw
from aggsolver.internal_energy.curvature import DENSEST, SATURATED, CongestedCurvature, Curvature
from aggsolver.mobilities import Constant, Mobility

_OVERSHOOT = 1e-6  # the share by which rounding may take a density beyond its bounds


def internal_energy(law: Law, mobility: Mobility) -> Curve:
    """H, for rows of densities. It is NaN where it is infinite, or the tables cannot tell it."""
    factor, law = _factored(law)
    H = _for_unit_factor(law, mobility)

    @np.errstate(all="ignore")
    def at(rho: Floats) -> Floats:
        lowest = -_OVERSHOOT * rho.max(axis=-1, keepdims=True)
        values = np.where(rho > 0, factor * H(rho), 0.0)
        return np.where(np.isfinite(values) & (rho >= lowest), values, np.nan)

    return at


def chemical_potential(law: Law, mobility: Mobility) -> Piecewise | None:
    """H′ up to a constant, as a table in log ρ, or in log(ρ/(M − ρ)) if M is finite.

    It is None if the tables cannot tell it.
    """
    factor, law = _factored(law)
    H = _integrated(law, mobility)
    return None if H is None else Piecewise(H.slope.breaks, factor * H.slope.powers)


def _factored(law: Law) -> tuple[float, Law]:
    """Taking a power's factor out lets a sweep over the diffusivity do with one table."""
    return (law.factor, PowerLaw(1.0, law.exponent)) if isinstance(law, PowerLaw) else (1.0, law)


def _for_unit_factor(law: Law, mobility: Mobility) -> Curve:
    if isinstance(law, PowerLaw) and isinstance(mobility, Constant):
        p, v = law.exponent, mobility.in_vacuum
        return lambda rho: (rho * np.log(rho) if p == 1 else rho**p / (p - 1)) / v
    return _integrated(law, mobility) or partial(np.full_like, fill_value=np.nan)


@dataclass(frozen=True)
class _Table:
    """H, as a table in the curvature's variable, plus `linear` times ρ.

    `slope` is the derivative of that table by ρ.
    """

    curvature: Curvature
    slope: Piecewise
    table: Piecewise
    linear: float
    saturated: float

    def __call__(self, rho: Floats) -> Floats:
        y, (bottom, top) = self.curvature.variable(rho), self.table.breaks[[0, -1]]
        H = self.table.in_blocks(y)
        H[y < bottom], H[y > top] = 0.0, np.nan
        vacancy = 1 - rho / self.curvature.mobility.max_density
        H[(vacancy < 1.001 * SATURATED) & (vacancy > -_OVERSHOOT)] = self.saturated
        return H + self.linear * rho


@lru_cache(64)
@np.errstate(all="ignore")
def _integrated(law: Law, mobility: Mobility) -> _Table | None:
    kind = CongestedCurvature if math.isfinite(mobility.max_density) else Curvature
    curvature = kind(law, mobility)
    bottom, top = curvature.bottom, curvature.top
    tail, v0 = curvature.in_vacuum, curvature.mobility.in_vacuum
    p = 1.0 if tail is None else tail.exponent
    (thinnest, middle), _ = curvature.density_and_vacancy(np.array([bottom, 0]))
    lost, whole = law(np.array([thinnest, middle]))
    if tail is None and lost > 1e-10 * whole:
        return None

    # These are H′ and H at the bottom, for the power that A is there.
    first_slope = first_value = 0.0
    if tail is not None and p != 1:
        first_slope = curvature(np.array([bottom])).item() / (p - 1)
        first_value = float(tail(thinnest)) / ((p - 1) * v0)
    halved = _where_halved(curvature)
    anchor = bottom if p > 1 else 0.0 if halved is None else halved
    if not bottom <= anchor < top:
        return None
    breaks = np.concatenate([np.arange(bottom, top, 2), curvature.breaks(), [anchor, top]])
    breaks = np.unique(breaks[(breaks >= bottom) & (breaks <= top)])
    slope = integral(curvature, breaks, anchor, first_slope if p > 1 else 0.0)

    def rise(y: Floats) -> Floats:
        rho, u = curvature.density_and_vacancy(y)
        return slope(y) * rho * u

    H, linear = integral(rise, slope.breaks, bottom, first_value), 0.0
    if p <= 1 and halved is None:
        linear = (law(np.ones(1)).item() / ((p - 1) * v0) if p < 1 else 0.0) - float(H(0.0))
    saturated = float(H(top)) + curvature.rise_to_saturation(float(slope(top)))
    return _Table(curvature, slope, H, linear, saturated)


def _where_halved(curvature: Curvature) -> float | None:
    """The first y at which v is half of v(0), or None if v never falls below that."""
    mobility = curvature.mobility
    half = mobility.in_vacuum / 2
    if mobility(min(mobility.max_density, 1e300)) > half * (1 - 1e-9):
        return None
    y = np.linspace(curvature.bottom, math.log(DENSEST), 1025)

    def is_before(y: Floats) -> Floats:
        return np.asarray(curvature.speed(y) > half * (1 + 1e-13))

    k = max(int(is_before(y).argmin()), 1)
    return bisect(is_before, y[k - 1 : k], y[k : k + 1]).item()
