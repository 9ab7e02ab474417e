"""What every method declares and provides."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.cells import Cells
from aggsolver.demands import Demand
from aggsolver.errors import ModelError, SolverError, suggestion
from aggsolver.extensions import register
from aggsolver.mergers import MergerLog
from aggsolver.methods.state import (
    Checkpoint,
    S,
    checksum,
    flattened,
    packed,
    require_close,
    require_intact,
    require_same,
    unflattened,
    unpack_arrays,
    unpacked_rows,
    unpacked_state,
)
from aggsolver.model import Model
from aggsolver.revision import REVISION
from aggsolver.solution import AnySolution, Solution, joined
from aggsolver.species import CheckedSpecies

# A field may be about to change, however still it is now. So with a field, no step is longer than
# this share of the time so far, or of `Run.early_time` if that is more.
FIELD_STEP = 1 / 128


@dataclass(frozen=True)
class Run:
    """What a method is asked to solve."""

    problem: Model
    N: int
    times: Floats
    tolerance: float
    start: Floats | None = None  # the `end` of a solution that lies before all the times

    @property
    def final_time(self) -> float:
        return float(self.times[-1])

    @property
    def early_time(self) -> float:
        return min(1.0, self.final_time)


class Track(NamedTuple):
    """What a run has written down of one species."""

    species: CheckedSpecies
    # Each has a row for every output time. "speeds" is the mean speed in the step that reaches it.
    outputs: dict[str, Floats]
    mergers: MergerLog


METHODS: dict[str, type["Method[Any]"]] = {}


class Method(ABC, Generic[S]):
    """A subclass is a numerical method, and an instance is that method at work on one run.

    Only the `state` and the `tracks` carry over from step to step. So the result does not depend
    on where a run pauses, and a checkpoint of the two lets it go on to the same bits.
    """

    name: ClassVar[str]
    order: ClassVar[int]  # the L¹ error of a smooth solution falls like N to minus this power
    abilities: ClassVar[frozenset[str]] = frozenset()  # the demands of problems that it meets
    uses_tolerance: ClassVar[bool]
    cells_type: ClassVar[type[Cells]]

    def __init_subclass__(cls, name: str | None = None) -> None:
        super().__init_subclass__()
        if name is not None:
            register(METHODS, name, cls)
            cls.name = name

    def __init__(self, run: Run, resume: Checkpoint | None = None) -> None:
        self.run = run
        self.plans = 0  # a method counts up here whenever the cost of its steps may leap
        problem = run.problem
        self.tracks = [
            Track(each, {}, MergerLog(problem.domain, run.N)) for each in problem.species
        ]
        self.state = self.initial_state()
        if run.start is not None:
            self._start_from(run.start)
        for track, arrays in zip(self.tracks, self.output_now(), strict=True):
            for name, now in arrays.items():
                track.outputs[name] = np.zeros((run.times.size, now.size))
                track.outputs[name][: self.rows_reached()] = now
            track.outputs["speeds"] = np.full(run.times.size, np.nan)
        if resume is not None:
            self._resume_from(resume)

    @abstractmethod
    def initial_state(self) -> S: ...

    @abstractmethod
    def output_now(self) -> list[dict[str, Floats]]:
        """For each species, the arrays of the state that are kept at each output time."""

    @abstractmethod
    def advance(self, steps: int) -> AnySolution | None:
        """Take up to so many steps, and fill the outputs that they pass. None means unfinished."""

    @classmethod
    @abstractmethod
    def stepping_seconds(cls, N: int, final_time: float, tolerance: float) -> float:
        """Roughly how long one core takes for the steps of a problem like the paper's."""

    @classmethod
    def estimated_seconds(cls, N: int, final_time: float, tolerance: float, outputs: int) -> float:
        """The same, with setting the run up and measuring its outputs."""
        return 2e-3 + cls.stepping_seconds(N, final_time, tolerance) + 5e-8 * N * outputs

    @classmethod
    def can_solve(cls, problem: Model) -> bool:
        return all(demand.ability in cls.abilities for demand in problem.demands())

    def checkpoint(self) -> Checkpoint:
        run = {"problem": self._marks_of_problem(), "checksum": self._checksum()}
        return packed(run=self._arguments() | run, **self._carried_over())

    def solution(
        self, cells: Sequence[Cells], reliable_until: float, collapsed: bool = False
    ) -> AnySolution:
        """That of a run which has ended, given the cells of each species."""
        run, members = self.run, []
        reached = int(run.times.searchsorted(reliable_until, side="right"))
        run.problem.freeze(run.times[:reached], [each.at(slice(reached)) for each in cells])
        aggregation_times = np.full(len(cells), self.state.aggregation_time).tolist()
        for index, (_, outputs, mergers) in enumerate(self.tracks):
            outputs["speeds"][reached:] = np.nan
            member = Solution(
                problem=run.problem,
                index=index,
                method=self.name,
                tolerance=run.tolerance,
                times=run.times,
                cells=cells[index],
                steps=self.state.steps,
                aggregation_time=aggregation_times[index],
                reliable_until=float(reliable_until),
                final_speed=float(outputs["speeds"][-1]),
                collapsed=collapsed,
                mergers=mergers.found[mergers.found[:, 0] <= reliable_until],
                speeds=outputs["speeds"],
                end=None if index else self._end(),
            )
            members.append(member)
        return joined(members)

    def failure(self, cause: str, remedy: str) -> SolverError:
        return SolverError(
            f"The scheme {self.name!r} stopped at t = {self.state.time:.6g} on its way to "
            f"t = {self.run.final_time:g}: {cause}. {remedy}."
        )

    def rows_reached(self) -> int:
        """How many output times the state has reached."""
        return int(self.run.times.searchsorted(self.state.time, side="right"))

    def _end(self) -> Floats:
        """The state, how many faint valleys each species but the last has, and those valleys."""
        faint = [track.mergers.faint for track in self.tracks]
        return np.concatenate([flattened(self.state), [each.size for each in faint[:-1]], *faint])

    def _start_from(self, end: Floats) -> None:
        self.state, rest = unflattened(end, self.state)
        counts, faint = np.split(rest, [len(self.tracks) - 1])
        for track, own in zip(self.tracks, np.split(faint, counts.cumsum(dtype=int)), strict=True):
            track.mergers.faint = own

    def _resume_from(self, checkpoint: Checkpoint) -> None:
        require_same(checkpoint, "run", self._arguments())
        self.state = unpacked_state(checkpoint, self.state, self.run.final_time)
        groups = self._carried_over()
        for index, track in enumerate(self.tracks):
            outputs, mergers = _groups_of(index)
            unpack_arrays(checkpoint, outputs, groups[outputs])
            for name, empty in groups[mergers].items():
                setattr(track.mergers, name, unpacked_rows(checkpoint, f"{mergers}.{name}", empty))
        require_close(checkpoint, "run", "problem", self._marks_of_problem())
        require_intact(checkpoint, self._checksum())

    def _carried_over(self) -> dict[str, dict[str, Any]]:
        groups, reached = {"state": self.state._asdict()}, self.rows_reached()
        for index, track in enumerate(self.tracks):
            outputs, mergers = _groups_of(index)
            groups[outputs] = {name: rows[:reached] for name, rows in track.outputs.items()}
            groups[mergers] = {"found": track.mergers.found, "faint": track.mergers.faint}
        return groups

    def _arguments(self) -> dict[str, Any]:
        run = self.run
        settings = {"scheme": self.name, "N": run.N, "rtol": run.tolerance, "times": run.times}
        return {"revision": REVISION, **settings}

    def _marks_of_problem(self) -> Floats:
        return np.concatenate([_marks(track.species) for track in self.tracks])

    def _checksum(self) -> int:
        groups = self._carried_over().values()
        return checksum(*(each for group in groups for each in group.values()))


def _groups_of(index: int) -> tuple[str, str]:
    """The names under which a checkpoint keeps the outputs and the mergers of a species."""
    suffix = f" {index}" if index else ""
    return f"outputs{suffix}", f"mergers{suffix}"


def _marks(species: CheckedSpecies) -> Floats:
    """Some numbers that differ between most problems, and that rounding hardly changes."""
    initial, mobility = species.initial, species.mobility
    M, (left, right) = species.typical_density, initial.support
    sizes = initial.mass, initial.length, initial.peak, M, species.kernel_width
    speeds = species.top_speed, mobility.in_vacuum + float(mobility(M / 2))
    ends = abs(left) + initial.length, abs(right) + initial.length
    marks = [*sizes, *speeds, *ends, species.keeps_support]
    if species.diffusion is not None:
        marks += species.diffusion(np.array([M / 3, M])).tolist()
    if math.isfinite(length := species.domain.ends[1] - species.domain.ends[0]):
        marks += [length, length + left - species.domain.ends[0], species.domain.period]
    for source, acting in species.partners.items():
        marks += [source, acting.width, acting.top_speed(initial)]
    if species.crowding is not None:
        marks += species.crowding.marks.tolist()
    return np.array(marks)


def method_for(problem: Model, name: str) -> type[Method[Any]]:
    """The method of that name. Raises `ModelError` if it is unknown or cannot solve the problem."""
    if not isinstance(name, str) or name not in METHODS:
        hint = suggestion(str(name), METHODS)
        raise ModelError(f"The scheme {name!r} is unknown.{hint} Known: {', '.join(METHODS)}.")
    require_abilities(name, problem, problem.demands())
    return METHODS[name]


def require_abilities(name: str, problem: Model, demands: Iterable[Demand]) -> None:
    """Refuse a demand that the method of that name cannot meet, and list those that can."""
    for ability, refusal in demands:
        if ability not in METHODS[name].abilities:
            able = (each for each in METHODS.values() if ability in each.abilities)
            others = [repr(each.name) for each in able if each.can_solve(problem)]
            raise ModelError(refusal.format(method=repr(name), others=", ".join(others)))
