"""The compiled sums over a tree.

A binary tree of equal boxes starts at x[0], and box b has the children 2b and 2b + 1. Two boxes are
linked if f is one polynomial over all distances between them. The moments of each then give a
polynomial in the other, which is added to that box's expansion. Inside a leaf, running moments do
the same. Pairs of leaves that have no such polynomial are summed directly.
"""

from typing import NamedTuple

import numpy as np

from aggsolver.approximation.lookup import last_at_most
from aggsolver.arrays import Floats, Integers
from aggsolver.jit import inlined, inner
from aggsolver.jit.lanes import WIDTH, zeros
from aggsolver.sums.tree.expansions import (
    TERMS,
    add_particles,
    add_to_child,
    add_to_expansion,
    add_to_parent,
    collect_moments,
    sum_pairs,
    sum_particles,
)
from aggsolver.sums.weights import Weights


class Tree(NamedTuple):
    """The polynomials that stand for one function. Summing does not change them."""

    leaf_width: float
    depth: int
    top: int  # the coarsest level that has a link
    within: Floats  # [a, b]: the coefficient of ξ_iᵃ ξ_jᵇ in f(x_i − x_j), inside a leaf
    links: Integers  # rows (level, first box, offset, matrix): every second box to box + offset
    matrices: Floats  # [matrix, to the right or the left, moment, power of ξ]
    shifts: Floats  # [to the parent or the child, side, power, power]
    direct: Integers  # rows (nearest offset, furthest, piece): leaves that are summed directly
    breaks: Floats  # with `powers`, the piecewise polynomial that the direct sums use
    powers: Floats


class TreeScratch(NamedTuple):
    starts: Integers  # the first particle of each leaf
    occupied: Integers  # whether each box holds a particle
    moments: Floats  # [box, n]
    expansions: Floats  # [box, from the left or the right, power of ξ]
    lanes: Floats  # partial sums, one for each lane


def tree_scratch(tree: Tree) -> TreeScratch:
    boxes = 2 << tree.depth
    return TreeScratch(
        starts=np.zeros(boxes // 2 + 1, dtype=np.int64),
        occupied=np.zeros(boxes, dtype=np.int64),
        moments=zeros(boxes, TERMS),
        expansions=zeros(boxes, 2, TERMS),
        lanes=zeros(TERMS * WIDTH),
    )


@inner
def tree_sums(
    tree: Tree, scratch: TreeScratch, n: int, x: Floats, q: Weights, ahead: Floats, behind: Floats
) -> None:
    starts, lanes = scratch.starts, scratch.lanes
    leaves = _sort_into_leaves(tree, starts, n, x)
    first_leaf, scale = 1 << tree.depth, 1 / tree.leaf_width
    for leaf in range(leaves):
        start, end, box = starts[leaf], starts[leaf + 1], first_leaf + leaf
        scratch.occupied[box] = start < end
        if start < end:
            centre = x[0] + (leaf + 0.5) * tree.leaf_width
            lanes[:] = 0.0
            for i in range(start, end, WIDTH):
                add_particles(lanes, x[i:], q.values[q.stride * i :], end - i, centre, scale)
            collect_moments(scratch.moments[box], lanes)
            scratch.expansions[box] = 0.0
    _form_expansions(tree, scratch, leaves)
    for leaf in range(leaves):
        start, end = starts[leaf], starts[leaf + 1]
        if start < end:
            centre = x[0] + (leaf + 0.5) * tree.leaf_width
            expansions = scratch.expansions[first_leaf + leaf]
            lanes[:] = 0.0
            for i in range(start, end, WIDTH):  # the next leaf overwrites lanes past the end
                sum_particles(
                    ahead[i:],
                    behind[i:],
                    lanes,
                    expansions,
                    tree.within,
                    x[i:],
                    q.values[q.stride * i :],
                    end - i,
                    centre,
                    scale,
                )
    if tree.direct.size:
        _sum_directly(tree, scratch, leaves, x, q, ahead, behind)


@inlined
def _sort_into_leaves(tree: Tree, starts: Integers, n: int, x: Floats) -> int:
    """Fill `starts`, and return how many leaves the particles span."""
    leaves = start = 0
    starts[0] = 0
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
        starts[leaves] = start
    return leaves


@inlined
def _end(tree: Tree, level: int, leaves: int) -> int:
    """The first box of a level that lies beyond the particles."""
    return (1 << level) + ((leaves - 1) >> (tree.depth - level)) + 1


@inlined
def _form_expansions(tree: Tree, scratch: TreeScratch, leaves: int) -> None:
    """Pass moments up the tree, turn them into expansions along the links, and pass those down."""
    occupied, moments, expansions = scratch.occupied, scratch.moments, scratch.expansions
    for level in range(tree.depth - 1, tree.top - 1, -1):
        last_child = _end(tree, level + 1, leaves)
        for box in range(1 << level, _end(tree, level, leaves)):
            occupied[box] = False
            moments[box] = 0.0
            expansions[box] = 0.0
            for child in range(2 * box, min(2 * box + 2, last_child)):
                if occupied[child]:
                    occupied[box] = True
                    add_to_parent(moments[box], moments[child], tree.shifts[0, child & 1])
    for k in range(tree.links.shape[0]):
        level, first, offset = tree.links[k, 0], tree.links[k, 1], tree.links[k, 2]
        matrices = tree.matrices[tree.links[k, 3]]
        for box in range((1 << level) + first, _end(tree, level, leaves) - offset, 2):
            other = box + offset
            if occupied[box] and occupied[other]:
                if offset:  # a leaf's own particles all count as ahead; see `sum_particles`
                    add_to_expansion(expansions[other, 0], moments[box], matrices[0])
                add_to_expansion(expansions[box, 1], moments[other], matrices[1])
    for level in range(tree.top + 1, tree.depth + 1):
        for box in range(1 << level, _end(tree, level, leaves)):
            if occupied[box]:
                add_to_child(expansions[box, 0], expansions[box >> 1, 0], tree.shifts[1, box & 1])
                add_to_child(expansions[box, 1], expansions[box >> 1, 1], tree.shifts[1, box & 1])


@inner
def _sum_directly(
    tree: Tree,
    scratch: TreeScratch,
    leaves: int,
    x: Floats,
    q: Weights,
    ahead: Floats,
    behind: Floats,
) -> None:
    """For each piece of f, the particles within its distances of i are a window that follows i."""
    starts, lanes = scratch.starts, scratch.lanes
    for k in range(tree.direct.shape[0]):
        nearest, furthest, piece = tree.direct[k, 0], tree.direct[k, 1], tree.direct[k, 2]
        powers, start = tree.powers[piece], tree.breaks[piece]
        low = start if piece else -np.inf
        high = tree.breaks[piece + 1] if piece + 2 < tree.breaks.size else np.inf
        first = end = 0
        for leaf in range(leaves - nearest):
            first = max(first, starts[leaf + nearest])
            last = starts[min(leaf + furthest + 1, leaves)]
            for i in range(starts[leaf], starts[leaf + 1]):
                first = max(first, i + 1)
                while first < last and x[first] - x[i] < low:
                    first += 1
                end = max(end, first)
                while end < last and x[end] - x[i] < high:
                    end += 1
                for j in range(first, end, WIDTH):
                    q_i, q_j = q.values[q.stride * i], q.values[q.stride * j :]
                    sum_pairs(lanes, behind[j:], powers, start, x[i], q_i, x[j:], q_j, end - j)
                    ahead[i] += lanes[WIDTH - 1]
