"""Keeping track of our jobs, through commands that may fail, hang, or succeed unannounced.

Nothing here waits. Commands run beside us, and `step` takes in what they have answered.
One rule mends all that can go wrong: a listed job that has one of our tags, and that we do not
want, is cancelled.
"""

import math
import os
import time
from collections import defaultdict
from pathlib import Path

from aggsweep.clusters.batch.calls import Call
from aggsweep.clusters.batch.cancellations import Cancellations
from aggsweep.clusters.batch.commands import BatchCommands
from aggsweep.clusters.batch.folders import writing
from aggsweep.clusters.batch.jobs import BLANK_TAG, Job, JobId, JobState, Refusal, new_tag
from aggsweep.clusters.batch.listings import Listing

_SHORTEST_GAP, _LONGEST_GAP = 5.0, 30.0  # between listings, which burden the whole cluster
_LISTING_DELAY = 30.0  # a new job may take so long to be listed
_LATEST_ARRIVAL = 120.0  # and one that we want is looked for so long, on a controller that lags
_ANSWER_SECONDS = 2.0  # a batch system that is well answers, or ends a job, within this time


class JobTracker:
    def __init__(self, commands: BatchCommands) -> None:
        self.commands = commands
        self.cancellations = Cancellations(commands)
        self.trouble = ""  # why the latest listing failed
        self._jobs: list[Job] = []
        self._submissions: dict[Job, Call[JobId | Refusal]] = {}
        self._listing: Call[Listing | str] | None = None
        self._listed_at = self._changed_at = -math.inf

    def submit(self, script: bytes, folder: Path, name: str) -> Job:
        """Begin to submit a script, in which `BLANK_TAG` stands for the job's tag."""
        tag = new_tag()
        job = Job(tag, folder / f"{name}-{tag}.sh", time.monotonic())
        with writing(folder):
            job.script.write_bytes(script.replace(os.fsencode(BLANK_TAG), os.fsencode(tag)))
        self._jobs.append(job)
        self._submissions[job] = self.commands.submit(job.script)
        return job

    def release(self, job: Job) -> None:
        """See to it that a job leaves the queue, if it is there or ever gets there."""
        job.is_wanted = False
        if job.is_over:
            return
        job.forbid()
        if job.id:
            self.cancellations.add(job.id)
            job.state = JobState("ended")
        self._changed_at = time.monotonic()

    def step(self) -> None:
        now = time.monotonic()
        for job, call in list(self._submissions.items()):
            if answer := call.result():
                self._take_answer(job, answer)
            elif not job.is_wanted and now > call.began + _ANSWER_SECONDS:
                self._take_answer(job, call.cut_short())
        if self._listing and (listing := self._listing.result()) is not None:
            self._take_listing(listing, self._listing.began)
            self._listing, self._listed_at = None, now
        for job in self._jobs:
            # Words that we do not know may hide a success, but a rejection waits only briefly.
            is_rejected = (
                job.state.phase == "unsure" and job.refusal and job.refusal.kind == "final"
            )
            if is_rejected and now > job.since + _ANSWER_SECONDS:
                self._give_up(job)
        self.cancellations.step()
        gap = min(max((now - self._changed_at) / 10, _SHORTEST_GAP), _LONGEST_GAP)
        if not self._listing and now >= self._listed_at + gap and self._needs_listing(now):
            self._listing = self.commands.list_jobs()

    def cut_short(self) -> None:
        """End the commands that still run."""
        for job, call in list(self._submissions.items()):
            self._take_answer(job, call.cut_short())
        if self._listing:
            self._listing.cut_short()
            self._listing, self._listed_at = None, time.monotonic()
        self.cancellations.cut_short()

    @property
    def has_leftovers(self) -> bool:
        """Whether a job that we do not want may be queued, and is not yet cancelled."""
        unknown = (job for job in self._jobs if not job.is_wanted and job.is_unanswered)
        return bool(self.cancellations.due) or any(unknown)

    @property
    def has_doubts(self) -> bool:
        """Whether a listing may yet show such a job: one that comes late, or was not cancelled."""
        late = (job for job in self._jobs if not job.is_wanted and job.state.phase == "unlisted")
        return bool(self.cancellations.unchecked) or any(late)

    def _needs_listing(self, now: float) -> bool:
        def is_unknown(job: Job) -> bool:
            if job in self._submissions:
                return now > job.since + _ANSWER_SECONDS
            return not job.is_over and not (job.is_connected and job.id)

        if any(map(is_unknown, self._jobs)):
            return True
        cancelled = (*self.cancellations.due.values(), *self.cancellations.unchecked.values())
        return bool(cancelled) and now > min(cancelled) + _ANSWER_SECONDS / 2

    def _take_answer(self, job: Job, answer: JobId | Refusal) -> None:
        del self._submissions[job]
        job.since = self._changed_at = time.monotonic()
        if isinstance(answer, JobId):
            job.id, job.state = answer, JobState("waiting")
            if not job.is_wanted:
                self.release(job)
            return
        job.refusal, job.state = answer, JobState("unsure")
        if answer.kind == "later":
            self._give_up(job)
            job.discard_files()  # a limit may last for days, and each try has its own

    def _give_up(self, job: Job) -> None:
        """Take a job that no answer and no listing has named as not queued, unless it runs."""
        job.state = JobState("refused" if job.forbid() else "running")

    def _take_listing(self, listing: Listing | str, began: float) -> None:
        if isinstance(listing, str):
            self.trouble = listing
            return
        self.trouble = ""
        by_word = defaultdict(list)
        for job_id, row in listing.items():
            for word in row.words:
                by_word[word].append(job_id)
        queued: dict[JobId, JobState] = {}
        for job in self._jobs:
            before = job.state
            found = self._find(job, by_word[job.tag], listing)
            if found and not job.is_over:
                job.state, job.missing_since = listing[found[0]].state, None
            elif not job.is_over and job not in self._submissions and job.since <= began:
                self._note_missing(job, listing, began)
            if job.state != before:
                self._changed_at = time.monotonic()
            kept = found[:1] if job.is_wanted and not job.is_over else []
            for job_id in (each for each in found if listing[each].needs_cancelling):
                queued[job_id] = listing[job_id].state
                if job_id not in kept:
                    self.cancellations.add(job_id)
            if not job.is_wanted and found:
                self.release(job)
        self.cancellations.take_listing(queued, began)

    def _find(self, job: Job, tagged: list[JobId], listing: Listing) -> list[JobId]:
        """The job's ids in a listing: its own, and then those of copies that a retry has made."""
        if not tagged:
            # A number may be given out again, so it counts only where tags do not show.
            is_tracked = job.id and (not job.is_over or job.id in self.cancellations)
            return [job.id] if job.id in listing and is_tracked and not job.shows_tag else []
        if call := self._submissions.pop(job, None):
            call.cut_short()
        job.shows_tag = True
        if job.id is None or job.id not in tagged:
            job.id = tagged[0]
        return [job.id, *(each for each in tagged if each != job.id)]

    def _note_missing(self, job: Job, listing: Listing, began: float) -> None:
        if not job.is_accepted:
            may_come = job.refusal and job.refusal.kind == "unclear" and not job.has_started
            patience = _LATEST_ARRIVAL if job.is_wanted else _LISTING_DELAY
            if may_come and began < job.since + patience:
                job.state = JobState("unlisted")
            else:
                self._give_up(job)
        elif job.missing_since is None:  # one listing alone may be at fault
            job.missing_since = began
        elif not job.is_connected and (
            job.has_started or began > job.missing_since + _LISTING_DELAY
        ):
            job.state = JobState("ended")
            job.forbid()
            if job.id and job.id not in listing:  # in case all these listings were at fault
                self.cancellations.add(job.id)
