"""What running, planning and deriving ask of a sweep."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator

from aggsweep.definition.grid import Grid
from aggsweep.runs.integrals import Integral
from aggsweep.runs.spec import RunSpec
from aggsweep.store.agendas.account import Account
from aggsweep.store.dataset.contents import Contents
from aggsweep.store.dataset.view import View
from aggsweep.store.records.index import RecordIndex

IsSettled = Callable[[str], bool]
"""Whether the caller takes a run for recorded, or for failed."""
OnDamage = Callable[[str], None]
"""What to do with a record that proves damaged, given its name."""


class Agenda(ABC):
    """A `RunSource`. `grid` is the sweep as it expands, before any result is known."""

    def __init__(self, grid: Grid, index: RecordIndex, failed: Collection[str]) -> None:
        self.grid, self.index, self.failed = grid, index, failed
        self.later = 0  # about how many runs will follow those that it last wanted

    def is_known(self, run_id: str) -> bool:
        """The `IsSettled` of a reader, who takes the store as it is."""
        return run_id in self.index or run_id in self.failed

    def unrecorded(self) -> Iterator[RunSpec]:
        """The runs that it is sure to need, and that the store lacks."""
        return (self.spec(k) for k in self.needed(self.is_known) if k not in self.index)

    def counted(self, runs: int) -> str:
        """A number of runs to come, for people."""
        return f"{runs:,}"

    @abstractmethod
    def needed(self, is_settled: IsSettled) -> list[str]:
        """The runs that the results rest on: the settled ones, and those that must come next."""

    @abstractmethod
    def to_come(self, is_settled: IsSettled) -> list[int]:
        """For each run that is yet to settle, a run of `grid` that is the same or like it."""

    @abstractmethod
    def wanted(self, is_settled: IsSettled, threads: int) -> dict[str, float]:
        """The runs for so many threads to solve now, each with its estimated seconds."""

    @abstractmethod
    def spec(self, run_id: str) -> RunSpec:
        """What to solve for a run that it has needed or wanted."""

    @abstractmethod
    def integrals(self, run_id: str) -> Collection[Integral]:
        """What the sweep's own diagnostics measure on a run."""

    @abstractmethod
    def strays(self) -> set[str]:
        """The recorded runs that are no part of the sweep."""

    @abstractmethod
    def contents(self, is_settled: IsSettled) -> Contents:
        """What the dataset is to show."""

    @classmethod
    @abstractmethod
    def account(cls, view: View, index: RecordIndex) -> Account:
        """That of a store whose sweep is of this kind."""

    @classmethod
    @abstractmethod
    def spares(cls, view: View, index: RecordIndex) -> set[str]:
        """All the spare runs of such a store, once its sweep has added or needed some."""
