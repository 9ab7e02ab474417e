"""Recorded runs from which a run with other output times can be made."""

from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.continuation import shared_rows
from aggsweep.runs.identity import times_digest
from aggsweep.runs.spec import RunSpec
from aggsweep.store.records.index import RecordIndex


class Origin(NamedTuple):
    record: str
    position: int
    is_whole: bool  # it has all the times that are wanted, so nothing needs solving


class Origins:
    """Finds them for runs that are wanted at the `times`."""

    def __init__(self, index: RecordIndex, times: Floats, refresh: bool = False) -> None:
        """With `refresh`, the result of an older revision of the solver is of no use."""
        self._index, self._refresh = index, refresh
        known = {times_digest(record.times): record.times for record in index.records.values()}
        known.pop(times_digest(times), None)
        latest_first = sorted(known.items(), key=lambda item: (-item[1][-1], item[0]))
        shared = {digest: shared_rows(each, times) for digest, each in latest_first}
        self._is_whole = {k: len(v) == np.size(times) for k, v in shared.items() if v is not None}

    def __bool__(self) -> bool:
        return bool(self._is_whole)

    def of(self, spec: RunSpec) -> Origin | None:
        """The one that has come furthest, and of those that have come all the way the newest."""
        found = []
        for digest, is_whole in self._is_whole.items():
            for record, position in self._index.copies(spec.identity._replace(times=digest).run_id)[
                :1
            ]:
                is_fit = self._index.is_current(record.ids[position]) or not self._refresh
                if is_fit and (is_whole or record.has_state(position)):
                    found.append((record.revision, Origin(record.path.name, position, is_whole)))
        return max(found, key=lambda each: each[0])[1] if found else None
