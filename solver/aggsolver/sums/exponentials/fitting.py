"""Fit a function of distance that dies away by a few complex exponentials, and check the fit.

The rates come from ESPRIT. Sixteen of them, in conjugate pairs, match a Gaussian to twelve digits.
Jiang and Greengard sum Gaussians as exponentials too (doi:10.4208/cicp.OA-2021-0031).
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from aggsolver.arrays import ROUNDING, Curve, Floats
from aggsolver.jit.lanes import WIDTH, zeros
from aggsolver.sums.exponentials.recurrences import TAYLOR_RADIUS, TAYLOR_TERMS, Exponentials

Complexes = NDArray[np.complex128]

_SAMPLES = np.linspace(0, 1, 96)
_CHECKS = np.linspace(0, 1, 400) ** 2  # the error is largest near 0
_NEGLIGIBLE = 1e-15
# The terms cancel each other, so they are still felt beyond the distance at which f has died away.
# They are tabulated and checked up to this many times that distance.
_TAIL = 1.5


def fit_exponentials(
    f: Curve, probes: Floats, closest: float, allowed: float
) -> Exponentials | None:
    """The fit, or None if its error is over `allowed` for particles as close as `closest`."""
    expected = f(probes)
    level = float(expected[-1])
    excess = np.abs(expected - level)
    faint = _NEGLIGIBLE * excess.max()
    window = _first_beyond(probes, excess > faint)
    if not faint or _TAIL * window > probes[-1]:
        return None
    window = _first_beyond(window * _SAMPLES, np.abs(f(window * _SAMPLES) - level) > faint)
    if not window:
        return None
    constant = np.zeros(int(abs(level) > faint))
    rates = _rates(f(window * _SAMPLES) - level, 2 * (WIDTH - constant.size)) / window
    if not 0 < rates.size <= WIDTH - constant.size:
        return None
    places = window * _SAMPLES**2
    c = _coefficients(np.exp(-np.outer(places, rates)), f(places) - level)

    end = _TAIL * window
    places = np.append(end * _CHECKS, probes[probes <= end])
    near = np.abs((np.exp(-np.outer(places, rates)) @ c).real + level - f(places)).max()
    far = np.abs(c) @ np.exp(-rates.real * end) + excess[probes > end].max(initial=0)
    # A term is rounded once for each gap that fits into the length over which it decays.
    rounding = ROUNDING * (np.abs(c) @ (1 + 1 / (math.e * rates.real * closest)) + abs(level))
    if not max(near, far) + rounding <= allowed:
        return None
    return _tabulated(np.append(rates, constant), np.append(c, constant + level), end)


def differentiated(f: Exponentials) -> Exponentials:
    """Each c becomes −λc."""
    c, z = (real + 1j * imaginary for real, imaginary in (f.c, f.taylor[1]))
    return f._replace(c=_in_lanes(c * z / f.spacing))


def _first_beyond(places: Floats, matters: NDArray[np.bool_]) -> float:
    """The place after the last that matters, or else the last place; 0 if none matters."""
    (indices,) = np.nonzero(matters)
    return float(places[min(indices[-1] + 1, places.size - 1)]) if indices.size else 0.0


def _rates(samples: Floats, most: int) -> Complexes:
    """The λ of the decaying exp(−λt) in even samples of [0, 1]: one of each conjugate pair."""
    basis, sizes, _ = np.linalg.svd(sliding_window_view(samples, samples.size // 2))
    basis = basis[:, : min(most, int((sizes > _NEGLIGIBLE * sizes[0]).sum()))]
    ratios = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:])[0]).astype(complex)
    resolved = (ratios.imag >= 0) & (abs(ratios) > 0.1) & (abs(ratios) < 1)
    rates: Complexes = -np.log(ratios[resolved]) * (samples.size - 1)
    return rates


def _coefficients(terms: Complexes, values: Floats) -> Complexes:
    """The c for which Re(terms @ c) is nearest to the values."""
    parts = np.linalg.lstsq(np.hstack([terms.real, -terms.imag]), values, rcond=1e-16)[0]
    real, imaginary = np.split(parts, 2)
    return np.asarray(real + 1j * imaginary)


def _tabulated(rates: Complexes, c: Complexes, end: float) -> Exponentials:
    # The spacing is a power of two, so that dividing a gap by it is exact.
    spacing = 2.0 ** math.floor(math.log2(2 * TAYLOR_RADIUS / np.abs(rates).max()))
    z = -spacing * rates
    decays = np.exp(np.outer(np.arange(math.ceil(end / spacing) + 1), z))
    taylor = np.array([z**n / math.factorial(n) for n in range(TAYLOR_TERMS)])
    return Exponentials(spacing, _in_lanes(decays), _in_lanes(taylor), _in_lanes(c))


def _in_lanes(values: Complexes) -> Floats:
    lanes = zeros(*values.shape[:-1], 2, WIDTH)
    lanes[..., : values.shape[-1]] = np.stack([values.real, values.imag], axis=-2)
    return lanes
