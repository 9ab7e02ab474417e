"""What a task has finished, on its way into the store."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import count

from aggsolver.arrays import Floats
from aggsweep.execution.worker.task import Task
from aggsweep.runs.integrals import Integral
from aggsweep.runs.spec import RunSpec
from aggsweep.store.folder import Folder
from aggsweep.store.records.format import RECORD_BYTES
from aggsweep.store.records.integrals import save_integrals, value_key
from aggsweep.store.records.result import Result
from aggsweep.store.records.writer import RecordWriter


class Outbox:
    """Each `commit` writes a record, a file of integrals or both, under the task's next name."""

    def __init__(self, task: Task) -> None:
        self._folder, self._names = Folder(task.store), map(task.record_name, count())
        self._name = next(self._names)
        self._writer: RecordWriter | None = None
        self._integrals: dict[str, Floats] = {}

    @property
    def is_full(self) -> bool:
        return self._writer is not None and self._writer.bytes >= RECORD_BYTES

    def add(self, result: Result, spec: RunSpec, made_by: Mapping[str, str]) -> Result:
        """Return the result as its record will give it."""
        writer = self._writer
        if writer and (writer.revision, writer.made_by) != (result.revision, made_by):
            self.commit()
        self._writer = self._writer or RecordWriter(self._folder, self._name, made_by)
        return replace(result, checksum=self._writer.add(result, spec.to_dict()))

    def measure(self, result: Result, spec: RunSpec, integrals: Iterable[Integral]) -> None:
        for integral in integrals:
            key = value_key(result.id, result.checksum, integral)
            self._integrals[key] = integral.over(result, spec)

    def commit(self) -> None:
        if self._writer:
            self._writer.commit()
        if self._integrals:
            save_integrals(self._folder, self._name, self._integrals)
        if self._writer or self._integrals:
            self._name, self._writer, self._integrals = next(self._names), None, {}
