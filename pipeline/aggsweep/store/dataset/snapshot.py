"""The dataset as it was at one moment, checked against its seal, however the store changes."""

import math
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aggsweep.definition.names import result_in
from aggsweep.errors import InputError
from aggsweep.store.dataset.contents import grid_of
from aggsweep.store.dataset.seal import Seal
from aggsweep.store.dataset.values import density_of, diagnostics_of
from aggsweep.store.dataset.view import REMEDY, DamagedView, View, stamp_of
from aggsweep.store.folder import Folder
from aggsweep.store.records.index import RecordIndex
from aggsweep.store.records.record import Record
from aggsweep.store.records.result import Result
from aggsweep.store.zarr_format import ChunkIndex


class Snapshot:
    """Which run each point had, and whether it was done. Raises `DamagedView` if that is unclear.

    Within one layout the values of a done point never change. So they are read from the chunks
    while the layout lasts, and afterwards they are derived again from the records.
    """

    def __init__(self, folder: Folder) -> None:
        self.view = view = View(folder)
        if foreign := view.foreign_arrays:
            raise DamagedView(
                folder,
                f"was changed by another program, which added {', '.join(map(repr, foreign))}. "
                "Keep results of your own in a file of their own",
            )
        self.status = view.read("status").reshape(view.run_ids.shape)
        self.caution = self._check()
        self._seconds = self._read_solve_seconds()
        if stamp_of(folder) != view.stamp:
            raise DamagedView(folder, "is being laid out anew")

    def _check(self) -> str | None:
        """Refuse damage. Return a caution if the chunks can neither be trusted nor be blamed."""
        view, seal, folder = self.view, self.view.seal, self.view.folder
        if view.is_sealed:
            return None
        if (seal.changing and folder.in_use()) or Seal.read(folder) != seal:
            return None  # its writer is at work, and marks a point as done last
        # The oldest seals do not tell a change that was cut short from damage.
        may_be_cut_short = not seal.digest and (self.status == "pending").any()
        if seal.changing or not seal.files or may_be_cut_short:
            return (
                f"The dataset in {folder.shown} was left unfinished, or has lost its seal, so its "
                f"values are read from the records, which is slower. {REMEDY}"
            )
        raise DamagedView(
            folder, "does not match its seal: files are missing, changed or left over"
        )

    def _read_solve_seconds(self) -> NDArray[np.float64]:
        """A run may be solved again later. The time that it took tells the two results apart."""
        seconds = np.full(self.status.size, np.nan)
        with suppress(DamagedView):
            seconds = self.view.read("solve_seconds", needed=self.status == "done")
        return seconds.reshape(self.status.shape)

    def shows(self, record: Record, position: int) -> bool:
        """Whether the dataset has its values from this very copy of a run."""
        seconds = self._seconds[self.view.run_ids == record.ids[position]]
        with suppress(InputError):  # the record is damaged
            return record.result(position).recorded_values()["solve_seconds"] in seconds
        return False

    def block(self, name: str, index: ChunkIndex) -> NDArray[Any]:
        """The values that a chunk of a data variable held, without its padding."""
        array = self.view.arrays[name]
        points: Any = (*array.region(index)[: self.status.ndim], ...)
        if name in ("status", "run_id"):
            return np.array((self.status if name == "status" else self.view.run_ids)[points])
        done = self.status[points] == "done"
        is_final = bool((done | (self.status[points] == "excluded")).all())
        values = self._stored(name, index, is_final) if done.any() else None
        if values is None:
            values = array.blank((*done.shape, *array.shape[done.ndim :]))
            run_ids, seconds = self.view.run_ids[points], self._seconds[points]
            for point in map(tuple, np.argwhere(done)):
                result = self._result(run_ids[point], seconds[point])
                values[point] = self._derived(name, result, self._flat_points[points][point])
        values[~done] = array.blank(())
        return values

    def _stored(self, name: str, index: ChunkIndex, is_final: bool) -> NDArray[Any] | None:
        """A final chunk has no point left to fill, so any change in it is damage."""
        view = self.view
        with suppress(DamagedView):
            values = view.chunk(name, index, unchanged=is_final and view.is_sealed)
            # This is asked after reading, so that no change can slip in between.
            if self.caution is None and stamp_of(view.folder) == view.stamp:
                return np.asarray(values[view.arrays[name].filled_part(index)])
        return None

    @cached_property
    def _flat_points(self) -> NDArray[np.int64]:
        return np.arange(self.status.size).reshape(self.status.shape)

    def _derived(self, name: str, result: Result, point: int) -> Any:
        if name in self.view.integrals:
            integral = grid_of(self.view.attrs).integrals(point)[name]
            return integral.over(result, self._index.spec(result.id))
        x = self.view.arrays["x"]
        left, right = x.attrs["range"]
        x_edges = np.linspace(left, right, x.shape[0] + 1)
        if name == "density":
            return density_of(result, x_edges)
        array = self.view.arrays[name]
        blank = array.blank(array.shape[self.status.ndim :])[()]
        return diagnostics_of(result, self._index, x_edges).get(result_in(name), blank)

    def _result(self, run_id: str, seconds: float) -> Result:
        for _ in range(2):  # pruning may have moved the run to a record that the index lacks
            for record, position in self._index.copies(run_id):
                with suppress(InputError):  # the record has been pruned, or is damaged
                    result = record.result(position)
                    if math.isnan(seconds) or result.recorded_values()["solve_seconds"] == seconds:
                        return result
            self._index = RecordIndex(self.view.folder)
        raise InputError(
            f"The store {self.view.folder.shown} no longer has a sound record of this dataset's "
            f"run {run_id}: it was pruned, deleted or damaged. Open it again with "
            "aggsweep.open_dataset, after running its sweep again if the run is still wanted."
        )

    @cached_property
    def _index(self) -> RecordIndex:
        return RecordIndex(self.view.folder)
