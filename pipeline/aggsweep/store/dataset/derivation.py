"""Deriving the dataset from the records, a few runs at a time."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aggsolver.arrays import Floats
from aggsolver.cells import cell_averages
from aggsweep.definition.grid import Grid
from aggsweep.store.dataset.layout import Layout, x_edges_covering
from aggsweep.store.dataset.view import DamagedView, View
from aggsweep.store.folder import Folder
from aggsweep.store.records.index import RecordIndex
from aggsweep.store.records.record import DamagedRecord
from aggsweep.store.records.result import Result
from aggsweep.store.zarr_format import group_metadata

GoOn = Callable[[], bool]

# The diagnostics wait in memory for the end of a round, so a round has at most so many of each.
_VALUES_IN_ROUND = 2**19
NOTABLE_SHARE = 1e-5  # a smaller share of the mass beyond x is not reported


class Derivation:
    """Keeps the dataset of a grid in step with an index. The caller holds the store's lock."""

    def __init__(
        self, folder: Folder, grid: Grid, attrs: Mapping[str, Any], index: RecordIndex
    ) -> None:
        self._folder, self._grid, self._attrs, self._index = folder, grid, attrs, index
        self._run_of_point = grid.run_of_point.reshape(-1)
        self._start(reuse=True)

    def _start(self, reuse: bool) -> None:
        """Forget what was known of the records, and carry on with the dataset if it is sound."""
        self._unrecorded = dict(enumerate(self._grid.run_ids))
        # The extra entry serves the excluded points, whose run is -1.
        self._recorded = np.zeros(len(self._unrecorded) + 1, dtype=bool)
        self._extent = math.inf, -math.inf
        self._notice_records()
        self._widen(self._grid.supports(list(self._unrecorded)))
        self._x_edges = self._wanted_x_edges()
        layout = Layout.of(self._grid, self._attrs, self._x_edges)
        self._view = View(self._folder)
        if not (reuse and self._adopt(layout)):
            self._view = View.create(self._folder, layout)
            self._status = layout.values["status"].reshape(-1)
        self._started = time.monotonic()

    def _adopt(self, layout: Layout) -> bool:
        view = self._view
        if view.metadata != group_metadata(layout.attrs, layout.arrays) or not view.is_sealed():
            return False
        try:
            self._status = view.read("status")
            same_runs = (view.read("run_id") == layout.values["run_id"].reshape(-1)).all()
        except DamagedView:
            return False
        return bool(same_runs and self._recorded[self._run_of_point[self._status == "done"]].all())

    def _notice_records(self) -> None:
        runs = [run for run, run_id in self._unrecorded.items() if run_id in self._index]
        self._widen(self._index.extent(self._unrecorded.pop(run)) for run in runs)
        self._recorded[runs] = True

    def _widen(self, extents: Iterable[Sequence[float]]) -> None:
        for left, right in extents:
            self._extent = min(self._extent[0], left), max(self._extent[1], right)

    def _wanted_x_edges(self) -> Floats:
        chosen = self._grid.x_edges
        return x_edges_covering(*self._extent) if chosen is None else chosen

    @property
    def behind(self) -> int:
        """How many points have a recorded run that the dataset does not show yet."""
        self._notice_records()
        return len(self._points_behind())

    def _points_behind(self) -> NDArray[np.int64]:
        return np.flatnonzero(self._recorded[self._run_of_point] & (self._status != "done"))

    def advance(self, failed: Collection[str], go_on: GoOn, affordable: float | None) -> bool:
        """Derive one round of points, and return whether there is more to do at once.

        `go_on` is asked after each point. It may add records to the index, for the next round.

        When mass has left `x`, everything must be derived again on a wider one. That is put off
        if it would take more seconds than are `affordable`: by default a tenth of the time so far.
        """
        self._notice_records()
        if not np.array_equal(self._wanted_x_edges(), self._x_edges):
            if affordable is None:
                affordable = (time.monotonic() - self._started) / 10
            if self._view.seconds > affordable:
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

    def _derive(self, failed: Collection[str], go_on: GoOn) -> bool:
        began = time.monotonic()
        behind = self._points_behind()
        points = behind[: _VALUES_IN_ROUND // len(self._grid.times)]
        columns: dict[str, list[Any]] = defaultdict(list)
        self._view.patch("density", points, self._densities(points, columns, go_on))
        points = points[: len(columns["mass"])]
        for name, values in columns.items():
            self._view.patch(name, points, values)
        self._view.flush()

        # The status goes last: a point that reads as done has all its values.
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
            self._view.clipped += sum(bool((lost > NOTABLE_SHARE * m).any()) for lost, m in outside)
            self._view.seconds += time.monotonic() - began
            self._view.seal()
        return len(points) < len(behind)

    def _densities(
        self, points: NDArray[np.int64], columns: dict[str, list[Any]], go_on: GoOn
    ) -> Iterator[Floats]:
        """Yield the points' densities while it may `go_on`, and gather the rest in `columns`."""
        blanks = {
            name: array.blank(()).item()
            for name, array in self._view.arrays.items()
            if name not in {*self._grid.coords, "time", "x", "density", "run_id", "status"}
        }
        for run in self._run_of_point[points].tolist():
            result = self._index.result(self._grid.run_ids[run])
            values = self._index.diagnostics(result)
            values["mass_outside"] = _mass_outside(result, self._x_edges)
            for name, blank in blanks.items():
                columns[name].append(values.get(name, blank))
            yield cell_averages(result.cells.edges, result.cells.densities, self._x_edges)
            if not go_on():
                return


def _mass_outside(result: Result, x_edges: Floats) -> Floats:
    low, high = x_edges[0], x_edges[-1]
    if low <= result.extent[0] and result.extent[1] <= high:
        return np.where(np.isnan(result.cells.edges[:, 0]), np.nan, 0.0)
    edges = result.cells.edges
    lengths = np.diff(np.minimum(edges, low)) + np.diff(np.maximum(edges, high))
    return np.asarray((result.cells.densities * lengths).sum(axis=1))
