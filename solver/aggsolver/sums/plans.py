"""Choose how a function of distance is summed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from aggsolver.arrays import Curve
from aggsolver.extensions import is_ours
from aggsolver.jit.lanes import WIDTH, zeros
from aggsolver.kernels import Kernel
from aggsolver.sums.evaluation import Sums
from aggsolver.sums.exponentials.fitting import differentiated, fit_exponentials
from aggsolver.sums.exponentials.recurrences import Exponentials, exponential_scratch
from aggsolver.sums.tree.planning import TreePlan, plan_tree
from aggsolver.sums.tree.traversal import Tree, tree_scratch

_IDLE = Exponentials(1.0, zeros(0, 2, WIDTH), zeros(0, 2, WIDTH), zeros(2, WIDTH))
_IDLE_SCRATCH = exponential_scratch(0)


@dataclass(frozen=True)
class Plan:
    """How to sum one function over so many particles."""

    tree_plan: TreePlan
    exponentials: Exponentials | None
    particles: int

    def sums(self) -> Sums:
        """Each call gives new scratch space, so that threads can share a plan."""
        return self._sums(self.tree_plan.tree, self.exponentials)

    def slope_sums(self) -> Sums:
        """The sums of the derivative, which is exactly that of the terms in `sums`."""
        if self.exponentials is None:
            return _tree_sums(self.tree_plan.slope_tree())
        return self._sums(self.tree_plan.tree, differentiated(self.exponentials))

    def _sums(self, tree: Tree, exponentials: Exponentials | None) -> Sums:
        if exponentials is None:
            return _tree_sums(tree)
        return _tree_sums(tree)._replace(
            uses_exponentials=True,
            exponentials=exponentials,
            exponential_scratch=exponential_scratch(self.particles),
        )

    @property
    def error(self) -> float:
        """The largest error in one term that is not known to be harmless."""
        return self.tree_plan.error if self.exponentials is None else 0.0

    def error_sums(self) -> Sums:
        """The sums of a bound on that error at each distance, in place of the function."""
        return _tree_sums(self.tree_plan.error_tree())


def _tree_sums(tree: Tree) -> Sums:
    return Sums(False, tree, tree_scratch(tree), _IDLE, _IDLE_SCRATCH)


@dataclass(frozen=True)
class Summand:
    """The function `made_by(kernel, reach)`, on the distances from 0 to `reach`."""

    kernel: Kernel
    made_by: Callable[[Kernel, float], Curve]
    reach: float

    @cached_property
    def f(self) -> Curve:
        return self.made_by(self.kernel, self.reach)

    @cached_property
    def scale(self) -> float:
        """The largest size of f."""
        return float(np.abs(self.f(self.kernel.probes(self.reach))).max())

    def plan(
        self, particles: int, accuracy: float, *, harmless: float = 0.0, closest: float = 0.0
    ) -> Plan:
        """Plan sums whose terms are right to `accuracy` times the `scale`.

        Exponentials have no `error_sums`, so they serve only if their error is also below the
        share `harmless` of the scale. That error depends on the `closest` gap between particles.
        """
        may_keep = self.kernel.is_immutable and is_ours(self.made_by)
        planner = _kept_tree_plan if may_keep else _tree_plan
        tree_plan, exponentials = planner(self, particles, accuracy), None
        if harmless and tree_plan.is_sparse(particles):
            probes, allowed = self.kernel.probes(self.reach), self.scale * min(accuracy, harmless)
            exponentials = fit_exponentials(self.f, probes, closest, allowed)
        return Plan(tree_plan, exponentials, particles)


def _tree_plan(summand: Summand, particles: int, accuracy: float) -> TreePlan:
    return plan_tree(summand.f, summand.kernel.probes(summand.reach), particles, accuracy)


# Neighbouring runs of a sweep mostly share a kernel and a support. Keeping their plans, one for the
# velocity and one for the energy, saves a sixth of a run at N = 300.
_kept_tree_plan = lru_cache(64)(_tree_plan)
forget_plans = _kept_tree_plan.cache_clear
