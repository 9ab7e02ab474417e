"""Continue a function towards 0 as a power, where a table of it has lost its relative accuracy."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from aggsolver.arrays import Curve, Floats

_WINDOW = np.geomspace(1 / 8, 1, 33)
_POWERS = polynomial.polyvander(_WINDOW, 6)
_MISFIT = 1e-9  # the largest relative error of a fit on its window
_EXACT = 1e-13  # no window is better than one with this error
_WHOLE = 1e-6  # an exponent that is so near to a whole number is that number


@dataclass(frozen=True, eq=False)
class Tail:
    """z^exponent·exp(Σ powers[n]·zⁿ), for 0 < z < end. The exponent of the function 0 is inf."""

    exponent: float
    powers: Floats
    end: float

    def __call__(self, z: Floats) -> Floats:
        if math.isinf(self.exponent):
            return np.zeros_like(z)
        return np.asarray(np.exp(self.exponent * np.log(z) + polynomial.polyval(z, self.powers)))

    def slope(self, z: Floats) -> Floats:
        if math.isinf(self.exponent):
            return np.zeros_like(z)
        bend = z * polynomial.polyval(z, polynomial.polyder(self.powers))
        lowered = Tail(self.exponent - 1, self.powers, self.end)
        return np.asarray(lowered(z) * (self.exponent + bend))


@np.errstate(all="ignore")
def fit_tail(
    function: Curve, largest: float, smallest: float, error: Curve, zero: float = 0.0
) -> Tail | None:
    """The tail of a function that is known to within `error`, or None if it is no power.

    It is fitted on a window between `smallest` and `largest`, and must agree with the function all
    the way below that. Windows are tried from the top, because rounding may look like a power too.
    Values up to `zero` count as 0.
    """
    places = np.outer(largest / 2.0 ** np.arange(100), _WINDOW)
    values, errors = function(places), error(places)
    count = int(np.count_nonzero(places[:, 0] >= smallest))
    logs = np.log(values / values[:, -1:])
    is_positive = np.isfinite(logs).all(axis=1) & (values[:, -1] > 0)
    basis = np.column_stack([np.log(_WINDOW), _POWERS])
    fits = np.linalg.lstsq(basis, np.where(is_positive, logs.T, 0))[0]
    misfits = np.where(is_positive, np.abs(basis @ fits - logs.T).max(axis=0), np.inf)
    for k in range(count):
        if (np.abs(values[k:]) <= zero).all():
            return Tail(math.inf, np.zeros(1), places[k, -1])
        # A window further down is better, until rounding takes over.
        if misfits[k] < _EXACT or misfits[k] < min(_MISFIT, misfits[min(k + 1, count - 1)]):
            tail = _with_exponent(fits[0, k], places[k], values[k])
            below = tail(places[k:])
            if (np.abs(below - values[k:]) <= errors[k:] + 100 * _MISFIT * below).all():
                return tail
    return None


def _with_exponent(exponent: float, z: Floats, values: Floats) -> Tail:
    """Whole exponents decide whether integrals converge, and round ones are the usual ones."""
    for digits, allowed in (0, _WHOLE), (4, _MISFIT):
        if abs(exponent - round(exponent, digits)) < allowed:
            exponent = round(exponent, digits)
    rest = np.log(values / values[-1]) - exponent * np.log(_WINDOW)
    powers = np.linalg.lstsq(_POWERS, rest)[0]
    powers[0] += math.log(values[-1]) - exponent * math.log(z[-1])
    return Tail(float(exponent), powers / z[-1] ** np.arange(powers.size), z[0])
