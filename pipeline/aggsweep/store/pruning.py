"""Deleting what the present sweep does not need."""

import os
import shutil
import uuid
from dataclasses import dataclass

from aggsweep.store.checkpoints import checkpointed
from aggsweep.store.dataset.view import View
from aggsweep.store.folder import Folder
from aggsweep.store.records.index import RecordIndex
from aggsweep.store.records.record import Record
from aggsweep.store.records.writer import RecordWriter


@dataclass(frozen=True)
class Pruned:
    runs: int
    bytes: int


def prune(path: str | os.PathLike[str]) -> Pruned:
    """Delete the runs that have left the grid, with their checkpoints, and damaged records."""
    folder = Folder(path)
    folder.require_store()
    with folder.locked():
        wanted = set(View(folder).read("run_id").tolist())
        index = RecordIndex(folder)
        before = _size(folder)
        kept = {
            name: [i for i, run_id in enumerate(record.ids) if run_id in wanted]
            for name, record in index.records.items()
        }
        # Whole records go first, which frees space for copying the others on a full disk.
        for name in sorted(kept, key=lambda name: len(kept[name])):
            record = index.records[name]
            if len(kept[name]) < len(record.ids):
                _reduce(folder, record, kept[name])
        shutil.rmtree(folder.damaged, ignore_errors=True)
        for run_id, checkpoint in checkpointed(folder).items():
            if run_id not in wanted or run_id in index:
                checkpoint.remove()
        folder.save_failures({k: why for k, why in folder.failures().items() if k in wanted})
        return Pruned(len(index.places.keys() - wanted), max(before - _size(folder), 0))


def _reduce(folder: Folder, record: Record, kept: list[int]) -> None:
    """Replace a record by one with only the `kept` runs, which are never without a record."""
    if kept:
        invocation = record.path.name.partition("-")[0]
        writer = RecordWriter(folder, f"{invocation}-{uuid.uuid4().hex[:12]}", record.versions)
        for run in kept:
            writer.add(record.result(run), record.spec(run))
        writer.commit()
    shutil.rmtree(record.path.rename(folder.scratch / record.path.name))


def _size(folder: Folder) -> int:
    places = (folder.records, folder.damaged, folder.checkpoints)
    return sum(file.stat().st_size for place in places for file in place.rglob("*"))
