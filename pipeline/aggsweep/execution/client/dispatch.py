"""Sending tasks to workers, and taking stock as they come back."""

import pickle
import queue
import time
import uuid
from contextlib import suppress
from itertools import count
from typing import Any

import dask
from distributed import Client, Future, KilledWorker

from aggsweep.errors import InputError
from aggsweep.execution.client.backlog import Backlog
from aggsweep.execution.client.connected_workers import ConnectedWorkers
from aggsweep.execution.client.ledger import Ledger
from aggsweep.execution.client.lost_workers import LostWorkers
from aggsweep.execution.cluster import scheduler_at_stake
from aggsweep.execution.worker.solving import solve_task
from aggsweep.execution.worker.task import Task
from aggsweep.runs.source import RunSource
from aggsweep.store.checkpoints import CheckpointFile
from aggsweep.store.files import explaining_failure

_WIND_DOWN_SECONDS = 5.0


class Dispatcher:
    def __init__(
        self,
        client: Client,
        source: RunSource,
        ledger: Ledger,
        backlog: Backlog,
        time_limit: float | None,
    ) -> None:
        self._client, self._source, self._ledger, self._backlog = client, source, ledger, backlog
        self._time_limit = time_limit
        self._permit = ledger.folder.scratch / f"{uuid.uuid4().hex}.permit"
        self._permit.touch()
        self.workers = ConnectedWorkers(client, ledger.folder, str(self._permit))
        self._lost_workers = LostWorkers(self.workers)
        self._in_flight: dict[Future[Any], Task] = {}
        self._returned: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()

    def send(self) -> None:
        """Keep every thread busy, with at most one short task waiting behind each."""
        threads = self.workers.threads
        while self._backlog.has_waiting and len(self._in_flight) < 2 * threads:
            if len(self._in_flight) >= threads and self._backlog.next_is_long():
                return
            task = self._task(self._backlog.take(threads))
            with explaining_failure(self._ledger.folder.shown):
                task.issue_ticket()
            # A spec may hold a large data file, and Dask would warn of it.
            quiet = {"distributed.admin.large-graph-warning-threshold": "1 GB"}
            with scheduler_at_stake(self._client), dask.config.set(quiet):
                future = self._client.submit(
                    solve_task, pickle.dumps(task), key=f"solve-{task.name}"
                )
            self._in_flight[future] = task
            future.add_done_callback(self._returned.put)

    def _task(self, runs: list[str]) -> Task:
        ledger, specs = self._ledger, {run: self._source.spec(run) for run in runs}
        origins = {run: origin for run in runs if (origin := ledger.origin(run, specs[run]))}
        integrals = {run: tuple(wanted) for run in runs if (wanted := ledger.integrals(run))}
        place = ledger.folder.path, ledger.new_name(), self._permit
        return Task(*place, specs, self._time_limit, origins, integrals)

    def runs_in_flight(self) -> list[str]:
        return [run for task in self._in_flight.values() for run in task.specs]

    def receive(self, seconds: float) -> None:
        """Settle the tasks that are back, waiting up to `seconds` for the first."""
        with suppress(queue.Empty):
            self._settle(self._returned.get(timeout=seconds))
            while True:
                self._settle(self._returned.get_nowait())

    def wind_down(self) -> None:
        """Have the workers record what is finished, checkpoint the rest, and stop."""
        self._permit.unlink(missing_ok=True)
        deadline = time.monotonic() + _WIND_DOWN_SECONDS
        with suppress(InputError), scheduler_at_stake(self._client):
            while self._in_flight and time.monotonic() < deadline and self._client.nthreads():
                with suppress(InputError):  # the first error is the one to report
                    self.receive(0.1)
        self._in_flight.clear()

    def _settle(self, future: "Future[Any]") -> None:
        task = self._in_flight.pop(future)
        ledger, runs = self._ledger, list(task.specs)
        is_given_up = self._is_given_up(future)
        future.release()
        # If Dask gave up before any run began, something must be blamed, or this would never end.
        mark = task.take_mark() or ((runs[0], "") if is_given_up else None)
        receipt = task.take_receipt()
        for name in receipt.damaged:
            ledger.index.set_aside(name)
        for name in map(task.record_name, count()):
            if not ledger.take_record(name):
                break
        failures = receipt.failures
        if mark and not ledger.is_finished(mark[0]) and self._permit.exists():
            suspect, parent = mark
            stamp = CheckpointFile(ledger.folder, suspect).stamp()
            if verdict := self._lost_workers.verdict(suspect, stamp, parent):
                failures[suspect] = verdict
            else:
                runs.remove(suspect)
                self._backlog.isolate(suspect)
        ledger.fail(failures)
        self._backlog.finish([run for run in runs if ledger.is_settled(run)], receipt.seconds)
        self._backlog.put_back([run for run in runs if not ledger.is_settled(run)])

    def _is_given_up(self, future: "Future[Any]") -> bool:
        """Whether Dask has stopped repeating the task. Raises `InputError` for any other error."""
        if future.status not in ("error", "cancelled"):
            return False  # to fetch its empty result would be to wait for its worker
        try:
            with scheduler_at_stake(self._client), suppress(KilledWorker, TimeoutError):
                future.result(timeout=_WIND_DOWN_SECONDS)
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"The cluster cannot run aggsweep's tasks: {error!r}. "
                "Start its scheduler and workers from the same environment as this command."
            ) from error
        return True
