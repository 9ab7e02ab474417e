"""Which runs a store has recorded, and where."""

import os
import uuid
from contextlib import suppress
from typing import Any

from aggsolver import ModelError
from aggsolver.diagnostics.quantities import QUANTITIES, measure_named
from aggsweep.runs.spec import RunSpec
from aggsweep.store.folder import Folder
from aggsweep.store.records.record import DamagedRecord, Record
from aggsweep.store.records.result import Result


class RecordIndex:
    """The sound `records` by name, and each run's place among them. Reading needs no lock."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self.records: dict[str, Record] = {}
        self.places: dict[str, tuple[Record, int]] = {}
        self.damaged: set[str] = set()
        self.refresh()

    def __contains__(self, run_id: str) -> bool:
        return run_id in self.places

    def refresh(self) -> None:
        """Take in the records that have appeared."""
        with suppress(FileNotFoundError), os.scandir(self._folder.records) as entries:
            names = {entry.name for entry in entries if entry.is_dir()}
            for name in sorted(names - self.records.keys() - self.damaged):
                self.add(name)

    def add(self, name: str) -> None:
        try:
            record = self.records[name] = Record(self._folder.records / name)
        except DamagedRecord:
            self.damaged.add(name)
        else:
            self._place(record)

    def _place(self, record: Record) -> None:
        for position, run_id in enumerate(record.ids):
            self.places.setdefault(run_id, (record, position))

    def result(self, run_id: str) -> Result:
        record, position = self.places[run_id]
        return record.result(position)

    def spec(self, run_id: str) -> RunSpec:
        record, position = self.places[run_id]
        return RunSpec.from_dict(record.spec(position))

    def diagnostics(self, result: Result) -> dict[str, Any]:
        """The diagnostics of a run. Those that are newer than its record are derived from it."""
        values = result.recorded_values()
        if missing := [name for name in QUANTITIES if name not in values]:
            # If a later release refuses the run's model, the run still opens, without these.
            with suppress(ModelError):
                values |= measure_named(result.solution(self.spec(result.id)), missing)
        return values

    def extent(self, run_id: str) -> list[float]:
        record, position = self.places[run_id]
        return record.extents[position]

    def is_reliable(self, run_id: str) -> bool:
        record, position = self.places[run_id]
        return record.reliable[position]

    def set_aside(self, name: str) -> None:
        """Move a damaged record out of the way, so that its runs count as unsolved."""
        self._folder.damaged.mkdir(exist_ok=True)
        with suppress(FileNotFoundError):
            (self._folder.records / name).rename(self._folder.damaged / uuid.uuid4().hex)
        self.damaged.add(name)
        if self.records.pop(name, None):
            self.places.clear()
            for record in self.records.values():
                self._place(record)


def recorded_ids(path: str | os.PathLike[str]) -> set[str]:
    """The ids of the runs in the store at `path`; none if there is no store yet."""
    folder = Folder(path)
    return set(RecordIndex(folder).places) if folder.holds_store() else set()
