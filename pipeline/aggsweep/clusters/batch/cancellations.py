"""Cancelling jobs until the batch system has done so."""

import time
from collections.abc import Mapping

from aggsweep.clusters.batch.backoff import Backoff
from aggsweep.clusters.batch.calls import Call
from aggsweep.clusters.batch.commands import BatchCommands
from aggsweep.clusters.batch.jobs import JobId, JobState

_AT_ONCE = 500  # a command line has only so much room
_TRUST_SECONDS = 30  # if no listing comes for so long, we take the batch system's word


class Cancellations:
    """A job is `due`, then `unchecked` until the next listing, and `ending` if it still ran."""

    def __init__(self, commands: BatchCommands) -> None:
        self._commands = commands
        self.due: dict[JobId, float] = {}  # since when
        self.unchecked: dict[JobId, float] = {}
        self.ending: set[JobId] = set()
        self._call: Call[bool] | None = None
        self._in_call: list[JobId] = []
        self._backoff = Backoff(0.5, 20)

    def __contains__(self, job: object) -> bool:
        return job in self.due or job in self.unchecked or job in self.ending

    def add(self, job: JobId) -> None:
        if job not in self:
            self.due[job] = time.monotonic()

    def step(self) -> None:
        if self._call and (is_noted := self._call.result()) is not None:
            self._settle(is_noted)
        if self.due and not self._call and self._backoff.is_over:
            place = next(iter(self.due)).place
            self._in_call = [job for job in self.due if job.place == place][:_AT_ONCE]
            self._call = self._commands.cancel(self._in_call)
        oldest = time.monotonic() - _TRUST_SECONDS
        self.unchecked = {job: since for job, since in self.unchecked.items() if since > oldest}

    def cut_short(self) -> None:
        if self._call:
            self._settle(self._call.cut_short())

    def take_listing(self, queued: Mapping[JobId, JobState], began: float) -> None:
        """`queued` are those of our jobs that a listing, asked for at `began`, showed."""
        self.due = {
            job: since for job, since in self.due.items() if job in queued or since >= began
        }
        self.ending &= queued.keys()
        for job in [job for job, since in self.unchecked.items() if since <= began]:
            del self.unchecked[job]
            if job in queued and queued[job].phase == "running":
                self.ending.add(job)
            elif job in queued:
                self.add(job)

    def _settle(self, is_noted: bool) -> None:
        self._call = None
        for job in [job for job in self._in_call if job in self.due]:
            since = self.due.pop(job)
            if is_noted:
                self.unchecked[job] = time.monotonic()
            else:
                self.due[job] = since  # now it is the last, so that other places get their turn
        if is_noted:
            self._backoff.reset()
        else:
            self._backoff.begin()
