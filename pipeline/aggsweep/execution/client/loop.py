"""The client's loop, which keeps a cluster at work on a source's runs and the user informed."""

import time

from distributed import Client

from aggsweep.execution.client.backlog import Backlog
from aggsweep.execution.client.dispatch import Dispatcher
from aggsweep.execution.client.ledger import Ledger
from aggsweep.execution.client.progress import ProgressDisplay
from aggsweep.execution.cluster import Cluster, Work
from aggsweep.runs.source import RunSource
from aggsweep.store.checkpoints import times_reached

_TURN_SECONDS = 0.1
_FILLING_TURN_SECONDS = 0.01  # while workers are arriving
_TEND_SECONDS = 1.0
_MEASURING = 0.1  # measuring a recorded run is taken to cost this share of solving it


class ClientLoop:
    """Call `turn` until no run is `left`, and always `close` it."""

    def __init__(
        self,
        source: RunSource,
        ledger: Ledger,
        cluster: Cluster,
        client: Client,
        time_limit: float | None = None,
    ) -> None:
        self._source, self._ledger, self._cluster = source, ledger, cluster
        self._backlog = Backlog()
        self._dispatcher = Dispatcher(client, source, ledger, self._backlog, time_limit)
        self._workers = self._dispatcher.workers
        self._ask_source()
        self._display = ProgressDisplay()
        self._next_turn = self._next_tending = 0.0

    @property
    def left(self) -> int:
        return self._backlog.left if self._is_wanted else 0

    @property
    def seconds_left(self) -> float:
        return self._backlog.seconds_left / max(self._workers.threads, 1)

    def turn(self) -> None:
        """Wait for a task to come back, though not for long, and send more."""
        backlog, workers = self._backlog, self._workers
        self._dispatcher.receive(max(self._next_turn - time.monotonic(), 0))
        if not backlog.has_waiting and self._state != self._state_when_asked:
            self._ask_source()
        if self.left:
            if time.monotonic() > self._next_tending or workers.is_filling:
                workers.update()
            if time.monotonic() > self._next_tending:
                # Without the later runs, a search would get too few workers, and lose its jobs.
                runs = backlog.left + self._source.later
                work = Work(runs, backlog.seconds_left * runs / backlog.left, workers.count)
                news = self._cluster.tend(work)
                self._display.tell(workers.trouble or news)
                self._display.reached = times_reached(
                    self._ledger.folder, self._dispatcher.runs_in_flight()
                )
                self._next_tending = time.monotonic() + _TEND_SECONDS
            self._dispatcher.send()
            self._display.show(backlog, workers, self._source.later)
        pause = _FILLING_TURN_SECONDS if workers.is_filling else _TURN_SECONDS
        self._next_turn = time.monotonic() + pause

    def turn_if_due(self) -> None:
        """A turn for a caller that has other work, and so must not wait."""
        if time.monotonic() > self._next_turn:
            self.turn()

    def close(self) -> None:
        try:
            self._dispatcher.wind_down()
        finally:
            self._display.close()

    @property
    def _state(self) -> tuple[int, int]:
        return self._ledger.arrivals, self._workers.threads

    def _ask_source(self) -> None:
        self._state_when_asked, is_recorded = self._state, self._ledger.is_recorded
        costs = self._source.wanted(self._ledger.is_settled, self._workers.threads)
        self._is_wanted = bool(costs)
        self._backlog.add({k: _MEASURING * v if is_recorded(k) else v for k, v in costs.items()})
