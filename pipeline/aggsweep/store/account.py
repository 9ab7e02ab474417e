"""Which runs belong to a store's sweep, for those who have only the store."""

import json
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from aggsweep.definition.bracket import VERDICTS
from aggsweep.definition.search import variables_of
from aggsweep.store.agendas import agenda_of
from aggsweep.store.agendas.searching import SearchAgenda
from aggsweep.store.dataset.contents import grid_of, sweep_of
from aggsweep.store.dataset.view import DamagedView, View
from aggsweep.store.records.index import RecordIndex
from aggsweep.store.records.origins import Origins


@dataclass(frozen=True)
class SearchStatus:
    parameter: str
    brackets: dict[str, int]  # how many have each verdict
    least: float | None  # of the values found
    greatest: float | None
    failed_runs: int  # on its way, whether or not it could go round them


@dataclass(frozen=True)
class Account:
    points: Counter[str]  # how many have each run; "" is for those whose run is yet to be chosen
    excluded: int
    kept: set[str]  # the sweep's runs, recorded or not, and the origins of those that are not
    searches: dict[str, SearchStatus] = field(default_factory=dict)
    # A search's runs that are not recorded by this revision, with their swept parameters.
    open_probes: dict[str, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def of(cls, view: View, index: RecordIndex) -> Self:
        """A grid's runs are those of its dataset. A search's records may have gone beyond that."""
        if _is_search(view):
            return cls._of_search(_search_agenda(view, index), view.folder.spares())
        points = Counter(view.run_ids.flat)
        excluded, needed = points.pop("", 0), set(points)
        kept = set(needed)
        if not all(run_id in index for run_id in needed) and _has_other_times(view, index):
            grid = grid_of(view.attrs)
            specs = (grid.spec(k) for k in needed & grid.run_of_id.keys() if k not in index)
            origins = Origins(index, grid.times, view.folder.spares()).of_all(specs)
            kept |= {origin.run_id for origin in origins}
        return cls(points, excluded, kept)

    @classmethod
    def _of_search(cls, agenda: SearchAgenda, spares: set[str]) -> Self:
        search, index = agenda.search, agenda.index
        contents, needed = agenda.contents(agenda.is_known), agenda.needed(agenda.is_known)
        included = contents.grid.run_of_point.reshape(-1) >= 0
        values, verdicts, _ = (contents.findings[name].values for name in variables_of(search.name))
        found = values[verdicts == "found"].tolist()
        unfinished = [run_id for run_id in needed if not index.is_current(run_id)]
        origins = Origins(index, agenda.grid.times, spares).of_all(agenda.unrecorded())
        status = SearchStatus(
            search.parameter,
            {verdict: int(np.sum(verdicts == verdict)) for verdict in VERDICTS},
            min(found, default=None),
            max(found, default=None),
            sum(run_id in agenda.failed for run_id in unfinished),
        )
        return cls(
            Counter(contents.run_ids[included]),
            int(np.sum(~included)),
            {*needed, *(index.places.keys() - agenda.strays()), *(each.run_id for each in origins)},
            {search.name: status},
            {run_id: agenda.swept(run_id) for run_id in unfinished},
        )


def spare_runs(view: View, index: RecordIndex) -> set[str]:
    """The runs that the store's searches so far have recorded, but not needed.

    Which those are depends on the workers. A run that goes on differs slightly from a fresh one,
    so none may start from them.
    """
    spares = view.folder.spares()
    if _is_search(view):
        agenda = _search_agenda(view, index)
        spares |= index.places.keys() - agenda.strays()
        return spares - set(agenda.needed(agenda.is_known))
    with suppress(DamagedView):
        return spares and spares - set(view.run_ids.flat)
    return spares


def _has_other_times(view: View, index: RecordIndex) -> bool:
    """If not, the sweep need not be expanded, which takes seconds for a million points."""
    times = view.read("time")
    return not all(np.array_equal(record.times, times) for record in index.records.values())


def _is_search(view: View) -> bool:
    return "search" in json.loads(view.attrs.get("definition", "{}"))


def _search_agenda(view: View, index: RecordIndex) -> SearchAgenda:
    agenda = agenda_of(sweep_of(view.attrs), index, view.folder.failures())
    assert isinstance(agenda, SearchAgenda)
    return agenda
