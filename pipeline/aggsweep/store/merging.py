"""Adding the records of other stores to a store."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from aggsweep.errors import InputError
from aggsweep.store.folder import Folder
from aggsweep.store.records.index import RecordIndex
from aggsweep.store.records.writer import copy_runs

_INVOCATION = "merged"  # the names of the new records start with this


@dataclass
class Merged:
    """What became of the runs of one source."""

    source: Path
    added: int = 0
    newer: int = 0  # these now count in place of the results of an older solver
    held: int = 0
    damaged: list[str] = field(default_factory=list)  # records of which something was unreadable


def is_merged(record_name: str) -> bool:
    return record_name.startswith(f"{_INVOCATION}-")


def sources_for(target: Folder, paths: Sequence[str | os.PathLike[str]]) -> list[Folder]:
    """Check all the sources, before anything is written."""
    sources = [Folder(path) for path in paths]
    for source in sources:
        source.require_store()
        if target.path.is_relative_to(source.path):
            raise InputError(
                f"Merging into {target.shown} would change the source {source.shown}. "
                "Name the store to add to first, and then other stores."
            )
    return sources


def add_records(target: Folder, index: RecordIndex, source: Folder) -> Merged:
    """Copy the runs that the locked `target` lacks, or has from an older solver revision only.

    Each run's checksum is checked as it is read, and each new record appears whole or not at all.
    """
    theirs = RecordIndex(source)
    merged = Merged(source.shown, damaged=sorted(theirs.damaged))
    _discard_damaged(target, index, theirs.places)
    for name, record in sorted(theirs.records.items(), key=lambda item: -item[1].revision):
        wanted = [k for k, run in enumerate(record.ids) if index.revision(run) < record.revision]
        sound = list(filter(record.is_sound, wanted))
        if len(sound) < len(wanted):
            merged.damaged.append(name)
        if sound:
            known = sum(record.ids[k] in index for k in sound)
            merged.newer += known
            merged.added += len(sound) - known
            index.add(copy_runs(record, sound, target, _INVOCATION))
    merged.held = sum(run in index for run in theirs.places) - merged.added - merged.newer
    return merged


def _discard_damaged(target: Folder, index: RecordIndex, run_ids: Iterable[str]) -> None:
    """A damaged copy of a run must not keep a sound one out."""
    for run_id in run_ids:
        for record, position in index.copies(run_id):
            if record.is_sound(position):
                break
            if sound := list(filter(record.is_sound, range(len(record.ids)))):
                index.add(copy_runs(record, sound, target, _INVOCATION))
            index.set_aside(record.path.name)
