"""Quantities of all species together at each time, exact for their cells and O(N) for each pair."""

from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import combinations
from operator import add

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.cells import Cells
from aggsolver.diagnostics.groups import Histories
from aggsolver.diagnostics.overlay import overlaid
from aggsolver.diagnostics.profiles import Profiles
from aggsolver.diagnostics.ring import RingProfiles


class JointProfiles:
    """The `members` are the `Profiles` of each species, at the same times."""

    def __init__(self, run: Histories, cells: Sequence[Cells]) -> None:
        self._run, self._domain = run, run.solution.problem.domain
        kind = RingProfiles if self._domain.is_ring else Profiles
        self.members = [kind(*each) for each in zip(run.members, cells, strict=True)]

    @cached_property
    def energy(self) -> Floats:
        """½Σ_ab ∬K_ab ρₐρ_b."""
        return reduce(add, [*(each.energy for each in self.members), *self._energies_between])

    @cached_property
    def free_energy(self) -> Floats:
        """That plus each species' ∫H(ρ) − ∫ρΦ, or NaN unless the equation is its gradient flow."""
        is_reciprocal = all(pair.is_reciprocal for pair in self._run.pairs)
        if not is_reciprocal or any(each.species.crowding is not None for each in self.members):
            return self._undefined()
        return reduce(add, [*(each.free_energy for each in self.members), *self._energies_between])

    @cached_property
    def overlap(self) -> Floats:
        """The mean over the pairs of ∫min(ρₐ/mₐ, ρ_b/m_b) dx."""
        shared = []
        for a, b in combinations(self.members, 2):
            edges, rho = overlaid([a.cells, b.cells], self._domain)
            masses = np.maximum(rho, 0) * np.diff(edges)
            shared.append((masses / masses.sum(axis=2, keepdims=True)).min(axis=0).sum(axis=1))
        return np.mean(shared, axis=0).clip(max=1) if shared else self._undefined()

    @cached_property
    def _energies_between(self) -> list[Floats]:
        return [
            energy
            for pair in self._run.pairs
            for energy in pair.energies(
                self.members[pair.a.index].cells, self.members[pair.b.index].cells
            )
        ]

    def _undefined(self) -> Floats:
        return np.full(len(self.members[0].edges), np.nan)
