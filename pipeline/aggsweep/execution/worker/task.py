"""What the client and a worker tell each other."""

from dataclasses import dataclass, field
from pathlib import Path

from aggsolver.revision import REVISION
from aggsweep.runs.integrals import Integral
from aggsweep.runs.spec import RunSpec
from aggsweep.store.folder import versions
from aggsweep.store.records.origins import Origin


@dataclass(frozen=True)
class Task:
    """Some runs for one worker to solve. It goes on only while the file `permit` exists.

    Its file `mark` names the run in hand, and so tells the client what a dead worker was doing.
    """

    store: Path
    name: str
    permit: Path
    specs: dict[str, RunSpec]
    time_limit: float | None
    origins: dict[str, Origin] = field(default_factory=dict)  # of the runs that have one
    integrals: dict[str, tuple[Integral, ...]] = field(default_factory=dict)  # to measure
    version: str = field(default_factory=lambda: versions()["aggsweep"])
    revision: int = field(default_factory=lambda: REVISION)

    @property
    def mark(self) -> Path:
        return self.permit.with_name(f"{self.name}.mark")

    def record_name(self, number: int) -> str:
        return f"{self.name}-{number}"

    def take_mark(self) -> tuple[str, str] | None:
        """The run that a worker was lost in, and the process that had started that worker."""
        words = self.mark.read_text("utf-8").split() if self.mark.exists() else []
        self.mark.unlink(missing_ok=True)
        return (words[0], words[1]) if words else None


@dataclass
class Receipt:
    """What a task's records do not tell. Runs neither recorded nor failed are yet to be solved."""

    failures: dict[str, str] = field(default_factory=dict)
    seconds: float = 0.0
    damaged: set[str] = field(default_factory=set)  # the names of records that it could not read
