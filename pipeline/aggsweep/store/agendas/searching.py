"""The agenda of a search. It keeps no state in the store: the records are followed anew."""

from collections import Counter, deque
from collections.abc import Collection
from contextlib import suppress
from functools import cached_property

import numpy as np

from aggsweep.definition.bracket import VERDICTS, Bracket
from aggsweep.definition.grid import Value
from aggsweep.definition.search import variables_of
from aggsweep.definition.sweep import Sweep
from aggsweep.runs.integrals import Integral
from aggsweep.runs.spec import RunSpec
from aggsweep.store.agendas.account import Account, SearchStatus
from aggsweep.store.agendas.base import Agenda, IsSettled, OnDamage
from aggsweep.store.agendas.findings import contents_of
from aggsweep.store.agendas.probes import Probes, Question
from aggsweep.store.dataset.contents import Contents, sweep_of
from aggsweep.store.dataset.view import View
from aggsweep.store.records.index import RecordIndex
from aggsweep.store.records.origins import Origins
from aggsweep.store.records.record import DamagedRecord


class SearchAgenda(Agenda):
    """A *line* is a flat point of the other dimensions. Its sides are the grid's last axis."""

    def __init__(
        self,
        sweep: Sweep,
        index: RecordIndex,
        failed: Collection[str],
        on_damage: OnDamage | None = None,
    ) -> None:
        assert sweep.search is not None
        super().__init__(sweep.expand(check=False), index, failed)
        self.search, self._on_damage = sweep.search, on_damage or (lambda record: None)
        self._ends = self.grid.run_of_point.reshape(-1, 2)
        self._probes = Probes(self.grid, self.search, index)
        self._offered: set[str] = set()

    def _follow(self, is_settled: IsSettled) -> tuple[dict[int, Bracket], list[str]]:
        """Each line's bracket after all the answers there are, and the runs that it has needed."""
        lines = np.flatnonzero(self._ends[:, 0] >= 0).tolist()
        brackets = dict.fromkeys(lines, Bracket(0, self.search.last))
        needed: dict[str, None] = {}
        while lines:
            questions = [(line, place) for line in lines for place in brackets[line].questions]
            self._probes.put(questions)
            needed |= dict.fromkeys(self._probes[each].run_id for each in questions)
            moved = {line: self._moved(line, brackets[line], is_settled) for line in lines}
            lines = [line for line in lines if moved[line] != brackets[line]]
            brackets |= moved
        return brackets, list(needed)

    def _moved(self, line: int, bracket: Bracket, is_settled: IsSettled) -> Bracket:
        """The bracket after its next answer, if there is one to be had."""
        for place in bracket.questions[:1]:
            if is_settled(self._probes[line, place].run_id):
                try:
                    return bracket.after(self._probes.answer((line, place)))
                except DamagedRecord as error:
                    self._on_damage(error.name)
        return bracket

    def counted(self, runs: int) -> str:
        return f"about {runs:,}" if runs else "0"

    def needed(self, is_settled: IsSettled) -> list[str]:
        return self._follow(is_settled)[1]

    def to_come(self, is_settled: IsSettled) -> list[int]:
        return self._runs_like(self._follow(is_settled)[0])

    def _runs_like(self, brackets: dict[int, Bracket]) -> list[int]:
        """An end's run for each question that is left."""
        counts: dict[tuple[int, ...], int] = {}  # lines with the same ends share their runs
        for line, bracket in brackets.items():
            ends = tuple(dict.fromkeys(self._ends[line].tolist()))
            most = bracket.questions_left if len(ends) > 1 else 1
            counts[ends] = max(counts.get(ends, 0), min(bracket.questions_left, most))
        return [ends[k % len(ends)] for ends, count in counts.items() for k in range(count)]

    def wanted(self, is_settled: IsSettled, threads: int) -> dict[str, float]:
        """Threads that would be idle get the runs that either answer would call for next."""
        brackets, needed = self._follow(is_settled)
        runs = dict.fromkeys(run_id for run_id in needed if not is_settled(run_id))
        self._offered = {run_id for run_id in self._offered if not is_settled(run_id)} | set(runs)
        ahead, asked = deque(brackets.items()), set[Question]()
        while ahead and len(self._offered) < threads and len(asked) < threads:
            line, bracket = ahead.popleft()
            if (moved := self._moved(line, bracket, is_settled)) != bracket:
                ahead.appendleft((line, moved))
            elif bracket.questions:
                asked.add(question := (line, bracket.questions[0]))
                runs[self._probes[question].run_id] = None
                self._offered.add(self._probes[question].run_id)
                ahead += [(line, bracket.after(answer)) for answer in (True, False)]
        self.later = max(len(self._runs_like(brackets)) - len(runs), 0)
        return {run_id: self._probes.of_run[run_id].seconds for run_id in runs}

    def spec(self, run_id: str) -> RunSpec:
        return self._probes.of_run[run_id].spec

    def _swept(self, run_id: str) -> dict[str, Value]:
        """The parameters that tell a run that it has needed from the others."""
        parameters = self._probes.of_run[run_id].parameters
        return {name: parameters[name] for name in self.grid.swept if name != self.search.side}

    def integrals(self, run_id: str) -> Collection[Integral]:
        return self._probes.integrals.get(run_id, ())

    def strays(self) -> set[str]:
        """A run that differs from a line's only in the searched parameter may serve again."""
        strays = self.index.places.keys() - self.needed(self.is_known)
        for run_id in list(strays):
            with suppress(DamagedRecord):
                if self._line_of(self.index.spec(run_id)) in self._lines:
                    strays.remove(run_id)
        return strays

    @cached_property
    def _lines(self) -> set[str]:
        return set(map(self._line_of, self.grid.runs))

    def _line_of(self, spec: RunSpec) -> str:
        return self.grid.without(self.search.parameter, spec).identity.run_id

    def contents(self, is_settled: IsSettled) -> Contents:
        return contents_of(self.search, self.grid, self._follow(is_settled)[0])

    @classmethod
    def account(cls, view: View, index: RecordIndex) -> Account:
        """The records may have gone beyond what the dataset shows."""
        agenda = cls(sweep_of(view.attrs), index, view.folder.failures())
        search, times = agenda.search, agenda.grid.times
        contents, needed = agenda.contents(agenda.is_known), agenda.needed(agenda.is_known)
        included = contents.grid.run_of_point.reshape(-1) >= 0
        values, verdicts, _ = (contents.findings[name].values for name in variables_of(search.name))
        found = values[verdicts == "found"].tolist()
        unfinished = [run_id for run_id in needed if not index.is_current(run_id)]
        origins = Origins(index, times, view.folder.spares()).of_all(agenda.unrecorded())
        status = SearchStatus(
            search.parameter,
            {verdict: int(np.sum(verdicts == verdict)) for verdict in VERDICTS},
            min(found, default=None),
            max(found, default=None),
            sum(run_id in agenda.failed for run_id in unfinished),
        )
        return Account(
            Counter(contents.run_ids[included]),
            int(np.sum(~included)),
            {*needed, *(index.places.keys() - agenda.strays()), *(each.run_id for each in origins)},
            {search.name: status},
            {run_id: agenda._swept(run_id) for run_id in unfinished},
        )

    @classmethod
    def spares(cls, view: View, index: RecordIndex) -> set[str]:
        agenda = cls(sweep_of(view.attrs), index, view.folder.failures())
        spares = view.folder.spares() | (index.places.keys() - agenda.strays())
        return spares - set(agenda.needed(agenda.is_known))
