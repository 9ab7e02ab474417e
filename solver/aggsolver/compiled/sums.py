"""Both one-sided sums of a kernel over ordered points, in O(N).

    ahead[i] = Σ_{j>i} q_j f(x_j − x_i),    behind[i] = Σ_{j<i} q_j f(x_i − x_j)

A binary tree of equal boxes starts at x[0]. Box b has children 2b and 2b + 1, and ξ runs from
−½ to ½ across it. Where f is a polynomial over all distances between two boxes, the moments
Σ q ξⁿ of each give a polynomial in the other, its "pull". Inside a leaf, running moments do the
same. Pairs of leaves with no such polynomial are summed directly.

Every array over the points needs WIDTH spare entries at its end.
"""

from math import comb
from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Floats, Integers
from aggsolver.compiled.jit import compiled, inlined, inner
from aggsolver.compiled.lanes import (
    WIDTH,
    Lanes,
    first,
    last,
    load,
    load_one,
    row_sums,
    running_sum,
    splat,
    store,
)
from aggsolver.compiled.tables import last_at_most, look_up

TERMS = 2 * WIDTH
LEAF_TERMS = 12  # a leaf spans half the distances that two boxes do, so fewer terms match it

# _TO_PARENT[side, n, k] is the coefficient of ξ_childⁿ in ξ_parentᵏ.
_TO_PARENT = np.array(
    [
        [[comb(k, n) * 0.5**n * centre ** (k - n) for k in range(TERMS)] for n in range(TERMS)]
        for centre in (-0.25, 0.25)
    ]
)
_TO_CHILD = _TO_PARENT.transpose(0, 2, 1).copy()


class Tree(NamedTuple):
    """A plan for the sums of one function, and room to work in."""

    leaf_width: float
    depth: int
    top: int  # no link is on a coarser level
    within: Floats  # [a, b]: the coefficient of ξ_iᵃ ξ_jᵇ in f(x_i − x_j), inside a leaf
    links: Integers  # rows (level, first box, offset, matrix): every second box to box + offset
    matrices: Floats  # [matrix, to the right or the left, moment, power of ξ]
    direct: Integers  # offsets between leaves that are summed directly
    breaks: Floats  # f as a table, for those
    coefficients: Floats
    starts: Integers  # the first point of each leaf
    occupied: Integers
    moments: Floats  # [box, n]
    pulls: Floats  # [box, from the left or the right, power of ξ]
    scratch: Floats


@compiled
def one_sided_sums(tree: Tree, n: int, x: Floats, q: Floats, ahead: Floats, behind: Floats) -> None:
    """Fill `ahead` and `behind` for the first n points. A `q` of WIDTH entries is one weight."""
    leaves = _sort_into_leaves(tree, n, x)
    _gather_moments(tree, leaves, x, q)
    _exchange_pulls(tree, leaves)
    for leaf in range(leaves):
        if tree.starts[leaf] < tree.starts[leaf + 1]:
            _sum_leaf(tree, leaf, x, q, ahead, behind)
    if tree.direct.size:
        _sum_directly(tree, leaves, x, q, ahead, behind)


@inlined
def _sort_into_leaves(tree: Tree, n: int, x: Floats) -> int:
    leaves = start = 0
    tree.starts[0] = 0
    while start < n:
        leaves += 1
        edge = x[0] + leaves * tree.leaf_width
        if leaves == 1 << tree.depth:
            start = n
        elif x[start] <= edge:
            stride = WIDTH
            while start + stride < n and x[start + stride] <= edge:
                stride *= 4
            start = last_at_most(x, edge, start, min(start + stride, n)) + 1
        tree.starts[leaves] = start
    return leaves


@inlined
def _points(tree: Tree, leaf: int, x: Floats, q: Floats, i: int) -> tuple[Lanes, Lanes]:
    """ξ and the weight of the points from i on; both are 0 past the leaf's end."""
    count = tree.starts[leaf + 1] - i
    xi = (load(x, i) - load_one(x, 0)) * splat(1 / tree.leaf_width) - splat(leaf + 0.5)
    return first(xi, count), first(load(q, i if q.size > WIDTH else 0), count)


@inlined
def _add_product(out: Floats, to: int, matrix: Floats, m: int, vector: Floats, at: int) -> None:
    """out[to] += vector[at] @ matrix[m], counting in rows of TERMS and in square matrices."""
    low = high = splat(0.0)
    for n in range(TERMS):
        factor = load_one(vector, at * TERMS + n)
        low = low + factor * load(matrix, (m * TERMS + n) * TERMS)
        high = high + factor * load(matrix, (m * TERMS + n) * TERMS + WIDTH)
    store(out, to * TERMS, load(out, to * TERMS) + low)
    store(out, to * TERMS + WIDTH, load(out, to * TERMS + WIDTH) + high)


@inlined
def _boxes(tree: Tree, level: int, leaves: int) -> int:
    """How many boxes of a level the points reach."""
    return ((leaves - 1) >> (tree.depth - level)) + 1


@inlined
def _gather_moments(tree: Tree, leaves: int, x: Floats, q: Floats) -> None:
    for level in range(tree.top, tree.depth + 1):
        for box in range(1 << level, (1 << level) + _boxes(tree, level, leaves)):
            tree.occupied[box] = 0
            for k in range(2):
                store(tree.moments, (2 * box + k) * WIDTH, splat(0.0))
            for k in range(4):
                store(tree.pulls, (4 * box + k) * WIDTH, splat(0.0))
    partial = tree.scratch
    for leaf in range(leaves):
        if tree.starts[leaf] == tree.starts[leaf + 1]:
            continue
        for n in range(TERMS):
            store(partial, n * WIDTH, splat(0.0))
        for i in range(tree.starts[leaf], tree.starts[leaf + 1], WIDTH):
            xi, term = _points(tree, leaf, x, q, i)
            for n in range(TERMS):
                store(partial, n * WIDTH, load(partial, n * WIDTH) + term)
                term = term * xi
        box = (1 << tree.depth) + leaf
        tree.occupied[box] = 1
        for k in range(2):
            store(tree.moments, box * TERMS + k * WIDTH, row_sums(partial, k * WIDTH * WIDTH))
    for level in range(tree.depth, tree.top, -1):
        for box in range(1 << level, (1 << level) + _boxes(tree, level, leaves)):
            if tree.occupied[box]:
                tree.occupied[box >> 1] = 1
                _add_product(tree.moments, box >> 1, _TO_PARENT, box & 1, tree.moments, box)


@inlined
def _exchange_pulls(tree: Tree, leaves: int) -> None:
    for k in range(tree.links.shape[0]):
        level, offset, m = tree.links[k, 0], tree.links[k, 2], tree.links[k, 3]
        end = (1 << level) + _boxes(tree, level, leaves) - offset
        for box in range((1 << level) + tree.links[k, 1], end, 2):
            other = box + offset
            if tree.occupied[box] and tree.occupied[other]:
                if offset:  # a leaf's own points are all counted as ahead; see `_sum_leaf`
                    _add_product(tree.pulls, 2 * other, tree.matrices, 2 * m, tree.moments, box)
                _add_product(tree.pulls, 2 * box + 1, tree.matrices, 2 * m + 1, tree.moments, other)
    for level in range(tree.top + 1, tree.depth + 1):
        for box in range(1 << level, (1 << level) + _boxes(tree, level, leaves)):
            if tree.occupied[box]:
                for side in range(2):
                    parent = 2 * (box >> 1) + side
                    _add_product(tree.pulls, 2 * box + side, _TO_CHILD, box & 1, tree.pulls, parent)


@inlined
def _sum_leaf(tree: Tree, leaf: int, x: Floats, q: Floats, ahead: Floats, behind: Floats) -> None:
    """Add the leaf's own points to its pulls.

    With P the polynomial for f, split into its even and odd parts, the running moments give
    Σ_{j≤i} q_j P(x_i − x_j) = even + odd and Σ_{j≤i} q_j P(x_j − x_i) = even − odd. The pull
    from the right counts every point of the leaf, so the second sum is taken off it.
    """
    running = tree.scratch
    for b in range(LEAF_TERMS):
        store(running, b * WIDTH, splat(0.0))
    pulls = 2 * TERMS * ((1 << tree.depth) + leaf)
    for i in range(tree.starts[leaf], tree.starts[leaf + 1], WIDTH):
        xi, weight = _points(tree, leaf, x, q, i)
        term = weight
        for b in range(LEAF_TERMS):
            store(running, b * WIDTH, last(load(running, b * WIDTH)) + running_sum(term))
            term = term * xi
        even = odd = splat(0.0)
        for a in range(LEAF_TERMS - 1, -1, -1):
            even_a = odd_a = splat(0.0)
            for b in range(LEAF_TERMS):
                if a + b < LEAF_TERMS:
                    term = load_one(tree.within, a * TERMS + b) * load(running, b * WIDTH)
                    if (a + b) & 1:
                        odd_a = odd_a + term
                    else:
                        even_a = even_a + term
            even, odd = even * xi + even_a, odd * xi + odd_a
        left = right = splat(0.0)
        for a in range(TERMS - 1, -1, -1):
            left = left * xi + load_one(tree.pulls, pulls + a)
            right = right * xi + load_one(tree.pulls, pulls + TERMS + a)
        # Lanes past the leaf's end are overwritten by the next leaf.
        store(behind, i, left + (even + odd - weight * load_one(tree.within, 0)))
        store(ahead, i, right - (even - odd))


@inner
def _sum_directly(
    tree: Tree, leaves: int, x: Floats, q: Floats, ahead: Floats, behind: Floats
) -> None:
    starts, stride = tree.starts, 1 if q.size > WIDTH else 0
    for offset in tree.direct:
        for leaf in range(leaves - offset):
            for i in range(starts[leaf], starts[leaf + 1]):
                for j in range(max(starts[leaf + offset], i + 1), starts[leaf + offset + 1]):
                    f = look_up(tree.breaks, tree.coefficients, max(x[j] - x[i], 0.0))[0]
                    ahead[i] += q[stride * j] * f
                    behind[j] += q[stride * i] * f
