"""Cancelling jobs until the batch system has done so."""

import time
from collections.abc import Collection

from aggsweep.clusters.batch.backoff import Backoff
from aggsweep.clusters.batch.calls import Call
from aggsweep.clusters.batch.commands import BatchCommands
from aggsweep.clusters.batch.jobs import JobId

_AT_ONCE = 500  # a command line has only so much room
_SECONDS_TO_END = 30  # a cancelled job that is listed for longer is cancelled again


class Cancellations:
    def __init__(self, commands: BatchCommands) -> None:
        self._commands = commands
        self.due: dict[JobId, float] = {}  # since when
        self.ending: dict[JobId, float] = {}  # since when the batch system has known
        self._running: set[JobId] = set()
        self._call: Call[bool] | None = None
        self._in_call: list[JobId] = []
        self._backoff = Backoff(0.5, 20)

    def __contains__(self, job: object) -> bool:
        return job in self.due or job in self.ending

    def add(self, job: JobId, *, is_running: bool) -> None:
        if job not in self.ending:
            self.due.setdefault(job, time.monotonic())
        if is_running:
            self._running.add(job)

    def step(self) -> None:
        if self._call and (is_noted := self._call.result()) is not None:
            self._settle(is_noted)
        if self.due and not self._call and self._backoff.is_over:
            place = next(iter(self.due)).place
            self._in_call = [job for job in self.due if job.place == place][:_AT_ONCE]
            self._call = self._commands.cancel(self._in_call)

    def cut_short(self) -> None:
        if self._call:
            self._settle(self._call.cut_short())

    def take_listing(self, queued: Collection[JobId], began: float) -> None:
        """`queued` are those of our jobs that a listing, asked for at `began`, showed."""
        for jobs in (self.due, self.ending):
            for job in [job for job, since in jobs.items() if since <= began and job not in queued]:
                del jobs[job]
        for job in [job for job, since in self.ending.items() if since + _SECONDS_TO_END < began]:
            self.due[job] = self.ending.pop(job)

    def _settle(self, is_noted: bool) -> None:
        self._call = None
        jobs = [job for job in self._in_call if job in self.due]
        for job in jobs:
            since = self.due.pop(job)
            if not is_noted:
                self.due[job] = since  # now it is the last, so that other places get their turn
            elif job in self._running:  # one that waits is gone at once
                self.ending[job] = time.monotonic()
        if is_noted:
            self._backoff.reset()
        else:
            self._backoff.begin()
