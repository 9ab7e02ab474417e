"""Which runs a store has recorded, and where."""

import os
import uuid
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from aggsolver import ModelError
from aggsolver.arrays import Floats
from aggsolver.diagnostics.quantities import measure_named, quantities_of
from aggsolver.revision import REVISION
from aggsweep.runs.integrals import Integral
from aggsweep.runs.spec import RunSpec
from aggsweep.store.files import is_litter
from aggsweep.store.folder import Folder
from aggsweep.store.records.integrals import IntegralFiles, value_key
from aggsweep.store.records.record import DamagedRecord, Record
from aggsweep.store.records.result import Result


class RecordIndex:
    """The sound `records` by name, and each run's place among them. Reading needs no lock.

    Where several records hold a run, the one from the latest revision of the solver counts.
    """

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self.records: dict[str, Record] = {}
        self.places: dict[str, tuple[Record, int]] = {}
        self._spares: dict[str, list[tuple[Record, int]]] = defaultdict(list)
        self.damaged: set[str] = set()
        self.integrals = IntegralFiles(folder)
        self.refresh()

    def __contains__(self, run_id: str) -> bool:
        return run_id in self.places

    def refresh(self) -> None:
        """Take in the records that have appeared."""
        with suppress(FileNotFoundError), os.scandir(self._folder.records) as entries:
            names = {entry.name for entry in entries if entry.is_dir()}
            for name in sorted(names - self.records.keys() - self.damaged):
                if not is_litter(name):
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
            place = record, position
            if self.places.setdefault(run_id, place) != place:
                if record.revision > self.revision(run_id):
                    place, self.places[run_id] = self.places[run_id], place
                self._spares[run_id].append(place)

    def copies(self, run_id: str) -> list[tuple[Record, int]]:
        """All the places of a run, with the one that counts first."""
        spares = sorted(self._spares.get(run_id, ()), key=lambda place: -place[0].revision)
        return [self.places[run_id], *spares] if run_id in self else []

    def revision(self, run_id: str) -> int:
        """That of the solver that made a run, or 0 if the run is not recorded."""
        return self.places[run_id][0].revision if run_id in self else 0

    def is_current(self, run_id: str) -> bool:
        return self.revision(run_id) >= REVISION

    def is_outdated(self, run_id: str) -> bool:
        return 0 < self.revision(run_id) < REVISION

    def result(self, run_id: str) -> Result:
        record, position = self.places[run_id]
        return record.result(position)

    def spec(self, run_id: str) -> RunSpec:
        record, position = self.places[run_id]
        return RunSpec.from_dict(record.spec(position))

    def diagnostics(self, result: Result) -> dict[str, Any]:
        """The diagnostics of a run. Those that are newer than its record are derived from it."""
        values = result.recorded_values() | {"solver_revision": float(result.revision)}
        if missing := [name for name in quantities_of(bool(result.species)) if name not in values]:
            if "caveat" in missing:  # such a record's outcome followed less careful rules
                missing.append("outcome")
            # If a later release refuses the run's model, the run still opens, without these.
            with suppress(ModelError):
                values |= measure_named(result.solution(self.spec(result.id)), missing)
        return values

    def has_integrals(self, run_id: str, integrals: Iterable[Integral]) -> bool:
        return all(self._value_key(run_id, each) in self.integrals for each in integrals)

    def integral(self, run_id: str, integral: Integral) -> Floats:
        """A user's diagnostic over time. It is measured now, if no worker has done so."""
        rows = self.integrals.get(self._value_key(run_id, integral))
        if rows is None:
            return integral.over(self.result(run_id), self.spec(run_id))
        return integral.shaped(rows, self.places[run_id][0].species)

    def _value_key(self, run_id: str, integral: Integral) -> str:
        record, position = self.places[run_id]
        return value_key(run_id, record.checksums[position], integral)

    def extent(self, run_id: str) -> list[float]:
        record, position = self.places[run_id]
        return record.extents[position]

    def is_reliable(self, run_id: str) -> bool:
        record, position = self.places[run_id]
        return record.reliable[position]

    def has_collapsed(self, run_id: str) -> bool:
        record, position = self.places[run_id]
        return record.collapsed[position]

    def set_aside(self, name: str) -> None:
        """Move a damaged record out of the way, so that its runs count as unsolved."""
        self._folder.damaged.mkdir(exist_ok=True)
        with suppress(FileNotFoundError):
            (self._folder.records / name).rename(self._folder.damaged / uuid.uuid4().hex)
        self.damaged.add(name)
        if self.records.pop(name, None):
            self.places.clear()
            self._spares.clear()
            for record in self.records.values():
                self._place(record)
