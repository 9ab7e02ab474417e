"""The runs that a search may try, and what those that are recorded say."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from aggsweep.definition.bracket import Answer
from aggsweep.definition.grid import Grid, Value
from aggsweep.definition.search import Search
from aggsweep.runs.integrals import Integral
from aggsweep.runs.spec import RunSpec
from aggsweep.store.records.index import RecordIndex

Question = tuple[int, int]
"""A flat point of the search's other dimensions, and a place in its range."""


class Probe(NamedTuple):
    """The run that answers a question, as a point of a grid."""

    grid: Grid
    point: int
    run_id: str

    @property
    def parameters(self) -> dict[str, Value]:
        return self.grid.parameters(self.point)

    @property
    def spec(self) -> RunSpec:
        return self.grid.spec(self.run_id)

    @property
    def seconds(self) -> float:
        return float(self.grid.estimated_seconds([self.grid.run_of_id[self.run_id]])[0])


class Probes:
    """`of_run` and `integrals` know the runs of the questions that have been put so far."""

    def __init__(self, grid: Grid, search: Search, index: RecordIndex) -> None:
        self._grid, self._search, self._index = grid, search, index
        self._of_question: dict[Question, Probe] = {}
        self._answers: dict[tuple[Question, int], Answer] = {}
        self.of_run: dict[str, Probe] = {}
        self.integrals: dict[str, set[Integral]] = defaultdict(set)

    def put(self, questions: Iterable[Question]) -> None:
        """Find the runs of many questions at once, since a grid is slow to make for one."""
        new = [each for each in dict.fromkeys(questions) if each not in self._of_question]
        if not new:
            return
        values = {self._search.parameter: [self._search.value(place) for _, place in new]}
        grid = self._grid.at_points([2 * line for line, _ in new], values)
        for point, run in enumerate(grid.run_of_point.tolist()):
            probe = self._of_question[new[point]] = Probe(grid, point, grid.run_ids[run])
            self.of_run.setdefault(probe.run_id, probe)
            self.integrals[probe.run_id].update(grid.integrals(point).values())

    def __getitem__(self, question: Question) -> Probe:
        self.put([question])
        return self._of_question[question]

    def answer(self, question: Question) -> Answer:
        """That of a settled run, which has failed if it is not recorded. Raises `DamagedRecord`."""
        probe = self[question]
        if probe.run_id not in self._index:
            return None
        key = question, self._index.revision(probe.run_id)
        if key not in self._answers:
            self._answers[key] = self._read_answer(probe)
        return self._answers[key]

    def _read_answer(self, probe: Probe) -> Answer:
        index, search = self._index, self._search
        own: dict[str, Any] = {
            name: index.integral(probe.run_id, integral)
            for name, integral in probe.grid.integrals(probe.point).items()
            if name in search.condition.names
        }
        return search.answer(probe.parameters, index.diagnostics(index.result(probe.run_id)), own)
