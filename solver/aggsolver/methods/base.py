"""What every method declares and provides."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, Generic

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
from aggsolver.problem import Problem
from aggsolver.revision import REVISION
from aggsolver.solution import Solution

# A field may be about to change, however still it is now. So with a field, no step is longer than
# this share of the time so far, or of `Run.early_time` if that is more.
FIELD_STEP = 1 / 128


@dataclass(frozen=True)
class Run:
    """What a method is asked to solve."""

    problem: Problem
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


METHODS: dict[str, type["Method[Any]"]] = {}


class Method(ABC, Generic[S]):
    """A subclass is a numerical method, and an instance is that method at work on one run.

    Only `state`, `outputs` and `mergers` carry over from step to step. So the result does not
    depend on where a run pauses, and a checkpoint of the three lets it go on to the same bits.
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
        (self.species,) = run.problem.species
        self.state, self.mergers = self.initial_state(), MergerLog(self.species.domain, run.N)
        if run.start is not None:
            self.state, self.mergers.faint = unflattened(run.start, self.state)
        self.outputs: dict[str, Floats] = {
            name: np.zeros((run.times.size, now.size)) for name, now in self.output_now().items()
        }
        # This is the mean speed of the mass in the step that reaches each output time.
        self.outputs["speeds"] = np.full(run.times.size, np.nan)
        if resume is None:
            for name, now in self.output_now().items():
                self._outputs_so_far()[name][:] = now
        else:
            require_same(resume, "run", self._arguments())
            self.state = unpacked_state(resume, self.state, run.final_time)
            unpack_arrays(resume, "outputs", self._outputs_so_far())
            for name, empty in self._mergers_so_far().items():
                setattr(self.mergers, name, unpacked_rows(resume, f"mergers.{name}", empty))
            require_close(resume, "run", "problem", self._marks_of_problem())
            require_intact(resume, self._checksum())

    @abstractmethod
    def initial_state(self) -> S: ...

    @abstractmethod
    def output_now(self) -> dict[str, Floats]:
        """The arrays of the state that are kept at each output time."""

    @abstractmethod
    def advance(self, steps: int) -> Solution | None:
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
    def can_solve(cls, problem: Problem) -> bool:
        return all(demand.ability in cls.abilities for demand in problem.demands())

    def checkpoint(self) -> Checkpoint:
        run = {"problem": self._marks_of_problem(), "checksum": self._checksum()}
        return packed(run=self._arguments() | run, **self._carried_over())

    def solution(self, cells: Cells, reliable_until: float, collapsed: bool = False) -> Solution:
        reached = int(self.run.times.searchsorted(reliable_until, side="right"))
        self.species.freeze(self.run.times[:reached], cells.at(slice(reached)))
        speeds, found = self.outputs["speeds"], self.mergers.found
        speeds[reached:] = np.nan
        return Solution(
            problem=self.run.problem,
            method=self.name,
            tolerance=self.run.tolerance,
            times=self.run.times,
            cells=cells,
            steps=self.state.steps,
            aggregation_time=float(self.state.aggregation_time),
            reliable_until=float(reliable_until),
            final_speed=float(speeds[-1]),
            collapsed=collapsed,
            mergers=found[found[:, 0] <= reliable_until],
            speeds=speeds,
            end=np.append(flattened(self.state), self.mergers.faint),
        )

    def failure(self, cause: str, remedy: str) -> SolverError:
        return SolverError(
            f"The scheme {self.name!r} stopped at t = {self.state.time:.6g} on its way to "
            f"t = {self.run.final_time:g}: {cause}. {remedy}."
        )

    def rows_reached(self) -> int:
        """How many output times the state has reached."""
        return int(self.run.times.searchsorted(self.state.time, side="right"))

    def _outputs_so_far(self) -> dict[str, Floats]:
        return {name: rows[: self.rows_reached()] for name, rows in self.outputs.items()}

    def _mergers_so_far(self) -> dict[str, Floats]:
        return {"found": self.mergers.found, "faint": self.mergers.faint}

    def _carried_over(self) -> dict[str, dict[str, Any]]:
        state, outputs = self.state._asdict(), self._outputs_so_far()
        return {"state": state, "outputs": outputs, "mergers": self._mergers_so_far()}

    def _arguments(self) -> dict[str, Any]:
        run = self.run
        settings = {"scheme": self.name, "N": run.N, "rtol": run.tolerance, "times": run.times}
        return {"revision": REVISION, **settings}

    def _marks_of_problem(self) -> Floats:
        """Some numbers that differ between most problems, and that rounding hardly changes."""
        species, initial, mobility = self.species, self.species.initial, self.species.mobility
        M, (left, right) = species.typical_density, initial.support
        sizes = initial.mass, initial.length, initial.peak, M, species.interaction.width
        speeds = species.top_speed, mobility.in_vacuum + float(mobility(M / 2))
        ends = abs(left) + initial.length, abs(right) + initial.length
        marks = [*sizes, *speeds, *ends, species.keeps_support]
        if species.diffusion is not None:
            marks += species.diffusion(np.array([M / 3, M])).tolist()
        if math.isfinite(length := species.domain.ends[1] - species.domain.ends[0]):
            marks += [length, length + left - species.domain.ends[0], species.domain.period]
        return np.array(marks)

    def _checksum(self) -> int:
        groups = self._carried_over().values()
        return checksum(*(each for group in groups for each in group.values()))


def method_for(problem: Problem, name: str) -> type[Method[Any]]:
    """The method of that name. Raises `ModelError` if it is unknown or cannot solve the problem."""
    if not isinstance(name, str) or name not in METHODS:
        hint = suggestion(str(name), METHODS)
        raise ModelError(f"The scheme {name!r} is unknown.{hint} Known: {', '.join(METHODS)}.")
    require_abilities(name, problem, problem.demands())
    return METHODS[name]


def require_abilities(name: str, problem: Problem, demands: Iterable[Demand]) -> None:
    """Refuse a demand that the method of that name cannot meet, and list those that can."""
    for ability, refusal in demands:
        if ability not in METHODS[name].abilities:
            able = (each for each in METHODS.values() if ability in each.abilities)
            others = [repr(each.name) for each in able if each.can_solve(problem)]
            raise ModelError(refusal.format(method=repr(name), others=", ".join(others)))
