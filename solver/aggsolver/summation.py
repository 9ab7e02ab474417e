"""Plan the fast sums of a function of distance, and check every polynomial that they use."""

from dataclasses import dataclass
from math import comb
from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Curve, Floats, Integers, require_finite
from aggsolver.compiled.expansions import LEAF_TERMS, SHIFTS, TERMS
from aggsolver.compiled.lanes import WIDTH, rows, zeros
from aggsolver.compiled.sums import Tree, one_sided_sums
from aggsolver.compiled.tables import misfits
from aggsolver.piecewise import ACCURACY, Piecewise, approximate, interpolation

LOOSEST, TIGHTEST = 1e-11, 1e-14  # accuracies, relative to the function's largest value
_DEEPEST = 12  # unless there are points enough to fill more leaves
_WHAT = "The kernel"
_POWERS = np.add.outer(np.arange(TERMS), np.arange(TERMS))
# [a, b]: the coefficient of sᵃ tᵇ in (s − t)ᵃ⁺ᵇ, up to the highest power that is fitted.
_BINOMIAL = (_POWERS < TERMS) * np.array(
    [[comb(a + b, b) * (-1.0) ** b for b in range(TERMS)] for a in range(TERMS)]
)


@dataclass(frozen=True)
class Summation:
    """The one-sided sums of a function f, over points that span no more than `reach`."""

    tree: Tree
    reach: float
    error: float  # the largest difference found between f and what stands for it

    def __call__(self, x: Floats, q: Floats) -> tuple[Floats, Floats]:
        """Σ_{j>i} q_j f(x_j − x_i) and Σ_{j<i} q_j f(x_i − x_j)."""
        points, weights, ahead, behind = rows(4, x.size)
        points[: x.size], weights[: x.size] = x, q
        one_sided_sums(self.tree, x.size, points, weights, ahead, behind)
        return ahead[: x.size], behind[: x.size]


class _Level(NamedTuple):
    """Polynomials for f between the boxes of one level, as if it were the last."""

    offsets: Integers  # between two boxes; the first is 0, for the inside of one
    powers: Floats  # for each offset, f in powers of ξ_right − ξ_left
    errors: Floats
    rough: Integers  # the offsets that have no polynomial
    links: Integers  # rows (level, first box, offset, index into `offsets`)


def plan_sums(f: Curve, probes: Floats, points: int, accuracy: float) -> Summation:
    """Plan for distances up to the last of the `probes`, to `accuracy` times f's largest value.

    Boxes are halved until polynomials hold between all of them. If that would take too many,
    f is not smooth, and the leaves that see its rough places are summed directly.
    """
    expected = require_finite(f(probes), probes, _WHAT)
    scale = np.abs(expected).max()
    filled = max(points // WIDTH, 2).bit_length() - 1
    for attempt in sorted({accuracy, max(accuracy, LOOSEST)}):
        levels: list[_Level] = []
        for depth in range(1, max(filled, _DEEPEST) + 1):
            parents = levels[-1].rough if levels else np.zeros(0, dtype=np.int64)
            levels.append(_fit_level(f, probes, expected, depth, parents, attempt, scale))
            if not levels[-1].rough.size:
                return _assemble(f, probes, scale, levels)
    return _assemble(f, probes, scale, levels[:filled])


def _fit_level(
    f: Curve,
    probes: Floats,
    expected: Floats,
    depth: int,
    parents: Integers,
    accuracy: float,
    scale: float,
) -> _Level:
    """Fit the pairs of boxes whose parents, at the offsets `parents`, had no polynomial."""
    boxes = 1 << depth
    split = np.zeros(boxes // 2 + 1, dtype=bool)
    split[parents] = split[0] = True
    # From an even box the parents lie offset // 2 apart, and from an odd one (offset + 1) // 2.
    wanted = split[(np.arange(boxes)[:, None] + (0, 1)) // 2]
    offsets = np.flatnonzero(wanted.any(axis=1))
    wanted[-1, 1] = wanted[-1, 0]
    width = probes[-1] / boxes

    powers, errors = np.zeros((offsets.size, TERMS)), np.zeros(offsets.size)
    powers[:1, :LEAF_TERMS], errors[:1] = _fit(
        f, probes, expected, np.zeros(1), width, LEAF_TERMS, 0
    )
    powers[1:], errors[1:] = _fit(f, probes, expected, width * offsets[1:], width, TERMS, 0.5)
    # Distances that one parent's polynomial covers are smooth, so such a pair is never split.
    rough = (errors > accuracy * scale) & wanted[offsets].all(axis=1)
    powers[rough] = errors[rough] = 0
    matters = np.abs(powers).sum(axis=1) > 0.01 * accuracy * scale
    errors[~matters] += np.abs(powers[~matters]).sum(axis=1)
    powers[~matters] = 0
    index, first = np.nonzero(wanted[offsets] & matters[:, None])
    links = np.array([np.full(index.size, depth), first, offsets[index], index]).T
    return _Level(offsets, powers, errors, offsets[rough], links)


def _fit(
    f: Curve, probes: Floats, expected: Floats, at: Floats, width: float, terms: int, origin: float
) -> tuple[Floats, Floats]:
    """f(at + width·τ) in powers of τ, with its errors: on [0, 1], or [−1, 1] if `origin` is ½."""
    nodes, to_series, to_powers = interpolation(terms, origin)
    tau = (np.concatenate([nodes, (nodes[1:] + nodes[:-1]) / 2]) - origin) / (1 - origin)
    places = np.clip(at[:, None] + width * tau, 0, probes[-1])
    values = require_finite(f(places), places, _WHAT)
    powers = values[:, :terms] @ to_series @ to_powers * (1 - origin) ** np.arange(terms)
    return powers, misfits(powers, at, width, places, values, probes, expected)


def _assemble(f: Curve, probes: Floats, scale: float, levels: list[_Level]) -> Summation:
    depth, reach, leaves = len(levels), float(probes[-1]), levels[-1]
    powers = np.concatenate([level.powers for level in levels])
    firsts = np.cumsum([0] + [level.offsets.size for level in levels])
    links = np.concatenate(
        [np.add(lv.links, (0, 0, 0, row)) for lv, row in zip(levels, firsts, strict=False)]
    )
    links = links[(links[:, 2] > 0) | (links[:, 0] == depth)]
    error = max(leaves.errors[0], *(level.errors[1:].max() for level in levels))
    table = Piecewise(np.array([0, reach]), np.zeros((1, 1)))
    if leaves.rough.size:
        table = approximate(f, 0, reach, probes, _WHAT)
        error = max(error, ACCURACY * scale)
    to_left = powers[:, _POWERS % TERMS] * _BINOMIAL
    matrices = zeros(len(powers), 2, TERMS, TERMS)
    matrices[:, 0], matrices[:, 1] = to_left.transpose(0, 2, 1), to_left
    tree = Tree(
        leaf_width=reach / (1 << depth),
        depth=depth,
        top=int(links[:, 0].min(initial=depth)),
        within=np.ascontiguousarray(to_left[firsts[-2]]),
        links=np.ascontiguousarray(links),
        matrices=matrices,
        shifts=SHIFTS,
        direct=leaves.rough,
        breaks=table.breaks,
        powers=table.powers,
        starts=np.zeros((1 << depth) + 1, dtype=np.int64),
        occupied=np.zeros(2 << depth, dtype=np.int64),
        moments=zeros(2 << depth, TERMS),
        pulls=zeros(2 << depth, 2, TERMS),
        scratch=zeros(TERMS * WIDTH),
    )
    return Summation(tree, reach, float(max(error, 1e-15 * scale)))
