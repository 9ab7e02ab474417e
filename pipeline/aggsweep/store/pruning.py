"""Deleting what the present sweep does not need."""

import os
import shutil
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from aggsweep.store.agendas import account_of
from aggsweep.store.checkpoints import checkpointed
from aggsweep.store.dataset.snapshot import Snapshot
from aggsweep.store.files import listed
from aggsweep.store.folder import Folder
from aggsweep.store.records.index import RecordIndex
from aggsweep.store.records.record import Record
from aggsweep.store.records.writer import copy_runs


@dataclass(frozen=True)
class Pruned:
    runs: int  # outside the grid
    damaged: int  # records
    bytes: int


def prune(path: str | os.PathLike[str]) -> Pruned:
    """Keep one sound copy of each run of the sweep, and delete the rest, with their checkpoints."""
    folder = Folder(path)
    folder.require_store()
    with folder.locked():
        snapshot, index, before = Snapshot(folder), RecordIndex(folder), _size(folder)
        wanted = account_of(snapshot.view, index).kept
        kept, unsound = _sound_copies(index, wanted, snapshot)
        damaged = len(index.damaged) + len(unsound) + len(listed(folder.damaged))
        shutil.rmtree(folder.damaged, ignore_errors=True)
        for name in index.damaged:
            _delete(folder, folder.records / name)
        # Whole records go first, which frees space for copying the others on a full disk.
        for record in sorted(index.records.values(), key=lambda record: len(kept[record])):
            if len(kept[record]) < len(record.ids):
                if kept[record]:
                    invocation = record.path.name.partition("-")[0]
                    copy_runs(record, sorted(kept[record]), folder, invocation)
                _delete(folder, record.path)
        for run_id, checkpoint in checkpointed(folder).items():
            if run_id not in wanted or index.is_current(run_id):
                checkpoint.remove()
        index.integrals.prune(wanted)
        folder.save_failures({k: why for k, why in folder.failures().items() if k in wanted})
        return Pruned(len(index.places.keys() - wanted), damaged, max(before - _size(folder), 0))


def _sound_copies(
    index: RecordIndex, wanted: set[str], snapshot: Snapshot
) -> tuple[dict[Record, list[int]], set[Record]]:
    """The runs to keep in each record, and the records in which a wanted run proved damaged."""
    kept, unsound = defaultdict(list), set()
    for run_id in index.places:
        copies = index.copies(run_id) if run_id in wanted else []
        if len(copies) > 1 and copies[0][0].revision == copies[1][0].revision:
            # A worker that was given up has recorded it too. Readers may need the dataset's copy.
            copies.sort(key=lambda copy: (-copy[0].revision, not snapshot.shows(*copy)))
        for record, position in copies:
            if record.is_sound(position):
                kept[record].append(position)
                break
            unsound.add(record)
    return kept, unsound


def _delete(folder: Folder, record: Path) -> None:
    """A record is renamed first, so that it is never seen with half of its files."""
    shutil.rmtree(record.rename(folder.scratch / record.name))


def _size(folder: Folder) -> int:
    places = (folder.records, folder.damaged, folder.checkpoints, folder.integrals)
    return sum(file.stat().st_size for place in places for file in place.rglob("*"))
