"""What the client and a worker tell each other."""

from dataclasses import asdict, dataclass, field
from pathlib import Path

from aggsolver.revision import REVISION
from aggsweep.runs.integrals import Integral
from aggsweep.runs.spec import RunSpec
from aggsweep.store import files
from aggsweep.store.folder import versions
from aggsweep.store.records.origins import Origin


@dataclass
class Receipt:
    """What a task's records do not tell. Runs neither recorded nor failed are yet to be solved."""

    failures: dict[str, str] = field(default_factory=dict)
    seconds: float = 0.0
    damaged: list[str] = field(default_factory=list)  # the names of records that it could not read


@dataclass(frozen=True)
class Task:
    """Some runs for one worker to solve. It goes on only while the file `permit` exists.

    All that comes back goes through the store, since a worker may be out of reach at any moment.
    The client issues a ticket, which a worker takes by renaming it to the task's `mark`. That
    names the run in hand, and so tells the client what a lost worker was doing. In the end the
    worker leaves a receipt.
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
        return self._file("mark")

    def record_name(self, number: int) -> str:
        return f"{self.name}-{number}"

    def issue_ticket(self) -> None:
        self._file("ticket").touch()

    def take_ticket(self) -> bool:
        """True for one worker at most, so that no two ever write under the task's record names.

        Dask repeats the task of a worker that it has given up, which may yet start its own copy.
        """
        try:
            self._file("ticket").rename(self.mark)
        except FileNotFoundError:
            if not self.store.exists():
                raise
            return False
        return True

    def take_mark(self) -> tuple[str, str] | None:
        """The run that a worker was lost in, and the process that had started that worker.

        From now on, nobody can take the ticket.
        """
        self._file("ticket").unlink(missing_ok=True)
        words = self.mark.read_text("utf-8").split() if self.mark.exists() else []
        self.mark.unlink(missing_ok=True)
        return (words[0], words[1]) if words else None

    def leave_receipt(self, receipt: Receipt) -> None:
        self._file("receipt").write_bytes(files.to_json(asdict(receipt)))

    def take_receipt(self) -> Receipt:
        """It is empty if no worker has come to the end of the task."""
        receipt = Receipt(**files.read_json(self._file("receipt")))
        self._file("receipt").unlink(missing_ok=True)
        return receipt

    def _file(self, kind: str) -> Path:
        return self.permit.with_name(f"{self.name}.{kind}")
