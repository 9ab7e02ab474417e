"""One invocation's account of a locked store: what is recorded, and what has failed."""

from collections.abc import Callable, Collection, Iterable, Mapping
from itertools import count

from aggsolver.arrays import Floats
from aggsweep.runs.integrals import Integral
from aggsweep.runs.spec import RunSpec
from aggsweep.store.checkpoints import checkpointed
from aggsweep.store.folder import Folder
from aggsweep.store.records.index import RecordIndex
from aggsweep.store.records.origins import Origin, Origins


class Ledger:
    def __init__(
        self, folder: Folder, index: RecordIndex, spares: set[str], refresh: bool = False
    ) -> None:
        """With `refresh`, the result of an older revision of the solver does not count."""
        self.folder, self.index = folder, index
        self._spares, self._refresh = spares, refresh
        self.failures = folder.failures()
        self._saved_failures = dict(self.failures)
        self._stamps = self._checkpoint_stamps()
        self.arrivals = 0  # rises with each record and each failure
        self._integrals: Callable[[str], Collection[Integral]] = lambda _: ()
        self._origins: dict[bytes, Origins] = {}
        self._invocation = ""
        self._numbers = count()

    def begin(self) -> None:
        """Make the first changes to the store."""
        self.folder.start_store()
        self.folder.save_spares(self._spares)
        self._invocation = self.folder.begin_invocation()
        for name in list(self.index.damaged):
            self.index.set_aside(name)

    def new_name(self) -> str:
        return f"{self._invocation}-{next(self._numbers)}"

    def require_integrals(self, of_run: Callable[[str], Collection[Integral]]) -> None:
        """From now on a run is finished only once these are measured on it."""
        self._integrals = of_run

    def integrals(self, run_id: str) -> Collection[Integral]:
        return self._integrals(run_id)

    def is_recorded(self, run_id: str) -> bool:
        return self.index.is_current(run_id) if self._refresh else run_id in self.index

    def is_finished(self, run_id: str) -> bool:
        return self.is_recorded(run_id) and self.index.has_integrals(run_id, self.integrals(run_id))

    def origin(self, run_id: str, spec: RunSpec) -> Origin | None:
        """The record that spares a run some or all of its solving. It may be the run's own."""
        if self.is_recorded(run_id):
            record, position = self.index.places[run_id]
            return Origin(run_id, record.path.name, position, is_whole=True)
        return self.origins(spec.times).of(spec)

    def origins(self, times: Floats) -> Origins:
        if (key := times.tobytes()) not in self._origins:
            self._origins[key] = Origins(self.index, times, self._spares, self.is_recorded)
        return self._origins[key]

    def is_settled(self, run_id: str) -> bool:
        """Whether there is nothing more to do for a run."""
        return self.is_finished(run_id) or run_id in self.failures

    def take_record(self, name: str) -> bool:
        """Take in a record and its integrals, if a worker has written either."""
        if is_there := (self.folder.records / name).exists():
            self.index.add(name)
        is_there |= self.index.integrals.add(name)
        self.arrivals += is_there
        return is_there

    def fail(self, reasons: Mapping[str, str]) -> None:
        self.failures |= reasons
        self.arrivals += len(reasons)

    def forget_failures(self, run_ids: Iterable[str]) -> None:
        for run_id in run_ids:
            self.failures.pop(run_id, None)

    def save(self) -> None:
        """Write the failures down, and drop what finished runs have left behind."""
        self.forget_failures(
            [k for k in self.failures if self.index.is_current(k) and self.is_finished(k)]
        )
        if self.failures != self._saved_failures:
            self.folder.save_failures(self.failures)
            self._saved_failures = dict(self.failures)
        for run_id, checkpoint in checkpointed(self.folder).items():
            if self.index.is_current(run_id):
                checkpoint.remove()

    @property
    def progressed(self) -> bool:
        return bool(self.arrivals or self._checkpoint_stamps().items() - self._stamps.items())

    def _checkpoint_stamps(self) -> dict[str, int]:
        return {run_id: saved.stamp() for run_id, saved in checkpointed(self.folder).items()}
