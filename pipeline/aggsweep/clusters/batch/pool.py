"""Keep the wanted number of worker jobs in the queue."""

import os
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from aggsweep.clusters.batch.backoff import Backoff
from aggsweep.clusters.batch.commands import indented
from aggsweep.clusters.batch.jobs import Job, JobState, Refusal
from aggsweep.clusters.batch.tracker import JobTracker
from aggsweep.errors import InputError

# We give up after so many jobs in a row end before their workers join. One such job alone may have
# met a bad node, or been cancelled as it started.
_FALSE_STARTS = 2
_SUBMISSIONS_AT_ONCE = 5
_SLOW_SECONDS = 5  # the user hears of a submission that takes longer
# A job whose workers have been gone for so long is replaced, even if no listing says that it ended.
_ABSENT_SECONDS = 120


@dataclass
class _Member:
    job: Job
    log: Path
    has_answered: bool = False  # we have taken in what became of its submission
    connected_at: float | None = None  # the latest time

    @property
    def has_joined(self) -> bool:
        return self.connected_at is not None


class JobPool:
    """Jobs known by name. `submit(name)` begins to submit one, and returns it with its log."""

    def __init__(self, tracker: JobTracker, submit: Callable[[str], tuple[Job, Path]]) -> None:
        self._tracker, self._submit_job = tracker, submit
        self._members: dict[str, _Member] = {}
        self._submitted = 0
        self._false_starts = 0
        self._cannot_start = ""  # why, once there have been too many false starts
        self._refusal: Refusal | None = None  # the latest, unless a job was taken since
        self._is_accepting = False
        self._backoff = Backoff(2, 60)

    def tend(self, wanted: int, useful: int, busy: Mapping[str, bool]) -> str | None:
        """Submit jobs up to `wanted`, cancel those beyond `useful`, and return news for the user.

        `busy` says of each job whose workers have joined whether they have work. Raises
        `InputError` if there are no workers and none will come.
        """
        for name, member in self._members.items():
            member.job.is_connected = name in busy
        self._tracker.step()
        for name in list(self._members):
            self._take_news(name)
        waiting = [name for name, member in reversed(self._counted.items()) if _waits(member)]
        idle = [name for name in self._members if name in busy and not busy[name]]
        # Such a job may be on a node that is cut off, and must not take a working one's place.
        silent = [name for name in self._counted if name not in busy and name not in waiting]
        self._release([*waiting, *silent, *idle][: max(len(self._counted) - useful, 0)])
        has_workers = busy or any(member.has_joined for member in self._members.values())
        if self._cannot_start and not has_workers:
            self._release(waiting)  # they would fail alike, perhaps hours from now
        if 0 < wanted <= sum(member.job.is_accepted for member in self._members.values()):
            self._refusal = None
        refusal = self._refusal
        trouble = self._cannot_start or (refusal.message if refusal else "")
        # Even then, the jobs that we have go on.
        is_hopeless = self._cannot_start or (refusal and refusal.kind == "final")
        if is_hopeless and not self._counted and not busy:
            raise InputError(trouble)
        if not self._cannot_start:
            self._submit(wanted - len(self._counted))
        return trouble or self._tracker.trouble or self._progress()

    @property
    def _counted(self) -> dict[str, _Member]:
        """A job that is unlisted is replaced, but kept in case it turns up first."""
        return {k: v for k, v in self._members.items() if v.job.state.phase != "unlisted"}

    def release_all(self) -> None:
        self._release(list(self._members))
        self._tracker.step()

    def _release(self, names: Collection[str]) -> None:
        for name in names:
            if member := self._members.pop(name, None):
                self._tracker.release(member.job)

    def _submit(self, count: int) -> None:
        """Jobs go one by one, with growing pauses, until the batch system takes one."""
        unanswered = sum(member.job.is_unanswered for member in self._members.values())
        for _ in range(min(count, _SUBMISSIONS_AT_ONCE - unanswered)):
            if not self._is_accepting:
                if not self._backoff.is_over:
                    return
                self._backoff.begin()
            self._submitted += 1
            name = f"job{self._submitted}"
            self._members[name] = _Member(*self._submit_job(name))

    def _take_news(self, name: str) -> None:
        member = self._members[name]
        job = member.job
        now = time.monotonic()
        if not job.is_unanswered and not member.has_answered:
            member.has_answered, self._is_accepting = True, job.is_accepted
            self._refusal = None if job.is_accepted else job.refusal
            if job.is_accepted:
                self._backoff.reset()
        if job.is_connected:
            if not member.has_joined:
                self._false_starts, self._cannot_start, self._refusal = 0, "", None
            if job.state.phase == "waiting":
                job.state = JobState("running")
            member.connected_at = now
        elif job.state.phase == "running" and now > (member.connected_at or now) + _ABSENT_SECONDS:
            self._tracker.release(job)
            job.state = JobState("ended")
        if job.state.phase == "ended" and member.has_joined:
            # Jobs can work, so whatever went wrong meanwhile may have passed.
            self._false_starts, self._cannot_start, self._refusal = 0, "", None
            self._backoff.reset()
        elif job.state.phase == "ended":
            self._note_false_start(member)
        if job.is_over:
            self._release([name])

    def _note_false_start(self, member: _Member) -> None:
        self._false_starts += 1
        if self._false_starts < _FALSE_STARTS:
            return
        job, log = member.job, member.log
        ending = f"job {job.label} ended{f' ({job.state.detail})' if job.state.detail else ''}"
        if tail := _tail(log):
            self._cannot_start = (
                f"{ending} before its workers joined. Its log, {log}, ends:\n{indented(tail)}\n"
                "Check `python`, `job_script_prologue` and `interface` in the cluster file."
            )
        else:
            self._cannot_start = (
                f"{ending} and wrote nothing to {log}. Either it was cancelled, or the compute "
                "nodes cannot write there: keep the store on a file system that they share."
            )

    def _progress(self) -> str | None:
        jobs = [member.job for member in self._counted.values()]
        absent = [job for job in jobs if not job.is_connected]
        if any(
            job.is_unanswered and time.monotonic() > job.since + _SLOW_SECONDS for job in absent
        ):
            return f"Waiting for {self._tracker.commands.system.name} to answer a submission."
        if waiting := [job for job in absent if job.state.phase == "waiting"]:
            reasons = {job.state.detail for job in waiting if job.state.detail}
            why = f" ({', '.join(sorted(reasons))})" if reasons else ""
            return f"Waiting in the queue: {len(waiting)} of {len(jobs)} job(s){why}."
        is_starting = absent == jobs and any(job.state.phase == "running" for job in jobs)
        return "Waiting for the workers to start." if is_starting else None


def _waits(member: _Member) -> bool:
    return not member.has_joined and member.job.state.phase != "running"


def _tail(log: Path, lines: int = 20) -> str:
    try:
        with log.open("rb") as file:
            file.seek(max(os.fstat(file.fileno()).st_size - 4000, 0))
            return "\n".join(file.read().decode(errors="replace").strip().splitlines()[-lines:])
    except OSError:
        return ""
