"""A cluster of processes on this machine, reachable from it alone."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import IO, TYPE_CHECKING

from aggsweep.clusters.machine import usable_cores, usable_memory
from aggsweep.clusters.tuning import LOOPBACK, SILENT, WORKER_ENVIRONMENT
from aggsweep.errors import InputError
from aggsweep.execution.cluster import Work, runs_that_fit
from aggsweep.messages import plural

if TYPE_CHECKING:
    from distributed import Client

# The supervisor turns the collector of garbage on again once its libraries have loaded.
_SUPERVISE = "import gc; gc.disable(); from aggsweep.clusters.local.supervisor import main; main()"
_ONE_THREAD = ("OMP", "OPENBLAS", "MKL", "NUMBA")


class LocalWorkers:
    """A scheduler in this process, and `count` workers: by default one for each core.

    The workers come from `supervisor`, in a process of its own. So they never import the user's
    script, which therefore needs no `__main__` guard.
    """

    def __init__(self, count: int | None = None) -> None:
        if count is not None and (not isinstance(count, int) or count < 1):
            raise InputError(f"workers must be a whole number, at least 1, not {count!r}.")
        self._count = count
        self._supervisor: subprocess.Popen[str] | None = None
        self._has_orders = False
        self._address = ""
        self._log: IO[str] | None = None
        self._resources = ExitStack()

    def warm_up(self) -> None:
        """Let the workers' libraries load while this process is still loading its own.

        That gains a tenth of a sweep of ten seconds, and is why this module imports Dask late.
        """
        if self._supervisor is not None:
            return
        log = tempfile.TemporaryFile("a+", encoding="locale", errors="replace")  # noqa: SIM115
        self._log = self._resources.enter_context(log)
        threads = {f"{library}_NUM_THREADS": "1" for library in _ONE_THREAD}
        path = {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        self._supervisor = subprocess.Popen(
            [sys.executable, "-P", "-c", _SUPERVISE],
            stdin=subprocess.PIPE,
            stdout=self._log,
            stderr=self._log,
            env=WORKER_ENVIRONMENT | os.environ | threads | path,
            encoding="ascii",
        )
        self._has_orders = False

    def check_memory(self, needs: Sequence[float]) -> str | None:
        at_once = needs[: (self._count or usable_cores()) + 1]  # this process derives one too
        fit = runs_that_fit(at_once, usable_memory(), "this machine", "a machine with more")
        if fit == len(at_once):
            return None
        self._count = max(fit - 1, 1)
        return f"Using {plural(self._count, 'worker')}, since the largest runs need the memory."

    def connect(self) -> "Client":
        self.warm_up()
        from distributed import Client, LocalCluster

        cluster = LocalCluster(
            n_workers=0,
            processes=True,
            host=LOOPBACK,
            protocol="tcp",
            dashboard_address=f"{LOOPBACK}:0",
            silence_logs=SILENT,
        )
        self._resources.callback(cluster.close)
        self._address = cluster.scheduler_address
        client = Client(cluster, set_as_default=False)
        self._resources.callback(client.close)
        return client

    def tend(self, work: Work) -> str | None:
        assert self._supervisor and self._log
        status = self._supervisor.poll()
        if status is not None and (status >= 0 or not self._has_orders):
            self._log.seek(0)
            log = "".join(self._log.readlines()[-20:])
            raise InputError(f"The workers cannot start (status {status}). Their log ends:\n{log}")
        if status is not None:  # somebody killed it, and its workers went with it
            self._stop_supervisor()
            self.warm_up()
        if not self._has_orders:
            assert self._supervisor.stdin
            count = min(self._count or usable_cores(), work.runs)
            with suppress(BrokenPipeError):
                print(self._address, count, file=self._supervisor.stdin, flush=True)
            self._has_orders = True
        return None

    def close(self) -> None:
        self._stop_supervisor()
        self._resources.close()

    def _stop_supervisor(self) -> None:
        if self._supervisor is not None:
            self._supervisor.terminate()  # if it is still loading
            self._supervisor.communicate("\n")  # if it has workers
            self._supervisor = None
