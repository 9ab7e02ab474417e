"""An agenda as the client's loop sees it, and its cluster."""

from collections.abc import Sequence
from dataclasses import replace

from distributed import Client

from aggsweep.execution.cluster import Cluster, Work, scheduler_at_stake
from aggsweep.runs.spec import RunSpec
from aggsweep.store.agendas import Agenda, IsSettled


class Feed:
    """A `RunSource`. It `is_spent` once no run that is still in hand can matter."""

    def __init__(self, agenda: Agenda, client: Client) -> None:
        self._agenda, self._client = agenda, client
        self.is_spent = False

    @property
    def later(self) -> int:
        return self._agenda.later

    def wanted(self, is_settled: IsSettled) -> dict[str, float]:
        with scheduler_at_stake(self._client):
            threads = sum(self._client.nthreads().values())
        runs = self._agenda.wanted(is_settled, threads)
        self.is_spent = not runs
        return runs

    def spec(self, run_id: str) -> RunSpec:
        return self._agenda.spec(run_id)


class Forewarned:
    """A `Cluster` that is told of the later runs too. It would otherwise start too few workers
    for a search, and give its jobs up between one round and the next."""

    def __init__(self, cluster: Cluster, feed: Feed) -> None:
        self._cluster, self._feed = cluster, feed

    def check_memory(self, needs: Sequence[float]) -> str | None:
        return self._cluster.check_memory(needs)

    def connect(self) -> Client:
        return self._cluster.connect()

    def tend(self, work: Work) -> str | None:
        runs = work.runs + self._feed.later
        return self._cluster.tend(replace(work, runs=runs, seconds=work.seconds * runs / work.runs))

    def close(self) -> None:
        self._cluster.close()
