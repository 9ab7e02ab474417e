"""Recorded runs from which a run with other output times can be made."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable
from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.continuation import shared_rows
from aggsweep.messages import plural
from aggsweep.runs.identity import times_digest
from aggsweep.runs.spec import RunSpec
from aggsweep.store.records.index import RecordIndex


class Origin(NamedTuple):
    run_id: str
    record: str
    position: int
    is_whole: bool  # it has all the times that are wanted, so nothing needs solving


class Origins:
    """Finds them for runs that are wanted at the `times`."""

    def __init__(
        self,
        index: RecordIndex,
        times: Floats,
        spares: Collection[str],
        is_recorded: Callable[[str], bool] | None = None,
    ) -> None:
        """The `spares` are of no use. By default every run of the index `is_recorded`."""
        self._index, self._spares = index, spares
        self._is_recorded = is_recorded or index.__contains__
        known = {times_digest(record.times): record.times for record in index.records.values()}
        known.pop(times_digest(times), None)
        latest_first = sorted(known.items(), key=lambda item: (-item[1][-1], item[0]))
        shared = {digest: shared_rows(each, times) for digest, each in latest_first}
        self._is_whole = {k: len(v) == np.size(times) for k, v in shared.items() if v is not None}

    def of(self, spec: RunSpec) -> Origin | None:
        """Of those from the latest revision of the solver, the one that has come furthest."""
        index, found = self._index, []
        for digest, is_whole in self._is_whole.items():
            run_id = spec.identity._replace(times=digest).run_id
            if self._is_recorded(run_id) and run_id not in self._spares:
                record, position = index.places[run_id]
                if is_whole or record.has_state(position):
                    found.append(
                        (record.revision, Origin(run_id, record.path.name, position, is_whole))
                    )
        return max(found, key=lambda each: each[0])[1] if found else None

    def of_all(self, specs: Iterable[RunSpec]) -> list[Origin]:
        """The specs are not even looked at if the store has no other times."""
        return list(filter(None, map(self.of, specs))) if self._is_whole else []

    def count(self, specs: Iterable[RunSpec]) -> tuple[int, int]:
        """How many of the runs need no solving, and how many go on from an earlier time."""
        counts = Counter(origin.is_whole for origin in self.of_all(specs))
        return counts[True], counts[False]


def in_words(cut: int, going_on: int) -> list[str]:
    """What `Origins.count` has found."""
    lines = {
        "cut from recorded ones with more times, which solves nothing": cut,
        "taken on from recorded ones that end earlier": going_on,
    }
    return [f"{plural(count, 'run')} will be {text}" for text, count in lines.items() if count]
