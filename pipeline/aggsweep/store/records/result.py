"""What is kept of one finished run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from aggsolver import Solution
from aggsolver.arrays import Floats
from aggsolver.cells import Cells
from aggsolver.diagnostics import measure
from aggsolver.diagnostics.quantities import quantities_of
from aggsolver.domains import Ring
from aggsolver.revision import REVISION
from aggsolver.solution import AnySolution, MixtureSolution, joined
from aggsweep.runs.integrals import Steps
from aggsweep.runs.spec import RunSpec

FIRST_REVISION = 1  # of the solver, whose records did not name it
EXTRAS = {"speeds": (-1,), "mergers": (-1, 2), "end": (-1,)}  # fields of a solution, with shapes
REVISION_ATTRS = {"long_name": "revision of the solver"}


@dataclass(frozen=True)
class Quantities:
    """The diagnostics that results hold, in order, each with its attributes.

    A text quantity has `labels` among its attributes, and is kept as an index into them. In a run
    with species, one that belongs to each is marked `of_species`.
    """

    series: dict[str, dict[str, Any]]
    scalars: dict[str, dict[str, Any]]

    @classmethod
    def current(cls, species: Sequence[str]) -> Self:
        series: dict[str, dict[str, Any]] = {}
        scalars: dict[str, dict[str, Any]] = {}
        for name, quantity in quantities_of(bool(species)).items():
            attrs: dict[str, Any] = {"long_name": quantity.long_name}
            if quantity.labels or quantity.is_text:
                attrs["labels"] = list(quantity.labels)
            if species and quantity.of_species:
                attrs["of_species"] = True
            (series if quantity.over_time else scalars)[name] = attrs
        return cls(series, scalars | {"solve_seconds": {"long_name": "time to solve (s)"}})

    def encoded(self, values: Mapping[str, Any], members: int) -> Floats:
        """The scalars as (member, quantity). Any new text is added to its quantity's labels."""
        numbers = np.empty((members, len(self.scalars)))
        for k, (name, attrs) in enumerate(self.scalars.items()):
            if (labels := attrs.get("labels")) is not None and values[name] not in labels:
                labels.append(values[name])
            numbers[:, k] = values[name] if labels is None else labels.index(values[name])
        return numbers


class MemberResult(NamedTuple):
    """What a result has of each of its species, besides the diagnostics."""

    cells: Cells
    final_speed: float
    extras: dict[str, Any]  # those of the solution's `EXTRAS` that it has


@dataclass(frozen=True, kw_only=True)
class Result:
    """A run's cells, and the diagnostics that were known when it was solved.

    Every member repeats the diagnostics of the whole run.
    """

    id: str
    revision: int  # of the solver that found it
    times: Floats
    species: tuple[str, ...]  # a run without any has one member
    members: tuple[MemberResult, ...]
    extent: tuple[float, float]  # of all the mass, over all times, or else of the ring
    on_ring: bool
    quantities: Quantities
    series: Floats  # (member, quantity, time)
    scalars: Floats  # (member, quantity)
    is_cut: bool = False  # from a recorded run with more times, without solving
    checksum: str = ""  # once it is in a record

    @classmethod
    def measured(
        cls, run_id: str, solution: AnySolution, seconds: float, revision: int = REVISION
    ) -> Self:
        species = tuple(solution) if isinstance(solution, MixtureSolution) else ()
        quantities, members = Quantities.current(species), tuple(map(_member, solution.members))
        values: dict[str, Any] = {**measure(solution), "solve_seconds": seconds}
        series = np.empty((len(members), len(quantities.series), len(solution.times)))
        for k, name in enumerate(quantities.series):
            series[:, k] = values[name]
        return cls(
            id=run_id,
            revision=revision,
            times=solution.times,
            species=species,
            members=members,
            extent=_extent(solution),
            on_ring=solution.problem.domain.is_ring,
            quantities=quantities,
            series=series,
            scalars=quantities.encoded(values, len(members)),
        )

    def stacked(self, of_members: Sequence[Floats]) -> Floats:
        """An array for each member as one, which has a leading axis only if the run has species."""
        return np.stack(of_members) if self.species else of_members[0]

    def laid_out(self) -> list[Steps]:
        """Each member's cells between the domain's ends, which particles may pass."""
        steps = [(each.cells.edges, each.cells.densities) for each in self.members]
        if self.on_ring and self.members[0].cells.positions is not None:
            return [Ring(*self.extent).laid_out(*each) for each in steps]
        return steps

    def recorded_values(self) -> dict[str, Any]:
        """The diagnostics, as `measure` gave them."""
        values: dict[str, Any] = {}
        for k, (name, attrs) in enumerate(self.quantities.series.items()):
            values[name] = self.series[:, k] if "of_species" in attrs else self.series[0, k]
        for k, (name, attrs) in enumerate(self.quantities.scalars.items()):
            value: Any = self.scalars[:, k] if "of_species" in attrs else self.scalars.item(0, k)
            values[name] = attrs["labels"][int(value)] if "labels" in attrs else value
        return values

    def solution(self, spec: RunSpec) -> AnySolution:
        """The solution again, without solving."""
        values, problem = self.recorded_values(), spec.problem()
        solutions = [
            Solution(
                problem=problem,
                index=index,
                method=spec.method,
                tolerance=spec.tolerance,
                times=self.times,
                cells=member.cells,
                steps=int(values["steps"]),
                aggregation_time=np.ravel(values["aggregation_time"]).item(index),
                reliable_until=values["reliable_until"],
                final_speed=member.final_speed,
                collapsed=values["outcome"] == "collapsed",
                **member.extras,
            )
            for index, member in enumerate(self.members)
        ]
        return joined(solutions)


def _member(solution: Solution) -> MemberResult:
    extras = {name: array for name in EXTRAS if (array := getattr(solution, name)) is not None}
    return MemberResult(solution.cells, solution.final_speed, extras)


def _extent(solution: AnySolution) -> tuple[float, float]:
    domain = solution.problem.domain
    if domain.is_ring:
        return domain.ends
    a, b = solution.problem.support
    for member in solution.members:
        left, right = member.cells.occupied_ends()
        a, b = np.fmin.reduce(left, initial=a), np.fmax.reduce(right, initial=b)
    first, last = np.clip((a, b), *domain.ends).tolist()  # rounding may put mass beyond a wall
    return first, last
