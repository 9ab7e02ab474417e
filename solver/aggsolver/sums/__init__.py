"""Both one-sided sums of a function f of distance, over ordered particles, in O(N):

    ahead[i] = Σ_{j>i} q_j f(x_j − x_i),    behind[i] = Σ_{j<i} q_j f(x_i − x_j)

A `Summand` is f. Its `plan` chooses between a tree and exponentials, and gives the `Sums` that
compiled code passes to `one_sided_sums`. Nothing outside this package knows which was chosen.
"""

from aggsolver.sums.evaluation import Sums, one_sided_sums, own_term
from aggsolver.sums.plans import Summand, forget_plans
from aggsolver.sums.tree.planning import LOOSEST, TIGHTEST
from aggsolver.sums.weights import Weights, equal_weights

__all__ = [
    "LOOSEST",
    "TIGHTEST",
    "Summand",
    "Sums",
    "Weights",
    "equal_weights",
    "forget_plans",
    "one_sided_sums",
    "own_term",
]
