"""What every method provides: a run that can pause, be saved, and go on."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from aggsolver.arrays import Floats
from aggsolver.errors import SolverError
from aggsolver.problem import Problem
from aggsolver.solution import Solution

Checkpoint = dict[str, Floats]

# A field may be about to change, however still it is now. So with one, no step is longer than
# this share of the time so far; at the start, of one time unit or the whole run if that is less.
FIELD_STEP = 1 / 128


@dataclass(frozen=True)
class Task:
    problem: Problem
    method: str
    N: int
    times: Floats
    tolerance: float

    @property
    def opening(self) -> float:
        """The time before which `FIELD_STEP` does not shorten steps further."""
        return min(1.0, float(self.times[-1]))


class Run(ABC):
    """`state` holds all that changes, so the result does not depend on where a run pauses."""

    def __init__(self, task: Task, resume: Checkpoint | None) -> None:
        self.task = task
        self.state = self._start() if resume is None else copied(resume)

    @abstractmethod
    def _start(self) -> Checkpoint: ...

    @property
    @abstractmethod
    def time(self) -> float: ...

    @abstractmethod
    def advance(self, steps: int) -> Solution | None:
        """Take up to so many steps. Return the solution once there is one."""

    def _error(self, cause: str, remedy: str) -> SolverError:
        return SolverError(
            f"The method {self.task.method!r} stopped at t = {self.time:.6g} on its way to "
            f"t = {self.task.times[-1]:g}: {cause}. {remedy}."
        )


def copied(state: Checkpoint) -> Checkpoint:
    return {name: array.copy() for name, array in state.items()}
