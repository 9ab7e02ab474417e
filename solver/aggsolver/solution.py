"""The result of one run."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from aggsolver.arrays import Floats
from aggsolver.cells import Cells
from aggsolver.errors import suggestion
from aggsolver.mixture import Mixture
from aggsolver.model import Model
from aggsolver.species import CheckedSpecies

AGGREGATED = 1.01  # mass has aggregated once its support is at most so many steady blocks long


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """At each of `times`, a density that is constant on each of N cells.

    Attributes:
        method: The `scheme` that solved it.
        tolerance: Its `rtol`.
        times: The output times.
        steps: How many time steps the run took.
        aggregation_time: When the mass had aggregated into one block, or NaN if it has not.
        reliable_until: Infinity, or the time at which the run stopped because rounding could
            decide what follows, or because it collapsed. Later rows of the arrays are NaN.
        collapsed: Whether it stopped because the mass had concentrated beyond what cells resolve.
        mergers: A row of time and position for each fall in the number of clusters.
    """

    problem: Model
    index: int = field(default=0, repr=False)  # of its species among those of the problem
    method: str
    tolerance: float
    times: Floats = field(repr=False)
    cells: Cells = field(repr=False)
    steps: int
    aggregation_time: float
    reliable_until: float
    final_speed: float = field(repr=False)  # the mean speed of the mass in the last step, or NaN
    collapsed: bool = False
    # The three below are None for a run that an older release recorded.
    mergers: Floats | None = field(default=None, repr=False)
    speeds: Floats | None = field(default=None, repr=False)  # like `final_speed`, at each time
    end: Floats | None = field(default=None, repr=False)  # the last state, from which to go on

    @property
    def species(self) -> CheckedSpecies:
        return self.problem.species[self.index]

    @property
    def members(self) -> tuple["Solution", ...]:
        """The solution for each species, which is this one alone."""
        return (self,)

    @property
    def edges(self) -> Floats:
        """The edges of the cells, as (time, N + 1)."""
        return self.cells.edges

    @property
    def densities(self) -> Floats:
        """The density on each cell, as (time, N)."""
        return self.cells.densities

    @property
    def positions(self) -> Floats:
        """The particles, as (time, N + 1). A grid scheme has none."""
        if (positions := self.cells.positions) is None:
            raise AttributeError(f"{self.method!r} has no particles; use edges and densities.")
        return positions


class MixtureSolution(Mapping[str, Solution]):
    """The `Solution` for each species of a `Mixture`, by its name.

    `times`, `steps`, `reliable_until` and `collapsed` are those of all the species.
    """

    def __init__(self, problem: Mixture, members: Sequence[Solution]) -> None:
        self.problem, self.members, first = problem, tuple(members), members[0]
        self.method, self.tolerance, self.times = first.method, first.tolerance, first.times
        self.steps, self.reliable_until = first.steps, first.reliable_until
        self.collapsed = first.collapsed

    def __getitem__(self, name: str) -> Solution:
        if name not in (names := self.problem.names):
            hint = suggestion(str(name), names)
            raise KeyError(f"{name!r} is no species.{hint} The species are {', '.join(names)}.")
        return self.members[names.index(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self.problem.names)

    def __len__(self) -> int:
        return len(self.members)

    def __repr__(self) -> str:
        return f"<MixtureSolution for {', '.join(self)}, by {self.method!r} in {self.steps} steps>"


AnySolution = Solution | MixtureSolution


def joined(members: Sequence[Solution]) -> AnySolution:
    """The whole solution, given that for each species."""
    problem = members[0].problem
    return MixtureSolution(problem, members) if isinstance(problem, Mixture) else members[0]
