"""Which runs belong to a store's sweep, for those who have only the store."""

import json
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from aggsweep.definition.bracket import VERDICTS
from aggsweep.definition.search import variables_of
from aggsweep.store.agendas import agenda_of
from aggsweep.store.agendas.searching import SearchAgenda
from aggsweep.store.dataset.contents import sweep_of
from aggsweep.store.dataset.view import View
from aggsweep.store.records.index import RecordIndex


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
    kept: set[str]  # the sweep's runs, recorded or not
    searches: dict[str, SearchStatus] = field(default_factory=dict)
    # A search's runs that are not recorded by this revision, with their swept parameters.
    open_probes: dict[str, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def of(cls, view: View, index: RecordIndex) -> Self:
        """A grid's runs are those of its dataset. A search's records may have gone beyond that."""
        if "search" in json.loads(view.attrs.get("definition", "{}")):
            agenda = agenda_of(sweep_of(view.attrs), index, view.folder.failures())
            assert isinstance(agenda, SearchAgenda)
            return cls._of_search(agenda)
        points = Counter(view.run_ids.flat)
        return cls(points, points.pop("", 0), set(points))

    @classmethod
    def _of_search(cls, agenda: SearchAgenda) -> Self:
        search, index = agenda.search, agenda.index
        contents, needed = agenda.contents(agenda.is_known), agenda.needed(agenda.is_known)
        included = contents.grid.run_of_point.reshape(-1) >= 0
        values, verdicts, _ = (contents.findings[name].values for name in variables_of(search.name))
        found = values[verdicts == "found"].tolist()
        unfinished = [run_id for run_id in needed if not index.is_current(run_id)]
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
            {*needed, *(index.places.keys() - agenda.strays())},
            {search.name: status},
            {run_id: agenda.swept(run_id) for run_id in unfinished},
        )
