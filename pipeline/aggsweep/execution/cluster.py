"""Where runs are solved: what execution asks of a cluster, and one that exists already."""

import logging
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from aggsweep.errors import InputError
from aggsweep.store.files import read_json

if TYPE_CHECKING:
    from distributed import Client

SILENT = logging.CRITICAL + 1
_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Work:
    """What is left, in flight or not, and who is there to do it."""

    runs: int
    seconds: float  # on one core, roughly
    workers: int


class Cluster(Protocol):
    def connect(self) -> "Client":
        """Called once, if anything is left to solve. There need be no worker yet."""

    def tend(self, work: Work) -> str | None:
        """Called about once a second. Returns news for the user, or raises `InputError`."""

    def close(self) -> None:
        """Always called, perhaps twice, whether or not `connect` was."""


@contextmanager
def scheduler_at_stake(client: "Client") -> Iterator[None]:
    """Report the loss of the scheduler as such, whichever call meets it."""
    try:
        if client.status != "running":
            raise ConnectionError(f"the client is {client.status}")
        yield
    except (OSError, CancelledError) as error:
        raise InputError(
            f"Lost the connection to Dask's scheduler ({error}). "
            "The runs recorded so far are safe: run again to go on."
        ) from error


class ExistingCluster:
    """Somebody else's cluster, left running: a client, a scheduler's address, or its file."""

    def __init__(self, target: "Client | str") -> None:
        self._target = target
        self._resources = ExitStack()

    def connect(self) -> "Client":
        from distributed import Client
        from distributed.utils import silence_logging_cmgr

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
