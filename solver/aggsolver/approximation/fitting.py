"""Fit a function by piecewise polynomials, and check the fit."""

from functools import cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev

from aggsolver.approximation.piecewise import Piecewise, horner, padded
from aggsolver.approximation.rounding import noise
from aggsolver.arrays import Curve, Floats, require_finite
from aggsolver.errors import ModelError

_TERMS = 16
ACCURACY = 5e-14  # relative to the function's largest value
# No polynomial fits across a jump or a kink. Such a piece is halved until its error, times its
# share of the interval, is below this.
_AREA_ACCURACY = 1e-15
_NARROWEST = 1e-19  # the 15th power of a smaller width would underflow
_MAX_PIECES = 50_000
_FINE = 1e-3  # as a share of the interval: halving further recovers no digits of small values
_MANY_PIECES = 64  # if so many do not fit, the cause may be the function's own rounding
NOISIEST = 1e-6  # relative to the largest value: a function must keep six digits
_KINK = 1e-3  # a piece marks a kink only if it is narrower than this share of the interval
_MAX_KINKS = 16


@cache
def interpolation(terms: int, origin: float) -> tuple[Floats, Floats, Floats]:
    """Chebyshev nodes t in [0, 1], and two matrices: values → series → powers of (t − origin).

    The matrices are kept apart because their product would amplify rounding.
    """
    nodes = chebyshev.chebpts2(terms)
    to_series = np.linalg.inv(chebyshev.chebvander(nodes, terms - 1)).T.astype(float)
    to_powers = np.zeros((terms, terms))
    for k in range(terms):
        basis = Chebyshev.basis(k, domain=[-origin, 1 - origin])
        to_powers[k, : k + 1] = basis.convert(kind=Polynomial).coef
    return (nodes + 1) / 2, to_series, to_powers


def approximate(
    function: Curve,
    start: float,
    end: float,
    checks: Floats,
    what: str,
    rounding: float = 0.0,
    typical: float | None = None,
) -> Piecewise:
    """Halve [start, end] until a polynomial matches `function` on each piece.

    The ascending `checks` guard against features that fall between a piece's nodes. No fit is
    asked to be closer than the function's `rounding` allows, which is measured if it matters.

    Errors are relative to the function's largest value. Given a `typical` value, they are relative
    to each piece's own instead. Only where halving does not achieve that, because small values have
    lost their digits, are they relative to the typical one.
    """
    nodes, to_series, to_powers = interpolation(_TERMS, 0.0)
    all_checks, is_measured = checks, rounding > 0 or typical is not None
    expected = require_finite(function(checks), checks, what)
    scale = np.abs(expected).max()
    smallest = 8 * np.spacing(max(abs(start), abs(end)))
    left, width = np.array([start], dtype=float), end - start
    lefts, coefficients = [], []
    while left.size:
        if left.size > _MANY_PIECES and not is_measured:
            found, is_measured = noise(function, start, end, NOISIEST * scale), True
            if found > ACCURACY * scale:
                return approximate(function, start, end, all_checks, what, found)
        if left.size > _MAX_PIECES:
            raise ModelError(
                f"{what} is too rough to approximate near {np.median(left):.6g}. Smooth it, "
                "or rewrite it so that it loses fewer digits to cancellation."
            )
        places = np.minimum(left[:, None] + width * nodes, end)
        values = require_finite(function(places), places, what)
        sizes, noisiest = np.abs(values).max(axis=1), rounding
        if typical is None:
            scale = max(scale, sizes.max())
        elif width > _FINE * (end - start):
            scale, noisiest = sizes, 0.0
        else:
            scale = np.maximum(sizes, typical)
        series = values @ to_series
        error = np.abs(series[:, -2:]).sum(axis=1)
        # Terms of pure rounding would swamp a derivative.
        faint = np.maximum(6e-16 * sizes[:, None], rounding / 4 if typical is None else 0)
        series[np.abs(series) < faint] = 0
        powers = series @ to_powers
        piece = np.searchsorted(left, checks, side="right") - 1
        inside = (piece >= 0) & (checks <= left[piece] + width)
        piece, checks, expected = piece[inside], checks[inside], expected[inside]
        fitted = horner(powers.T[:, piece], (checks - left[piece]) / width)
        np.maximum.at(error, piece, np.abs(fitted - expected))

        allowed = scale * max(ACCURACY, _AREA_ACCURACY * (end - start) / width)
        done = (error <= np.maximum(allowed, 2 * noisiest)) | (width <= smallest)
        # A polynomial through a jump would swing wildly, so a constant takes its place.
        flat = (error > 1e-5 * scale) | (width < _NARROWEST)
        powers[flat] = series[flat, :1] * (np.arange(_TERMS) == 0)
        lefts.append(left[done])
        coefficients.append(powers[done] / max(width, _NARROWEST) ** np.arange(_TERMS))
        width /= 2
        left = (left[~done, None] + [0, width]).ravel()

    order = np.argsort(np.concatenate(lefts))
    table = np.concatenate(coefficients)[order]
    terms = np.flatnonzero(table.any(axis=0)).max(initial=0) + 1
    return Piecewise(np.append(np.concatenate(lefts)[order], end), table[:, :terms].copy())


def approximate_around_kinks(function: Curve, end: float, checks: Floats, what: str) -> Piecewise:
    """Fewer pieces on [0, end] than halving gives, which crowds them on both sides of a kink.

    The narrowest pieces show where the kinks are, and halving starts afresh between those.
    """
    table = approximate(function, 0, end, checks, what)
    widths = np.diff(table.breaks)
    around = np.pad(widths, 1, constant_values=np.inf)
    is_narrowest = widths <= 1.5 * np.minimum(around[:-2], around[2:])
    at_kink = is_narrowest & (widths < _KINK * end)
    if not 0 < at_kink.sum() <= _MAX_KINKS:
        return table
    cuts = np.flatnonzero(np.diff(at_kink)) + 1
    breaks, powers = [], []
    for a, b in pairwise([0, *cuts, widths.size]):
        part = Piecewise(table.breaks[a : b + 1], table.powers[a:b])
        if not at_kink[a]:
            afresh = approximate(function, table.breaks[a], table.breaks[b], checks, what)
            part = min(part, afresh, key=lambda each: each.breaks.size)
        breaks.append(part.breaks[:-1])
        powers.append(padded(part.powers, _TERMS))
    return Piecewise(np.append(np.concatenate(breaks), end), np.vstack(powers))
