"""Integrals of functions that span many orders of magnitude."""

import numpy as np
from numpy.polynomial import chebyshev

from aggsolver.approximation.fitting import interpolation
from aggsolver.approximation.piecewise import Piecewise, horner
from aggsolver.arrays import Curve, Floats

GAUSS = np.array([1 - 3**-0.5, 1 + 3**-0.5]) / 2  # the mean of a cubic on [0, 1] is that at these

_TERMS = 16
_ACCURACY = 1e-12  # of a piece's integral, relative to the function's size on that piece
_UNDERFLOW = 1e-280


def integral(function: Curve, breaks: Floats, start: float, value: float = 0.0) -> Piecewise:
    """The antiderivative that has that `value` at `start`, which is one of the `breaks`.

    The function may jump at the breaks. It is summed outwards from `start`, so large values far
    away cost no digits, and values that are not finite spoil only what lies beyond them.
    """
    table = _fitted(function, breaks)
    powers, widths = table.antiderivative().powers, np.diff(table.breaks)
    areas, k = widths * horner(powers.T[1:], widths), table.breaks.searchsorted(start)
    before, after = -np.cumsum(areas[:k][::-1])[::-1], np.cumsum(areas[k:])
    powers[:, 0] = value + np.concatenate([before, [0], after])[:-1]
    return Piecewise(table.breaks, powers)


def _fitted(function: Curve, breaks: Floats) -> Piecewise:
    nodes = chebyshev.chebpts1(_TERMS)  # none of them lies on a break
    to_series = np.linalg.inv(chebyshev.chebvander(nodes, _TERMS - 1)).T
    _, _, to_powers = interpolation(_TERMS, 0.0)
    left, width = breaks[:-1], np.diff(breaks)
    lefts, powers = [], []
    while left.size:
        values = function(left[:, None] + width[:, None] * (nodes + 1) / 2)
        series = values @ to_series
        allowed = _ACCURACY * np.abs(values).max(axis=1) + _UNDERFLOW
        halve = width * np.abs(series[:, -2:]).sum(axis=1) > allowed
        halve &= width > _ACCURACY
        lefts.append(left[~halve])
        powers.append(series[~halve] @ to_powers / width[~halve, None] ** np.arange(_TERMS))
        left, width = left[halve], width[halve] / 2
        left, width = np.append(left, left + width), np.tile(width, 2)
    order = np.argsort(np.concatenate(lefts))
    ends = np.append(np.concatenate(lefts)[order], breaks[-1])
    return Piecewise(ends, np.concatenate(powers)[order])
