"""Checked polynomials for a function of distance, between the boxes of one level of a tree."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aggsolver.approximation.fitting import interpolation
from aggsolver.approximation.lookup import last_at_most
from aggsolver.arrays import ROUNDING, Curve, Floats, Integers, require_finite
from aggsolver.jit import compiled
from aggsolver.sums.tree.expansions import LEAF_TERMS, TERMS

WHAT = "The kernel"


class Level(NamedTuple):
    """Polynomials for f between the boxes of one level, as if it were the last."""

    offsets: Integers  # how many boxes apart a pair lies; the first is 0, for the inside of one box
    wanted: NDArray[np.bool_]  # [offset, parity of the left box]: whether this level links the pair
    powers: Floats  # for each offset, f in powers of ξ_right − ξ_left
    errors: Floats
    rough: Integers  # the offsets that have no polynomial


def fit_level(
    f: Curve,
    probes: Floats,
    expected: Floats,
    depth: int,
    parents: Integers,
    accuracy: float,
    scale: float,
) -> Level:
    """Fit the pairs of boxes whose parents, at the offsets `parents`, had no polynomial."""
    boxes = 1 << depth
    offsets, wanted = _pairs(boxes, tuple(parents.tolist()))
    width = probes[-1] / boxes

    powers, errors = np.zeros((offsets.size, TERMS)), np.zeros(offsets.size)
    powers[:1, :LEAF_TERMS], errors[:1] = _fit(
        f, probes, expected, np.zeros(1), width, LEAF_TERMS, 0
    )
    powers[1:], errors[1:] = _fit(f, probes, expected, width * offsets[1:], width, TERMS, 0.5)
    # Distances that one parent's polynomial covers are smooth, so such a pair is never split.
    rough = (errors > accuracy * scale) & wanted.all(axis=1)
    powers[rough] = errors[rough] = 0
    sizes = np.abs(powers).sum(axis=1)
    negligible = sizes <= 0.01 * accuracy * scale
    powers[negligible] = 0
    errors += np.where(negligible, sizes, ROUNDING * sizes)
    return Level(offsets, wanted, powers, errors, offsets[rough])


@lru_cache(256)
def _pairs(boxes: int, parents: tuple[int, ...]) -> tuple[Integers, NDArray[np.bool_]]:
    """The `offsets` of a level, and which of their pairs are `wanted`. Most plans share them."""
    split = np.zeros(boxes // 2 + 1, dtype=bool)
    split[[0, *parents]] = True
    # From an even box the parents lie offset // 2 apart, and from an odd one (offset + 1) // 2.
    wanted = split[(np.arange(boxes)[:, None] + (0, 1)) // 2]
    offsets = np.flatnonzero(wanted.any(axis=1))
    wanted[-1, 1] = wanted[-1, 0]  # no odd box is that far from another
    return offsets, wanted[offsets]


def _fit(
    f: Curve, probes: Floats, expected: Floats, at: Floats, width: float, terms: int, origin: float
) -> tuple[Floats, Floats]:
    """f(at + width·τ) in powers of τ, with its errors: on [0, 1], or [−1, 1] if `origin` is ½."""
    tau, to_series, to_powers = _sampling(terms, origin)
    places = np.minimum(np.maximum(at[:, None] + width * tau, 0.0), probes[-1])
    values = require_finite(f(places), places, WHAT)
    powers = values[:, :terms] @ to_series @ to_powers
    return powers, _misfits(powers, at, width, places, values, probes, expected)


@cache
def _sampling(terms: int, origin: float) -> tuple[Floats, Floats, Floats]:
    """The τ of the nodes and then of the places between them, and `interpolation`'s matrices."""
    nodes, to_series, to_powers = interpolation(terms, origin)
    tau = (np.concatenate([nodes, (nodes[1:] + nodes[:-1]) / 2]) - origin) / (1 - origin)
    return tau, to_series, to_powers * (1 - origin) ** np.arange(terms)


@compiled
def _misfits(
    powers: Floats,
    at: Floats,
    width: float,
    places: Floats,
    values: Floats,
    probes: Floats,
    expected: Floats,
) -> Floats:
    """How far each row's Σ powers[n]·((x − at)/width)ⁿ is from a function.

    The function is known at the row's `places`, and at the `probes` that lie among them.
    """
    errors = np.zeros(at.size)
    for row in range(at.size):
        low = last_at_most(probes, places[row, 0], -1, probes.size) + 1
        high = last_at_most(probes, places[row, powers.shape[1] - 1], -1, probes.size) + 1
        for k in range(low - places.shape[1], high):
            x = places[row, k - low] if k < low else probes[k]
            tau, fitted = (x - at[row]) / width, 0.0
            for n in range(powers.shape[1] - 1, -1, -1):
                fitted = fitted * tau + powers[row, n]
            known = values[row, k - low] if k < low else expected[k]
            errors[row] = max(errors[row], abs(fitted - known))
    return errors
