"""Plan a tree for a function of distance: how deep it is, and what links its boxes."""

from math import comb

import numpy as np

from aggsolver.approximation.fitting import ACCURACY, approximate_around_kinks
from aggsolver.approximation.piecewise import Piecewise, padded
from aggsolver.arrays import Curve, Floats, Integers, require_finite
from aggsolver.jit.lanes import WIDTH, zeros
from aggsolver.sums.tree.expansions import SHIFTS, TERMS
from aggsolver.sums.tree.levels import WHAT, Level, fit_level
from aggsolver.sums.tree.traversal import Tree

LOOSEST, TIGHTEST = 1e-11, 1e-14  # accuracies, relative to the function's largest value
_DEEPEST = 12  # a tree is deeper only if there are enough particles to fill its leaves
_MANY_LEAVES = 32
_FEW_PARTICLES = 32  # in each leaf
_DEGREES = np.add.outer(np.arange(TERMS), np.arange(TERMS))
_POWERS = _DEGREES % TERMS
# [a, b]: the coefficient of sᵃ tᵇ in (s − t)ᵃ⁺ᵇ, up to the highest power that is fitted.
_BINOMIAL = (_DEGREES < TERMS) * np.array(
    [[comb(a + b, b) * (-1.0) ** b for b in range(TERMS)] for a in range(TERMS)]
)


class TreePlan:
    """The `tree` of a function f, for particles that span no more than the last probe."""

    def __init__(self, f: Curve, probes: Floats, scale: float, levels: list[Level]) -> None:
        self._reach, self._levels = float(probes[-1]), levels
        self._table = Piecewise(np.array([0, self._reach]), np.zeros((1, 1)))
        if levels[-1].rough.size:
            self._table = approximate_around_kinks(f, self._reach, probes, WHAT)
        nonzero = self._table.powers.any(axis=1, keepdims=True)
        self._table_errors: Floats = np.where(nonzero, ACCURACY * scale, 0.0)
        self.tree = self._build([level.powers for level in levels], self._table.powers)

    @property
    def error(self) -> float:
        """The largest difference found between f and what stands for it."""
        between = (level.errors[1:].max() for level in self._levels)
        return float(max(self._levels[-1].errors[0], self._table_errors.max(), *between))

    def error_tree(self) -> Tree:
        """The tree that sums a bound on that difference at each distance, in place of f."""
        constants = [level.errors[:, None] * (np.arange(TERMS) == 0) for level in self._levels]
        return self._build(constants, self._table_errors)

    def slope_tree(self) -> Tree:
        """The tree that sums the derivative of what stands for f."""
        slopes = [
            np.roll(level.powers * np.arange(TERMS), -1, axis=1) * (2 << k) / self._reach
            for k, level in enumerate(self._levels)
        ]
        return self._build(slopes, self._table.derivative().powers)

    def is_sparse(self, particles: int) -> bool:
        """Whether the boxes are so many that they cost more than the particles do."""
        is_rough, leaves = bool(self._levels[-1].rough.size), 1 << self.tree.depth
        return is_rough or leaves >= max(_MANY_LEAVES, particles / _FEW_PARTICLES)

    def _build(self, powers_by_level: list[Floats], table_powers: Floats) -> Tree:
        levels, depth = self._levels, len(self._levels)
        powers = np.concatenate(powers_by_level)
        offsets = np.concatenate([level.offsets for level in levels])
        depths = np.arange(1, depth + 1).repeat([level.offsets.size for level in levels])
        matters = powers.any(axis=1) & ((offsets > 0) | (depths == depth))
        row, first = (np.concatenate([lv.wanted for lv in levels]) & matters[:, None]).nonzero()
        to_left = powers[:, _POWERS] * _BINOMIAL
        matrices = zeros(len(powers), 2, TERMS, TERMS)
        matrices[:, 0], matrices[:, 1] = to_left.transpose(0, 2, 1), to_left
        return Tree(
            leaf_width=self._reach / (1 << depth),
            depth=depth,
            top=int(depths[row].min(initial=depth)),
            within=matrices[-levels[-1].offsets.size, 1],
            links=np.array([depths[row], first, offsets[row], row]).T.copy(),
            matrices=matrices,
            shifts=SHIFTS,
            direct=_direct(levels[-1].rough, self._reach / (1 << depth), self._table),
            breaks=self._table.breaks,
            powers=padded(table_powers, TERMS),
        )


def _direct(rough: Integers, leaf_width: float, table: Piecewise) -> Integers:
    """Each stretch of rough offsets, with each piece of the table that its distances meet."""
    found: list[tuple[int, int, int]] = []
    offsets = set(rough.tolist())
    nearest = sorted(offset for offset in offsets if offset - 1 not in offsets)
    furthest = sorted(offset for offset in offsets if offset + 1 not in offsets)
    for near, far in zip(nearest, furthest, strict=True):
        distances = leaf_width * np.array([near - 1.01, far + 1.01])
        first, last = table.breaks[1:-1].searchsorted(distances)
        found += [(near, far, k) for k in range(first, last + 1) if table.powers[k].any()]
    return np.array(found, dtype=np.int64).reshape(-1, 3)


def plan_tree(f: Curve, probes: Floats, particles: int, accuracy: float) -> TreePlan:
    """Plan for distances up to the last of the `probes`, to `accuracy` times f's largest value.

    Boxes are halved until polynomials hold between all of them. If that would take too many,
    f is not smooth, and the leaves that see its rough places are summed directly.
    """
    expected = require_finite(f(probes), probes, WHAT)
    scale = np.abs(expected).max()
    filled = max(particles // WIDTH, 2).bit_length() - 1
    for attempt in sorted({accuracy, max(accuracy, LOOSEST)}):
        levels: list[Level] = []
        for depth in range(1, max(filled, _DEEPEST) + 1):
            parents = levels[-1].rough if levels else np.zeros(0, dtype=np.int64)
            levels.append(fit_level(f, probes, expected, depth, parents, attempt, scale))
            if not levels[-1].rough.size:
                return TreePlan(f, probes, scale, levels)
    return TreePlan(f, probes, scale, levels[:filled])
