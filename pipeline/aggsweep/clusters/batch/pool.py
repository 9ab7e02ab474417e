"""Keep the wanted number of worker jobs in the queue."""

import os
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from aggsweep.clusters.batch.commands import BatchCommands, indented
from aggsweep.clusters.batch.systems import JobState
from aggsweep.errors import InputError

# We give up after so many jobs in a row end before their workers join. One such job alone may have
# met a bad node, or been cancelled as it started.
_FALSE_STARTS = 2
_SUBMISSIONS_AT_ONCE = 5  # so that a large pool does not hold up the sweep or Ctrl-C
_RETRY_SECONDS = 60
_LISTING_DELAY = 30  # a new job may not be listed at once


@dataclass
class _Job:
    id: str
    log: Path
    submitted: float
    state: JobState | None = None  # None until it is listed
    joined: bool = False


class JobPool:
    """Jobs known by name. `write_script(name)` returns a new job's script and log."""

    def __init__(
        self, commands: BatchCommands, write_script: Callable[[str], tuple[Path, Path]]
    ) -> None:
        self._commands = commands
        self._write_script = write_script
        self._jobs: dict[str, _Job] = {}
        self._released: list[str] = []
        self._submitted = 0
        self._false_starts = 0
        self._trouble = ""
        self._submit_after = self._list_after = 0.0
        self._last_change = time.monotonic()

    def tend(self, wanted: int, useful: int, busy: Mapping[str, bool]) -> str | None:
        """Submit jobs up to `wanted`, cancel those beyond `useful`, and return news for the user.

        `busy` says of each job whose workers have joined whether they have work. Raises
        `InputError` if there are no workers and none will come.
        """
        for name, job in self._jobs.items():
            if name in busy and not job.joined:
                job.joined, job.state = True, JobState("running")
                self._false_starts, self._trouble = 0, ""
        self._forget_ended([name for name in self._jobs if name not in busy])
        waiting = [name for name, job in reversed(self._jobs.items()) if _waits(job)]
        idle = [name for name in self._jobs if name in busy and not busy[name]]
        self._release([*waiting, *idle][: max(len(self._jobs) - useful, 0)])
        if self._false_starts < _FALSE_STARTS:
            self._submit(min(wanted - len(self._jobs), _SUBMISSIONS_AT_ONCE))
        elif not busy:
            self._release(waiting)  # they would fail alike, perhaps hours from now
        if self._trouble and not self._jobs and not busy:
            raise InputError(self._trouble)
        return self._trouble or self._progress(busy)

    def _release(self, names: Collection[str]) -> None:
        """Cancel jobs that are no longer needed."""
        ids = [self._jobs.pop(name).id for name in names if name in self._jobs]
        self._commands.cancel(ids)
        self._released += ids

    def close(self, patience: float) -> None:
        """Cancel every job, and wait up to `patience` seconds for the queue to clear."""
        self._release(list(self._jobs))
        deadline = time.monotonic() + patience
        while self._released and time.monotonic() < deadline:
            if (states := self._commands.states()) is None:
                return
            self._released = [
                id_ for id_ in self._released if states.get(id_, _GONE).phase != "ended"
            ]
            time.sleep(0.5 if self._released else 0)

    def _submit(self, count: int) -> None:
        for _ in range(count if time.monotonic() >= self._submit_after else 0):
            name = f"job{self._submitted + 1}"
            script, log = self._write_script(name)
            try:
                job_id = self._commands.submit(script)
            except InputError as error:
                # This may be only a limit on the number of jobs, so those that we have go on.
                self._trouble, self._submit_after = str(error), time.monotonic() + _RETRY_SECONDS
                return
            self._submitted += 1
            self._last_change, self._list_after, self._trouble = time.monotonic(), 0, ""
            self._jobs[name] = _Job(job_id, log, self._last_change)

    def _forget_ended(self, absent: list[str]) -> None:
        """Ask the queue about the jobs without workers, more rarely the longer nothing changes."""
        now = time.monotonic()
        if not absent:
            self._last_change = now
        if not absent or now < self._list_after:
            return
        self._list_after = now + min((now - self._last_change) / 10, 30)
        if (states := self._commands.states()) is None:
            return
        for name in absent:
            job = self._jobs[name]
            is_new = job.state is None and now < job.submitted + _LISTING_DELAY
            state = states.get(job.id, None if is_new and not job.log.exists() else _GONE)
            if state != job.state:
                job.state, self._last_change = state, now
            if state and state.phase == "ended":
                self._release([name])  # SGE keeps a job that could not start
                self._submit_after = 0
                if job.joined:  # jobs can work, so whatever went wrong meanwhile may have passed
                    self._false_starts, self._trouble = 0, ""
                else:
                    self._note_false_start(job, state)

    def _note_false_start(self, job: _Job, state: JobState) -> None:
        self._false_starts += 1
        if self._false_starts < _FALSE_STARTS:
            return
        ending = f"job {job.id} ended{f' ({state.detail})' if state.detail else ''}"
        if tail := _tail(job.log):
            self._trouble = (
                f"{ending} before its workers joined. Its log, {job.log}, ends:\n{indented(tail)}\n"
                "Check `python`, `job_script_prologue` and `interface` in the cluster file."
            )
        else:
            self._trouble = (
                f"{ending} and wrote nothing to {job.log}. Either it was cancelled, or the compute "
                "nodes cannot write there: keep the store on a file system that they share."
            )

    def _progress(self, connected: Collection[str]) -> str | None:
        absent = [job for name, job in self._jobs.items() if name not in connected]
        waiting = [job for job in absent if _waits(job)]
        if waiting:
            reasons = {job.state.detail for job in waiting if job.state and job.state.detail}
            why = f" ({', '.join(sorted(reasons))})" if reasons else ""
            return f"Waiting in the queue: {len(waiting)} of {len(self._jobs)} job(s){why}."
        return "Waiting for the workers to start." if absent and not connected else None


_GONE = JobState("ended")


def _waits(job: _Job) -> bool:
    return job.state is None or job.state.phase == "waiting"


def _tail(log: Path, lines: int = 20) -> str:
    try:
        with log.open("rb") as file:
            file.seek(max(os.fstat(file.fileno()).st_size - 4000, 0))
            return "\n".join(file.read().decode(errors="replace").strip().splitlines()[-lines:])
    except OSError:
        return ""
