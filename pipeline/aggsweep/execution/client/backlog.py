"""The runs left to solve, what they will cost, and the order in which they go out."""

import math
from collections import deque
from collections.abc import Iterable, Mapping

from aggsweep.store.records.format import RECORD_SECONDS

# A task of fewer seconds would cost more in messages and files than it gains in balance.
_SHORTEST_TASK = 0.15
_LEAST, _MOST = 1e-6, 1e9  # an estimate of 0, or an infinite one, would spoil the sums


class Backlog:
    """Runs, by their ids, handed out in tasks of even cost, the longest first.

    A cost is a source's estimate in seconds. The times of finished tasks turn it into real seconds.
    """

    def __init__(self) -> None:
        self._costs: dict[str, float] = {}  # of the runs that wait, or are in a worker's hand
        self._waiting: deque[str] = deque()
        self._alone: deque[str] = deque()
        self.total = 0
        self._total_cost = self._cost_left = self._cost_waiting = 0.0
        self._cost_timed = self._seconds_timed = _SHORTEST_TASK

    def add(self, costs: Mapping[str, float]) -> None:
        """Take in those of the runs that are not here already."""
        new = {run: min(max(costs[run], _LEAST), _MOST) for run in costs if run not in self._costs}
        self._costs |= new
        # Runs of like cost keep their order, so that a task touches few of the dataset's chunks.
        self._waiting += sorted(new, key=lambda run: -round(math.log2(new[run])))
        cost = sum(new.values())
        self.total += len(new)
        self._total_cost += cost
        self._cost_left += cost
        self._cost_waiting += cost

    @property
    def has_waiting(self) -> bool:
        return bool(self._waiting or self._alone)

    @property
    def left(self) -> int:
        return len(self._costs)

    @property
    def share_done(self) -> float:
        return 1 - self._cost_left / self._total_cost

    @property
    def seconds_left(self) -> float:
        return self._seconds(max(self._cost_left, 0))

    def next_is_long(self) -> bool:
        return self._seconds(self._costs[(self._alone or self._waiting)[0]]) > RECORD_SECONDS

    def take(self, threads: int) -> list[str]:
        """The runs of the next task. Tasks shrink towards the end, so workers finish together."""
        if self._alone:
            return [self._alone.popleft()]
        share = self._seconds(self._cost_waiting) / (2.5 * threads)
        budget = min(max(share, _SHORTEST_TASK), RECORD_SECONDS) / self._seconds(1)
        runs: list[str] = []
        while self._waiting and (not runs or self._costs[self._waiting[0]] <= budget):
            runs.append(self._waiting.popleft())
            budget -= self._costs[runs[-1]]
        self._cost_waiting -= self._cost_of(runs)
        return runs

    def finish(self, runs: list[str], seconds: float) -> None:
        """Strike runs off. The `seconds` that they took correct the estimates, if not 0."""
        cost = sum(map(self._costs.pop, runs))
        self._cost_left -= cost
        if seconds and runs:  # earlier tasks fade, since the kind of run changes along a sweep
            self._cost_timed = self._cost_timed * 0.8 + cost
            self._seconds_timed = self._seconds_timed * 0.8 + seconds

    def put_back(self, runs: list[str]) -> None:
        self._waiting.extendleft(reversed(runs))
        self._cost_waiting += self._cost_of(runs)

    def isolate(self, run: str) -> None:
        """Hand a run out again in a task of its own, where it can harm no other."""
        self._alone.append(run)

    def _cost_of(self, runs: Iterable[str]) -> float:
        return sum(self._costs[run] for run in runs)

    def _seconds(self, cost: float) -> float:
        return cost * self._seconds_timed / self._cost_timed
