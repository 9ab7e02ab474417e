"""The fast sums as compiled code takes them."""

from typing import NamedTuple

from aggsolver.arrays import Floats
from aggsolver.jit import by_reference, inlined
from aggsolver.sums.exponentials.recurrences import (
    Exponentials,
    ExponentialScratch,
    exponential_sums,
)
from aggsolver.sums.tree.traversal import Tree, TreeScratch, tree_sums
from aggsolver.sums.weights import Weights


class Sums(NamedTuple):
    """It holds both kinds of sum, one of them idle, so that one compilation serves either."""

    uses_exponentials: bool
    tree: Tree
    tree_scratch: TreeScratch
    exponentials: Exponentials
    exponential_scratch: ExponentialScratch


@inlined
def one_sided_sums(
    sums: Sums, n: int, x: Floats, q: Weights, ahead: Floats, behind: Floats
) -> None:
    """Fill `ahead` and `behind` for n particles. Each array needs WIDTH spare entries after n."""
    held = by_reference(sums)
    if held.uses_exponentials:
        exponential_sums(held.exponentials, held.exponential_scratch, n, x, q, ahead, behind)
    else:
        tree_sums(held.tree, held.tree_scratch, n, x, q, ahead, behind)


@inlined
def own_term(sums: Sums) -> float:
    """f(0), which a tree adds to each particle's own sums and takes off again."""
    return float(sums.tree.within[0, 0])
