"""The species of a run, in groups that have nothing to do with one another."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from aggsolver.arguments import require_kind
from aggsolver.arrays import Floats
from aggsolver.diagnostics.history import History
from aggsolver.diagnostics.pairs import Pair
from aggsolver.errors import ModelError
from aggsolver.solution import AnySolution
from aggsolver.species import CheckedSpecies
from aggsolver.terms import Interaction


def acting_on(species: CheckedSpecies, index: int) -> list[tuple[int, Interaction]]:
    """The kernels that move the species with that index, and the index of each one's source."""
    kernels = (index, species.interaction), *species.partners.items()
    return [(source, K) for source, K in kernels if not K.is_zero]


class Group:
    """Species that act on one another, directly or through others. One alone is a group too."""

    def __init__(self, members: Sequence[History]) -> None:
        self.members, self.problem = members, members[0].solution.problem
        self.times, self.domain = members[0].times, self.problem.domain
        self._by_index = {each.index: each for each in members}
        pairs = (Pair(a, b) for a, b in combinations(members, 2))
        self.pairs = [pair for pair in pairs if pair.kernels]

    def acting_on(self, history: History) -> list[tuple[History, Interaction]]:
        """Each kernel that moves that species, with the species that it is convolved with."""
        return [(self._by_index[b], K) for b, K in acting_on(history.species, history.index)]

    def among_all(self, densities: Iterable[Floats] | Floats) -> Floats:
        """A row for each species of the problem, given those of the members. The rest are 0."""
        rows = np.array(densities)
        table = np.zeros((len(self.problem.species), *rows.shape[1:]))
        table[list(self._by_index)] = rows
        return table

    @cached_property
    def weights(self) -> dict[int, float] | None:
        """Positive numbers w with wₐ·K′_ab = w_b·K′_ba, or None if there are none.

        With them the equation lowers an energy, as it does if the kernels are reciprocal.
        """
        w = {self.members[0].index: 1.0}
        pairs = [pair for pair in self.pairs if pair.acts]
        while len(w) < len(self.members):
            links = [pair for pair in pairs if (pair.a.index in w) != (pair.b.index in w)]
            if not links:  # only a mobility ties the rest to these
                w[next(index for index in self._by_index if index not in w)] = 1.0
                continue
            a, b, ratio = links[0].a.index, links[0].b.index, links[0].ratio
            if not ratio > 0:
                return None
            w |= {b: w[a] * ratio} if a in w else {a: w[b] / ratio}
        fits = (
            pair.ratio > 0 and math.isclose(w[pair.b.index], w[pair.a.index] * pair.ratio)
            for pair in pairs
        )
        return w if all(fits) else None


class Histories:
    """The `members` are the histories of a solution's species, in their order."""

    def __init__(self, solution: AnySolution) -> None:
        require_kind("solution", solution, AnySolution, "what `solve` returns")
        self.solution = solution
        self.members = [History(each) for each in solution.members]
        first, *others = self.members
        if any(each.N != first.N or not np.array_equal(each.times, first.times) for each in others):
            raise ModelError("The species differ in N or in their times. Give those of one run.")

    @cached_property
    def pairs(self) -> list[Pair]:
        return [pair for group in self.groups for pair in group.pairs]

    @cached_property
    def groups(self) -> list[Group]:
        labels = list(range(len(self.members)))
        for a, history in enumerate(self.members):
            crowding = history.species.crowding
            for b in (*history.species.partners, *(() if crowding is None else crowding.sources)):
                joined = labels[a], labels[b]
                labels = [min(joined) if label in joined else label for label in labels]
        return [
            Group([each for each in self.members if labels[each.index] == label])
            for label in sorted(set(labels))
        ]
