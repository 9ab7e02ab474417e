"""Deriving the dataset from the records, a few runs at a time."""

import json
import math
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aggsolver.arrays import Floats
from aggsweep.store.dataset.contents import Contents
from aggsweep.store.dataset.layout import Layout, x_edges_covering
from aggsweep.store.dataset.values import density_of, diagnostics_of
from aggsweep.store.dataset.view import DamagedView
from aggsweep.store.dataset.writing import WritableView
from aggsweep.store.folder import Folder, versions
from aggsweep.store.records.index import RecordIndex
from aggsweep.store.records.record import DamagedRecord, Record

GoOn = Callable[[], bool]

# The diagnostics wait in memory for the end of a round, so a round has at most so many of each.
_VALUES_IN_ROUND = 2**19
_FIRST_LAYOUT_SECONDS = 5.0
NOTABLE_SHARE = 1e-5  # a smaller share of the mass beyond x is not reported


class Derivation:
    """Keeps a dataset in step with an index. The caller holds the store's lock.

    `contents` gives what the dataset is to show now. A recorded run is left until it `is_measured`,
    since otherwise its integrals would be computed here, and not by a worker.
    """

    def __init__(
        self,
        folder: Folder,
        contents: Callable[[], Contents],
        attrs: Mapping[str, Any],
        index: RecordIndex,
        is_measured: Callable[[str], bool] = lambda run_id: True,
    ) -> None:
        self._folder, self._attrs, self._index = folder, attrs, index
        self._wanted_contents, self._is_measured = contents, is_measured
        self._began = time.monotonic()
        self._start(reuse=True)

    def _start(self, reuse: bool) -> None:
        """Forget what was known of the records, and carry on with the dataset if it is sound."""
        self._contents = self._wanted_contents()
        self._grid, self._run_of_point = self._contents.grid, self._contents.run_of_point
        domains = self._grid.domains()
        self._bounds = min(each.ends[0] for each in domains), max(each.ends[1] for each in domains)
        self._unrecorded = dict(enumerate(self._grid.run_ids))
        self._unmeasured: list[int] = []
        # This is 0 for a run that is not recorded. The extra entry serves the points that
        # have none, whose run is -1.
        self._revisions = np.zeros(len(self._unrecorded) + 1, dtype=np.int32)
        self._outdated: set[int] = set()
        self._superseded = 0  # runs that were solved again since then
        self._records: set[Record] = set()
        self._extent = math.inf, -math.inf
        self._notice_records()
        self._widen(self._grid.supports(list(self._unrecorded)))
        self._x_edges = self._wanted_x_edges()
        layout = Layout.of(self._contents, {**self._attrs, **self._versions()}, self._x_edges)
        self._view = WritableView(self._folder)
        if not (reuse and self._adopt(layout)):
            self._view = WritableView.create(self._folder, layout)
            self._status = layout.values["status"].reshape(-1)
        self._started = time.monotonic()

    def _adopt(self, layout: Layout) -> bool:
        view = self._view
        if view.seal.layout != layout.digest or not view.is_sealed:
            return False
        try:
            self._status = view.read("status")
            same_runs = (view.run_ids == layout.values["run_id"]).all()
            done = self._status == "done"
            shown = view.read(view.results["solver_revision"], needed=done)[done]
        except DamagedView:
            return False
        return bool(same_runs and (shown == self._revisions[self._run_of_point[done]]).all())

    def _notice_records(self) -> None:
        index, run_ids = self._index, self._grid.run_ids
        runs = [run for run, run_id in self._unrecorded.items() if run_id in index]
        new = [self._unrecorded.pop(run) for run in runs]
        unsure = [*self._unmeasured, *runs]
        self._unmeasured = [run for run in unsure if not self._is_measured(run_ids[run])]
        self._widen(map(index.extent, new))
        self._revisions[runs] = list(map(index.revision, new))
        self._records |= {index.places[run_id][0] for run_id in new}
        self._outdated |= {run for run in runs if index.is_outdated(run_ids[run])}
        self._superseded = sum(
            index.revision(run_ids[run]) > self._revisions[run] for run in self._outdated
        )

    def _versions(self) -> dict[str, str]:
        """The software that solved the runs so far, with every version of each package."""
        found = [record.versions for record in self._records] or [versions()]
        names = dict.fromkeys(name for each in found for name in each)
        listed = {name: sorted({each[name] for each in found if name in each}) for name in names}
        return {"versions": json.dumps({name: ", ".join(listed[name]) for name in names})}

    def _widen(self, extents: Iterable[Sequence[float]]) -> None:
        for left, right in extents:
            self._extent = min(self._extent[0], left), max(self._extent[1], right)

    def _wanted_x_edges(self) -> Floats:
        chosen = self._grid.x_edges
        return x_edges_covering(self._extent, self._bounds) if chosen is None else chosen

    @property
    def behind(self) -> int:
        """How many points have a recorded run that the dataset does not show yet."""
        self._notice_records()
        changed = self._wanted_contents().points_unlike(self._contents)
        return len(self._points_behind()) + self._superseded + changed

    def _points_behind(self) -> NDArray[np.int64]:
        ready = self._revisions > 0
        ready[self._unmeasured] = False
        return np.flatnonzero(ready[self._run_of_point] & (self._status != "done"))

    def advance(self, failed: Collection[str], go_on: GoOn, affordable: float | None) -> bool:
        """Derive one round of points, and return whether there is more to do at once.

        `go_on` is asked after each point. It may add records to the index, for the next round.

        The values of a done point never change within a layout. So when mass has left `x`, a run
        has been solved again or a search has closed a bracket, everything is derived anew. That is
        put off if it would take more seconds than are `affordable`: by default a tenth of the time
        so far.
        """
        if any(record.path.name in self._index.damaged for record in self._records):
            self._start(reuse=False)  # a worker or a search has had one set aside
        self._notice_records()
        is_outgrown = not np.array_equal(self._wanted_x_edges(), self._x_edges)
        if self._superseded or is_outgrown or self._has_new_contents(is_due=affordable is not None):
            if affordable is None:
                affordable = (time.monotonic() - self._started) / 10
            if self._view.seal.seconds > affordable:
                return False
            self._start(reuse=False)
        try:
            return self._derive(failed, go_on)
        except DamagedRecord as error:
            self._index.set_aside(error.name)
        except DamagedView:
            pass
        self._start(reuse=False)
        return True

    def _has_new_contents(self, is_due: bool) -> bool:
        """Each layout has longer chunks than the last, so a long search gets ever rarer ones."""
        now = time.monotonic()
        is_due = is_due or now - self._started > max((now - self._began) / 4, _FIRST_LAYOUT_SECONDS)
        return is_due and self._wanted_contents().points_unlike(self._contents) > 0

    def _derive(self, failed: Collection[str], go_on: GoOn) -> bool:
        began = time.monotonic()
        behind = self._points_behind()
        points = behind[
            : max(_VALUES_IN_ROUND // (len(self._grid.times) * self._grid.densities), 1)
        ]
        columns: dict[str, list[Any]] = defaultdict(list)
        self._view.patch("density", points, self._densities(points, columns, go_on))
        points = points[: len(columns["mass"])]
        results, revisions = self._view.results, columns.pop("solver_revision", [])
        for name, values in columns.items():
            self._view.patch(results[name], points, values)
        for name in self._view.integrals:
            self._view.patch(name, points, self._integrals(name, points))
        self._view.set_attrs(self._versions())
        self._view.flush()

        # These two go last, so a point that has a revision, or reads as done, has all its values.
        self._view.patch(results["solver_revision"], points, revisions)
        status = self._status.copy()
        status[status == "failed"] = "pending"
        runs = [run for run, run_id in self._unrecorded.items() if run_id in failed]
        status[np.isin(self._run_of_point, runs)] = "failed"
        status[points] = "done"
        changed = np.flatnonzero(status != self._status)
        if len(changed):
            self._view.patch("status", changed, status[changed])
            self._status = status
            outside = zip(columns["mass_outside"], columns["mass"], strict=True)
            seal = self._view.seal
            seal.clipped += sum(bool((lost > NOTABLE_SHARE * m).any()) for lost, m in outside)
            seal.seconds += time.monotonic() - began
        if self._view.seal.changing:
            self._view.close_seal()
        return len(points) < len(behind)

    def _integrals(self, name: str, points: NDArray[np.int64]) -> Iterator[Floats]:
        for point in points.tolist():
            run_id = self._contents.run_ids[point]
            yield self._index.integral(run_id, self._grid.integrals(point)[name])

    def _densities(
        self, points: NDArray[np.int64], columns: dict[str, list[Any]], go_on: GoOn
    ) -> Iterator[Floats]:
        """Yield the points' densities while it may `go_on`, and gather the rest in `columns`."""
        blanks = {
            result: self._view.arrays[name].blank(()).item()
            for result, name in self._view.results.items()
            if result not in ("density", "run_id", "status")
        }
        for run in self._run_of_point[points].tolist():
            result = self._index.result(self._grid.run_ids[run])
            values = diagnostics_of(result, self._index, self._x_edges)
            for name, blank in blanks.items():
                columns[name].append(values.get(name, blank))
            yield density_of(result, self._x_edges)
            if not go_on():
                return
