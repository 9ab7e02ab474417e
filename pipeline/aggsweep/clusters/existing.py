"""A Dask cluster that somebody else started."""

import warnings
from contextlib import ExitStack
from pathlib import Path

from distributed import Client
from distributed.utils import silence_logging_cmgr

from aggsweep.clusters.tuning import SILENT
from aggsweep.errors import InputError
from aggsweep.execution.cluster import Work
from aggsweep.store.files import read_json

_CONNECT_SECONDS = 10


class ExistingCluster:
    """It is given by a client, a scheduler's address or its file, and is left running."""

    def __init__(self, target: Client | str) -> None:
        self._target = target
        self._resources = ExitStack()

    def connect(self) -> Client:
        target = self._target
        if not isinstance(target, str):
            if not isinstance(target, Client) or target.asynchronous or target.status != "running":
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
        self._resources.enter_context(silence_logging_cmgr(SILENT))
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
        return None if work.workers else "Waiting for a worker to join the cluster."

    def close(self) -> None:
        self._resources.close()
