"""A Dask scheduler in this process, with workers from a batch system."""

import logging
import math
import os
import time
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import dask
from distributed import Client, Nanny, Scheduler, SpecCluster

from aggsweep.clusters.batch.cleanup import leave
from aggsweep.clusters.batch.commands import BatchCommands
from aggsweep.clusters.batch.credentials import Credentials, remove_stale_credentials
from aggsweep.clusters.batch.folders import chosen_folder, new_folder, writing
from aggsweep.clusters.batch.jobs import Job
from aggsweep.clusters.batch.pool import JobPool
from aggsweep.clusters.batch.scripts import worker_script
from aggsweep.clusters.batch.settings import Settings
from aggsweep.clusters.batch.tracker import JobTracker
from aggsweep.clusters.tuning import LOOPBACK, SILENT
from aggsweep.errors import InputError
from aggsweep.execution.cluster import Work, runs_that_fit, scheduler_at_stake

_WORTH_A_WORKER = 5.0  # the seconds of work that justify a worker, which takes as long to start
# A signal to a job may reach all its processes, and the workers beside us have yet to save.
_IGNORE_SIGTERM = "import signal; signal.signal(signal.SIGTERM, signal.SIG_IGN)"


def open_cluster(cluster_file: Path, store: Path) -> "JobCluster":
    """Read a cluster file. Nothing starts before `connect`."""
    return JobCluster(Settings.from_toml(cluster_file), new_folder(store))


class JobCluster:
    """An `execution.cluster.Cluster`. With `in_job`, the job that we are in is its first,
    and the caller sees the `tracker` through after `close`, since nothing outlives a job.

    dask-jobqueue describes the jobs, but its own cluster classes never look at the queue: they
    cannot tell a job that waits from one that died, and drop the message of a rejected one.
    """

    def __init__(self, settings: Settings, folder: Path, *, in_job: bool = False) -> None:
        self._settings = settings
        self._folder = folder
        self._in_job = in_job
        self.tracker = JobTracker(BatchCommands(settings, is_proven=in_job))
        self._pool = JobPool(self.tracker, self._submit)
        self._worker_arguments = ["--protocol", settings.protocol]
        self._credentials: Credentials | None = None
        self._cleanup = ExitStack()
        if not in_job:
            self._cleanup.callback(leave, self.tracker)
        self._runs_left, self._last_finish = 0, 0.0
        self._job_of: dict[str, str] = {}  # by a worker's address

    def check_memory(self, needs: Sequence[float]) -> str | None:
        settings, at_once = self._settings, needs[: self._settings.cores]
        fit = runs_that_fit(at_once, settings.memory, "a job", "raise `memory` in the cluster file")
        if fit == len(at_once):
            return None
        return (
            f"Only {fit} of the largest runs fit in a job's memory at once, but it has "
            f"{settings.cores} cores. If workers die, raise `memory` or lower `cores`."
        )

    def connect(self) -> Client:
        settings, security = self._settings, None
        remove_stale_credentials(self._folder.parent)
        if settings.secure:
            self._credentials = credentials = Credentials(
                chosen_folder(settings, "shared_temp_directory", self._folder)
            )
            self._worker_arguments += credentials.worker_arguments
            security = credentials.security
        scheduler = self._scheduler_options() | {
            "protocol": settings.protocol,
            "security": security,
        }
        if str(scheduler["dashboard_address"]).startswith(LOOPBACK):
            # Dask would name the scheduler's host in the link.
            link = dask.config.get("distributed.dashboard.link").replace("{host}", LOOPBACK)
            self._cleanup.enter_context(dask.config.set({"distributed.dashboard.link": link}))
        own = range(settings.processes if self._in_job else 0)
        try:
            with warnings.catch_warnings(action="ignore"):
                self._cluster: Any = SpecCluster(
                    {f"head-{i}": self._own_worker(security) for i in own},
                    {"cls": Scheduler, "options": scheduler},
                    security=security,
                    silence_logs=SILENT,  # it logs each job's end as an error
                )
        except (RuntimeError, OSError, TypeError, ValueError) as error:
            raise InputError(
                f"the Dask scheduler did not start: {error.__cause__ or error}\n"
                "Check `interface` and `scheduler_options` in the cluster file."
            ) from None
        self._cleanup.callback(self._cluster.close)
        self._client = client = Client(self._cluster, set_as_default=False)
        self._cleanup.callback(client.close)
        self._cleanup.callback(self._pool.release_all)
        return client

    def tend(self, work: Work) -> str | None:
        now = time.monotonic()
        if work.runs != self._runs_left or not work.workers:
            self._runs_left, self._last_finish = work.runs, now
        # The estimate learns only from finished runs, so a long silence overrules it.
        silence = now - self._last_finish
        seconds = max(work.seconds, work.runs * silence if silence > 2 * _WORTH_A_WORKER else 0)
        wanted = self._jobs_for(min(work.runs, seconds / _WORTH_A_WORKER))
        return self._pool.tend(wanted, self._jobs_for(work.runs), self._busy_by_job())

    def _jobs_for(self, workers: float) -> int:
        """How many jobs to have besides the one that we may be in."""
        jobs = max(math.ceil(workers / self._settings.processes), 1)
        return min(jobs, self._settings.jobs) - self._in_job

    def close(self) -> None:
        # A job that is being cancelled may be killed soon, so what would outlast it comes first.
        with self._cleanup:
            if self._credentials:
                self._credentials.destroy()

    def _busy_by_job(self) -> dict[str, bool]:
        """For each job with workers at hand, whether any of them has work."""
        with scheduler_at_stake(self._client):
            tasks = self._client.processing()
            if tasks.keys() - self._job_of.keys():  # this answer is long, so we ask only then
                workers = self._client.scheduler_info(n_workers=-1)["workers"]
                self._job_of |= {k: str(v["name"]).split("-")[0] for k, v in workers.items()}
        busy: dict[str, bool] = {}
        for address in tasks.keys() & self._job_of.keys():
            job = self._job_of[address]
            busy[job] = busy.get(job, False) or bool(tasks[address])
        return busy

    def _scheduler_options(self) -> dict[str, Any]:
        # The dashboard has no password, so it stays off the network.
        options = {"dashboard": True, "dashboard_address": f"{LOOPBACK}:0"}
        given = self._settings.get("scheduler_options") or {}
        options |= {key.replace("-", "_"): value for key, value in given.items()}
        if self._in_job and self._settings.jobs == 1:
            return options | {"host": LOOPBACK, "interface": None}
        if "host" not in options:
            options.setdefault("interface", self._settings.get("interface"))
        return options

    def _own_worker(self, security: object) -> dict[str, Any]:
        settings = self._settings
        scratch = settings.get("local_directory")
        options = {
            "nthreads": settings.cores // settings.processes,
            "memory_limit": 0,
            "local_directory": scratch and os.path.expandvars(scratch),
            "interface": settings.get("interface") if settings.jobs > 1 else None,
            "protocol": settings.protocol,
            "security": security,
            "dashboard": False,
            "dashboard_address": f"{LOOPBACK}:0",
            "silence_logs": logging.CRITICAL,
            "preload": [_IGNORE_SIGTERM, *dask.config.get("distributed.worker.preload")],
        }
        return {"cls": Nanny, "options": options}

    def _submit(self, name: str) -> tuple[Job, Path]:
        settings, folder = self._settings, self._folder
        log = chosen_folder(settings, "log_directory", folder) / f"{name}.log"
        address = self._cluster.scheduler_address
        script = worker_script(settings, address, name, folder, log, self._worker_arguments)
        with writing(log.parent):
            return self.tracker.submit(os.fsencode(script), folder, name), log
