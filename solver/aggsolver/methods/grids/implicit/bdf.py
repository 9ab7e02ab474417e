"""Backward differentiation formulas of the orders 1 to 5, after Shampine and Reichelt (1997).

Row j of `differences` is ∇ʲ⁺¹ρ, at equally spaced times. A step of order k solves
Σ ∇ʲρ/j = h·dρ/dt, with j from 1 to k, for the correction to the density that they predict.
"""

from collections.abc import Iterable
from functools import cache

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.jit import uncounted

MAX_ORDER = 5
ROWS = MAX_ORDER + 2  # two more differences tell whether another order would do better

# These are phases of a wave in one step. Below the first, the order may rise from 2. Above the
# second, it falls back to 2. Above the third the differences are mere chatter, and it falls.
_FINE, _COARSE, _CHATTER = 0.1, 0.5, 1.5
_ORDERS = np.arange(1, ROWS + 1, dtype=np.float64)
_UPPER = np.triu(np.ones((MAX_ORDER, MAX_ORDER)))
GAMMA = [0.0, *np.cumsum(1 / _ORDERS).tolist()]
_PREDICTORS = [np.array([np.ones(k), GAMMA[1 : k + 1]]) for k in range(MAX_ORDER + 1)]


def predicted(differences: Floats, order: int) -> Floats:
    """Two rows: the move, and Σ ∇ʲρ/j at the end of the step. A correction adds γ times itself."""
    return np.asarray(_PREDICTORS[order].dot(differences[:order]))


def corrected(differences: Floats, order: int, correction: Floats) -> Floats:
    """The differences at the end of a step."""
    new = differences.copy()
    _correct(new, order, correction)
    return new


@uncounted
def _correct(differences: Floats, order: int, correction: Floats) -> None:
    for i in range(correction.size):
        differences[order + 1, i] = correction[i] - differences[order, i]
        differences[order, i] = correction[i]
    for j in range(order - 1, -1, -1):
        for i in range(correction.size):
            differences[j, i] += differences[j + 1, i]


def move_after(differences: Floats, order: int, steps: float) -> Floats:
    """How far the density has moved after so many steps, of which −1 is the last step's start."""
    return np.asarray(_newton_weights([steps], order)[0].dot(differences[:order]))


def respaced(differences: Floats, order: int, factor: float) -> Floats:
    """The differences of the same polynomial, for steps that are longer by that factor."""
    new = differences.copy()
    moves = _newton_weights([-factor * j for j in range(1, order + 1)], order)
    new[:order] = (_UPPER[:order, :order] * _differencing(order).dot(moves)).dot(
        differences[:order]
    )
    return new


def next_orders(differences: Floats, order: int, may_circulate: bool) -> range:
    """The orders that may follow this one.

    The orders 3 and 4 feed a wave that goes round a ring, and so does the order 5 if its steps are
    coarse. The first two damp all that the equation damps.
    """
    higher, last, newest = min(order + 1, MAX_ORDER), differences[order - 1], differences[order]
    phase = np.sqrt(newest.dot(newest) / last.dot(last))  # of a wave, in a step
    if phase > _CHATTER:
        return range(max(order - 1, 1), max(order, 2))
    if may_circulate and order > 1 and newest @ differences[order - 2] < 0:
        is_coarse = phase > (_COARSE if order > 2 else _FINE)
        return range(2, 3) if is_coarse else range(higher, higher + 1)
    return range(max(order - 1, 1), higher + 1)


def _newton_weights(steps: Iterable[float], order: int) -> Floats:
    factors = [[(each + j) / (j + 1) for j in range(order)] for each in steps]
    return np.multiply.accumulate(factors, axis=1)


@cache
def _differencing(order: int) -> Floats:
    """It turns the moves after −1, −2 … steps into differences, and is its own inverse."""
    return _newton_weights(range(-1, -order - 1, -1), order)
