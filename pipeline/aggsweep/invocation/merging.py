"""One `aggsweep merge`: add the records of other stores, and bring the dataset up to date."""

import math
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from aggsweep.definition.sweep import Sweep
from aggsweep.errors import InputError
from aggsweep.store.agendas import agenda_of
from aggsweep.store.dataset.contents import grid_of, sweep_of
from aggsweep.store.dataset.derivation import Derivation
from aggsweep.store.dataset.layout import provenance
from aggsweep.store.dataset.view import DamagedView, View
from aggsweep.store.folder import Folder
from aggsweep.store.merging import Merged, add_records, is_merged, sources_for
from aggsweep.store.records.index import RecordIndex
from aggsweep.store.status import Status


def merge(
    into: str | os.PathLike[str],
    others: Sequence[str | os.PathLike[str]],
    tell: Callable[[Merged], None],
) -> Status:
    """The dataset keeps its sweep. A new store takes the sweep of the first source."""
    target = Folder(into)
    sources = sources_for(target, others)
    with target.locked():
        index = RecordIndex(target)
        sweep = _sweep_of(target, index, sources[0])
        target.start_store()
        for source in sources:
            tell(add_records(target, index, source))
        failures = {run: why for run, why in target.failures().items() if run not in index}
        target.save_failures(failures)
        agenda = agenda_of(sweep, index, failures, index.set_aside)
        contents = partial(agenda.contents, agenda.is_known)
        derivation = Derivation(target, contents, provenance(sweep.to_dict()), index)
        while derivation.advance(failures, lambda: True, math.inf):
            pass
        return Status.of(View(target), index)


def _sweep_of(target: Folder, index: RecordIndex, first: Folder) -> Sweep:
    """Any other sweep than the target's own would leave its runs for `prune` to delete."""
    view = View(target)
    if "definition" not in view.attrs and all(map(is_merged, index.records)):
        view = View(first)  # the target is new, or its first merge was cut short
    if "definition" not in view.attrs:
        raise DamagedView(view.folder, "does not say what its sweep is")
    grid = grid_of(view.attrs)
    with suppress(DamagedView):  # such a dataset is about to be derived again
        if set(view.run_ids.flat) - {"", *grid.run_ids}:
            raise InputError(
                f"This release reads the sweep of {view.folder.shown} otherwise than the one that "
                "ran it. Run that sweep again first. Nothing was changed."
            )
    return sweep_of(view.attrs)
