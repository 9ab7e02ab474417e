"""One `aggsweep merge`: add the records of other stores, and bring the dataset up to date."""

import json
import math
import os
from collections.abc import Callable, Sequence

from aggsweep.definition.sweep import Sweep
from aggsweep.errors import InputError
from aggsweep.store.dataset.derivation import Derivation
from aggsweep.store.dataset.layout import provenance
from aggsweep.store.dataset.view import View
from aggsweep.store.folder import Folder
from aggsweep.store.merging import Merged, add_records, sources_for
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
        sweep = _first_sweep([target, *sources])
        target.start_store()
        index = RecordIndex(target)
        for source in sources:
            tell(add_records(target, index, source))
        failures = {run: why for run, why in target.failures().items() if run not in index}
        target.save_failures(failures)
        derivation = Derivation(
            target, sweep.expand(check=False), provenance(sweep.to_dict()), index
        )
        while derivation.advance(failures, lambda: True, math.inf):
            pass
        return Status.of(View(target), index)


def _first_sweep(folders: Sequence[Folder]) -> Sweep:
    for folder in folders:
        if definition := View(folder).attrs.get("definition"):
            return Sweep.from_dict(json.loads(definition))
    raise InputError(
        f"None of these stores says what its sweep is. Run a sweep into {folders[0].shown} first."
    )
