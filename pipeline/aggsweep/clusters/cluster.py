"""A Dask scheduler in this process, with workers from a batch system."""

import logging
import os
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from distributed import Client, Nanny, Scheduler, SpecCluster

from aggsweep.clusters.commands import BatchCommands
from aggsweep.clusters.credentials import Credentials
from aggsweep.clusters.folders import chosen_folder, new_folder, writing
from aggsweep.clusters.pool import JobPool, jobs_needed
from aggsweep.clusters.scripts import worker_script
from aggsweep.clusters.settings import Settings
from aggsweep.errors import InputError
from aggsweep.execution import Work
from aggsweep.execution.dashboard import serve_on_demand

_LOOPBACK = "127.0.0.1"


def open_cluster(cluster_file: Path, store: Path) -> "JobCluster":
    """Read a cluster file. Nothing starts before `connect`."""
    return JobCluster(Settings.from_toml(cluster_file), new_folder(store))


class JobCluster:
    """An `aggsweep.execution.Cluster`. With `in_job`, the job that we are in is its first.

    dask-jobqueue describes the jobs, but its own cluster classes never look at the queue: they
    cannot tell a job that waits from one that died, and drop the message of a rejected one.
    """

    def __init__(self, settings: Settings, folder: Path, *, in_job: bool = False) -> None:
        self._settings = settings
        self._folder = folder
        self._in_job = in_job
        self._pool = JobPool(BatchCommands(settings), self._write_script)
        self._worker_arguments = ["--protocol", settings.protocol]
        self._cleanup = ExitStack()

    def connect(self) -> Client:
        settings, security = self._settings, None
        if settings.secure:
            credentials = Credentials(
                chosen_folder(settings, "shared_temp_directory", self._folder)
            )
            self._cleanup.callback(credentials.destroy)
            self._worker_arguments += credentials.worker_arguments
            security = credentials.security
        scheduler = self._scheduler_options() | {
            "protocol": settings.protocol,
            "security": security,
        }
        own = range(settings.processes if self._in_job else 0)
        try:
            with warnings.catch_warnings(action="ignore"):
                self._cluster = SpecCluster(
                    {f"head-{i}": self._own_worker(security) for i in own},
                    {"cls": Scheduler, "options": scheduler},
                    security=security,
                    silence_logs=logging.CRITICAL + 1,  # it logs each job's end as an error
                )
        except (RuntimeError, OSError, TypeError, ValueError) as error:
            raise InputError(
                f"the Dask scheduler did not start: {error.__cause__ or error}\n"
                "Check `interface` and `scheduler_options` in the cluster file."
            ) from None
        self._cleanup.callback(self._cluster.close)
        self._cleanup.callback(self._pool.close)
        serve_on_demand(self._cluster.scheduler)
        client = Client(self._cluster, set_as_default=False)
        self._cleanup.callback(client.close)
        return client

    def tend(self, work: Work) -> str | None:
        settings = self._settings
        is_busy = self._cluster.sync(self._busy_by_job)
        needed = jobs_needed(work.runs, work.seconds, settings.processes)
        wanted = min(needed, settings.jobs) - self._in_job
        # A job that has started is kept for as long as there are runs for it.
        spare = len(self._pool) + self._in_job - jobs_needed(work.runs, 1e300, settings.processes)
        idle = [name for name, busy in is_busy.items() if not busy and name != "head"]
        if any(is_busy.values()):
            self._pool.release(idle[: max(spare, 0)])
        return self._pool.tend(wanted, is_busy, has_workers=bool(is_busy))

    def close(self) -> None:
        self._cleanup.close()

    async def _busy_by_job(self) -> dict[str, bool]:
        """For each job with workers at hand, whether any of them has work."""
        busy: dict[str, bool] = {}
        for worker in self._cluster.scheduler.workers.values():
            job = str(worker.name).split("-")[0]
            busy[job] = busy.get(job, False) or bool(worker.processing)
        return busy

    def _scheduler_options(self) -> dict[str, Any]:
        # The dashboard has no password, so it stays off the network.
        options = {"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
        given = self._settings.get("scheduler_options") or {}
        options |= {key.replace("-", "_"): value for key, value in given.items()}
        if self._in_job and self._settings.jobs == 1:
            return options | {"host": _LOOPBACK, "interface": None}
        if "host" not in options:
            options.setdefault("interface", self._settings.get("interface"))
        return options

    def _own_worker(self, security: object) -> dict[str, Any]:
        settings = self._settings
        scratch = settings.get("local_directory")
        options = {
            "nthreads": settings.cores // settings.processes,
            "memory_limit": settings.memory // settings.processes,
            "local_directory": scratch and os.path.expandvars(scratch),
            "interface": settings.get("interface") if settings.jobs > 1 else None,
            "protocol": settings.protocol,
            "security": security,
            "dashboard": False,
            "dashboard_address": f"{_LOOPBACK}:0",
            "silence_logs": logging.CRITICAL,
        }
        return {"cls": Nanny, "options": options}

    def _write_script(self, name: str) -> tuple[Path, Path]:
        script = self._folder / f"{name}.sh"
        log = chosen_folder(self._settings, "log_directory", self._folder) / f"{name}.log"
        address = self._cluster.scheduler_address
        text = worker_script(self._settings, address, name, log, self._worker_arguments)
        with writing(log.parent), writing(self._folder):
            script.write_bytes(os.fsencode(text))
        return script, log
