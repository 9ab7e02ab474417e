"""Tell the rounding of a function from its features."""

from contextlib import suppress
from functools import partial

import numpy as np

from aggsolver.arrays import Curve, Floats

_TINY = 1e-300
_WINDOWS = 32
_PARTS = np.linspace(0, 1, 17)
_ZOOMS = 12  # so many take a window down to the spacing of doubles


def noise(function: Curve, start: float, end: float, most: float) -> float:
    """A bound on the rounding error of a function, such as 1 − cos(x), that has lost digits.

    Rounding makes a function jump everywhere, whereas its features are continuous or jump in a few
    places. So each of some windows is narrowed down to its largest jump, and nearly the largest of
    those is taken. A jump above `most` counts as a feature.
    """
    edges, windows = np.linspace(start, end, _WINDOWS + 1), np.arange(_WINDOWS)
    left, right = edges[:-1], edges[1:]
    for _ in range(_ZOOMS):
        places = np.minimum(left[:, None] + (right - left)[:, None] * _PARTS, end)
        with np.errstate(all="ignore"):
            jumps = np.abs(np.diff(function(places)))
        largest = jumps.argmax(axis=1)
        left, right = places[windows, largest], places[windows, largest + 1]
    jumps = jumps[windows, largest]
    return 2 * float(np.sort(np.where(jumps <= most, jumps, 0))[-_WINDOWS // 8])


def noise_of_density(function: Curve, typical: float, most: float) -> float:
    """The same for a function of the density, whose rounding may be greatest, or show, near 0."""
    return max(noise(function, 0, typical * share, most) for share in (1, 1e-3))


def with_limit_in_vacuum(function: Curve) -> Curve:
    """A function of the density, with its limit in place of an undefined value at 0."""
    if np.isfinite(_value(function, 0)):
        return function
    near, far = (_value(function, rho) for rho in (_TINY, 1e100 * _TINY))
    has_limit = abs(near) <= abs(far) * (1 + 1e-9)
    return partial(_clipped, function, _TINY, np.inf) if has_limit else function


def with_sound_ends(function: Curve, start: float, end: float) -> Curve:
    """The function, with its limit in place of an end at which it is undefined.

    0.1² is rounded up, so √(0.01 − x²) is undefined at 0.1, though not a few doubles before.
    """
    margin = min(8 * np.spacing(max(abs(start), abs(end))), 1e-4 * (end - start))
    first, last = _sound_end(function, start, margin), _sound_end(function, end, -margin)
    if (first, last) == (start, end):
        return function
    return partial(_clipped, function, first, last)


def _clipped(function: Curve, first: float, last: float, x: Floats) -> Floats:
    return function(np.clip(x, first, last))


def _sound_end(function: Curve, end: float, inwards: float) -> float:
    if np.isfinite(_value(function, end)):
        return end
    near, far = (abs(_value(function, end + k * inwards)) for k in (1, 1000))
    has_limit = near <= far * (1 + 1e-9)  # a pole grows towards the end
    return end + inwards if has_limit else end


def _value(function: Curve, x: float) -> float:
    with suppress(ValueError, ArithmeticError):  # `math` raises where NumPy gives NaN
        values: Floats = function(np.array([x]))
        return float(values[0])
    return np.nan
