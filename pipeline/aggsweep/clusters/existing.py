"""A Dask cluster that somebody else started."""

import logging
import warnings
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from distributed import Client, Worker

from aggsweep.clusters.machine import usable_memory
from aggsweep.clusters.tuning import SILENT
from aggsweep.errors import InputError
from aggsweep.execution.cluster import Work, is_open, runs_that_fit, scheduler_at_stake
from aggsweep.execution.survey import Survey
from aggsweep.store.files import read_json

_CONNECT_SECONDS = 10


def _memory_of(dask_worker: Worker) -> float:
    with suppress(AttributeError):  # Dask does not document where a worker keeps its limit
        if limit := dask_worker.memory_manager.memory_limit:
            return min(float(limit), usable_memory())
    return usable_memory()


class ExistingCluster:
    """It is given by a client, a scheduler's address or its file, and is left running."""

    def __init__(self, target: Client | str) -> None:
        self._target = target
        self._resources = ExitStack()
        self._largest_need: Sequence[float] = ()

    def check_memory(self, needs: Sequence[float]) -> None:
        """The workers may be yet to come, so they are checked as they arrive."""
        self._largest_need = needs[:1]

    def connect(self) -> Client:
        self._client = self._connected()
        self._memories = Survey(self._client, _memory_of)
        return self._client

    def _connected(self) -> Client:
        target = self._target
        if not isinstance(target, str):
            if not isinstance(target, Client) or target.asynchronous or not is_open(target):
                raise InputError(f"client must be an open, blocking distributed.Client: {target!r}")
            return target
        address = target
        if Path(target).exists() or ":" not in target:
            address = read_json(Path(target)).get("address", "") if Path(target).is_file() else ""
            if not address:
                raise InputError(
                    f"--scheduler {target}: this is neither an address such as "
                    "tcp://10.0.0.1:8786 nor the file that `dask scheduler --scheduler-file` wrote."
                )
        # We report a lost scheduler and unfit workers ourselves, without Dask's tracebacks.
        for handler in logging.getLogger("distributed").handlers:
            if isinstance(handler, logging.StreamHandler):
                self._resources.callback(handler.setLevel, handler.level)
                handler.setLevel(SILENT)
        try:
            with warnings.catch_warnings(action="ignore"):
                client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            raise InputError(
                f"--scheduler {target}: cannot connect ({error}). Check that the scheduler is "
                "running there, and for tls:// that Dask's configuration names your credentials."
            ) from None
        self._resources.callback(client.close)
        return client

    def tend(self, work: Work) -> str | None:
        if self._largest_need and work.workers:
            with scheduler_at_stake(self._client):
                connected = self._client.nthreads()
            for address, memory in self._memories.new_answers(connected).items():
                if not isinstance(memory, Exception):
                    holder = f"the worker {address}"
                    runs_that_fit(self._largest_need, memory, holder, "give the workers more")
        return None if work.workers else "Waiting for a worker to join the cluster."

    def close(self) -> None:
        self._resources.close()
