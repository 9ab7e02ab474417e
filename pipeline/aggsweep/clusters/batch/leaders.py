"""Getting exactly one leading job into the queue."""

import time
from pathlib import Path

from aggsweep.clusters.batch.backoff import Backoff
from aggsweep.clusters.batch.jobs import Job
from aggsweep.clusters.batch.tracker import JobTracker
from aggsweep.errors import InputError
from aggsweep.invocation.interruption import Interruption
from aggsweep.messages import caution, duration

PATIENCE = 600.0  # how long we keep at the batch system, where no walltime sets the end


class LeaderOffers:
    """One script is offered until the batch system takes it. The first offer taken wins."""

    def __init__(self, tracker: JobTracker, script: Path) -> None:
        self._tracker, self._script = tracker, script
        self._open: list[Job] = []
        self._missed: set[Job] = set()
        self._backoff, self._told = Backoff(1, 5), {""}

    def insist(self, seconds: float, interruption: Interruption) -> Job | None:
        """Return the job that was taken, or None if interrupted.

        Raises `InputError` on a final rejection, or after `seconds`. Offers that have no answer
        then stay open, since one of them may yet be taken.
        """
        began = time.monotonic()
        # An offer may hang for longer than we have, so another joins it after a while.
        silence = min(seconds / 4, 60)
        while not interruption:
            self._tracker.step()
            self._take_refusals()
            now = time.monotonic()
            is_late = now > began + seconds
            if winner := self._winner():
                # A job may start before we have learnt its number, which is worth a short wait.
                if winner.is_accepted or is_late or now > winner.since + silence:
                    self._open.clear()
                    return winner
            elif is_late:
                raise InputError(
                    f"{self._tracker.commands.system.name} has not taken the job in "
                    f"{duration(seconds)}. Nothing is lost: submit again when it takes jobs."
                )
            elif self._backoff.is_over and not any(
                job.is_unanswered and now < job.since + silence for job in self._open
            ):
                script = self._script
                self._open.append(
                    self._tracker.submit(script.read_bytes(), script.parent, script.stem)
                )
            time.sleep(0.05)
        self.withdraw()
        return None

    def withdraw(self) -> None:
        while self._open:
            self._tracker.release(self._open.pop())

    def _winner(self) -> Job | None:
        """The offer that was taken, if any. The others are then withdrawn."""
        taken = [job for job in self._open if job.has_started or job.is_accepted]
        if not taken:
            return None
        winner = max(taken, key=lambda job: job.has_started)
        self._open.remove(winner)
        self.withdraw()
        self._open.append(winner)
        return winner

    def _take_refusals(self) -> None:
        self._tell(self._tracker.trouble)
        for job in list(self._open):
            if not job.refusal or job.is_accepted:
                continue
            if job.refusal.kind != "final":
                self._tell(job.refusal.message)
            if not job.is_unanswered and job not in self._missed:
                self._missed.add(job)
                self._backoff.begin()
            if job.state.phase == "refused":
                self._open.remove(job)
                if job.refusal.kind == "final":
                    self.withdraw()
                    raise InputError(job.refusal.message)

    def _tell(self, trouble: str) -> None:
        if trouble not in self._told:
            self._told.add(trouble)
            caution(trouble)
