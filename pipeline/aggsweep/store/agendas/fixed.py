"""The agenda of a sweep whose runs are all known from the start."""

from collections import defaultdict
from collections.abc import Collection
from functools import cached_property

import numpy as np

from aggsweep.runs.integrals import Integral
from aggsweep.runs.spec import RunSpec
from aggsweep.store.agendas.base import Agenda, IsSettled
from aggsweep.store.dataset.contents import Contents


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
