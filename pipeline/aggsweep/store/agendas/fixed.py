"""The agenda of a sweep whose runs are all known from the start."""

from collections import Counter, defaultdict
from collections.abc import Collection
from contextlib import suppress
from functools import cached_property

import numpy as np

from aggsweep.runs.integrals import Integral
from aggsweep.runs.spec import RunSpec
from aggsweep.store.agendas.account import Account
from aggsweep.store.agendas.base import Agenda, IsSettled
from aggsweep.store.dataset.contents import Contents, grid_of
from aggsweep.store.dataset.view import DamagedView, View
from aggsweep.store.records.index import RecordIndex
from aggsweep.store.records.origins import Origins


class FixedAgenda(Agenda):
    def needed(self, is_settled: IsSettled) -> list[str]:
        return self.grid.run_ids

    def to_come(self, is_settled: IsSettled) -> list[int]:
        return [run for run, run_id in enumerate(self.grid.run_ids) if not is_settled(run_id)]

    def wanted(self, is_settled: IsSettled, threads: int) -> dict[str, float]:
        runs = self.to_come(is_settled)
        ids = (self.grid.run_ids[run] for run in runs)
        return dict(zip(ids, self.grid.estimated_seconds(runs).tolist(), strict=True))

    def spec(self, run_id: str) -> RunSpec:
        return self.grid.spec(run_id)

    def integrals(self, run_id: str) -> Collection[Integral]:
        return self._integrals.get(run_id, ())

    @cached_property
    def _integrals(self) -> dict[str, set[Integral]]:
        """Points that share a run may differ in a parameter that only a diagnostic uses."""
        grid, found = self.grid, defaultdict[str, set[Integral]](set)
        points = (
            np.flatnonzero(grid.run_of_point >= 0).tolist() if grid.diagnostics.formulas else ()
        )
        for point in points:
            found[grid.run_ids[grid.run_of_point.item(point)]].update(
                grid.integrals(point).values()
            )
        return found

    def strays(self) -> set[str]:
        return self.index.places.keys() - self.grid.run_ids

    def contents(self, is_settled: IsSettled) -> Contents:
        return self._contents

    @cached_property
    def _contents(self) -> Contents:
        return Contents(self.grid)

    @classmethod
    def account(cls, view: View, index: RecordIndex) -> Account:
        """The runs are those of the dataset."""
        points = Counter(view.run_ids.flat)
        excluded, needed = points.pop("", 0), set(points)
        kept = set(needed)
        if not all(run_id in index for run_id in needed) and _has_other_times(view, index):
            grid = grid_of(view.attrs)
            specs = (grid.spec(k) for k in needed & grid.run_of_id.keys() if k not in index)
            origins = Origins(index, grid.times, view.folder.spares()).of_all(specs)
            kept |= {origin.run_id for origin in origins}
        return Account(points, excluded, kept)

    @classmethod
    def spares(cls, view: View, index: RecordIndex) -> set[str]:
        spares = view.folder.spares()
        with suppress(DamagedView):
            return spares and spares - set(view.run_ids.flat)
        return spares


def _has_other_times(view: View, index: RecordIndex) -> bool:
    """If not, the sweep need not be expanded, which takes seconds for a million points."""
    times = view.read("time")
    return not all(np.array_equal(record.times, times) for record in index.records.values())
