"""Leaving no job behind, without keeping the user waiting for a batch system that is in trouble."""

import pickle
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import groupby

from aggsweep.clusters.batch.tracker import JobTracker
from aggsweep.messages import say

_LEAVE_SECONDS = 3.0
_BACKGROUND_SECONDS = 3600.0


def leave(tracker: JobTracker) -> None:
    """Wait a moment for the released jobs to go, and leave the rest to a background process."""
    cancellations = tracker.cancellations

    def has_jobs() -> bool:
        return tracker.has_leftovers or bool(cancellations.unchecked or cancellations.ending)

    _step_while(tracker, has_jobs, _LEAVE_SECONDS)
    if not _has_work(tracker):
        return
    if tracker.has_leftovers:
        say(f"{_not_confirmed(tracker)} A background process keeps trying for an hour.")
        _say_remedy(tracker)
    with suppress(OSError), tempfile.TemporaryFile() as state:
        pickle.dump(tracker, state)
        state.seek(0)
        subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=state,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )


def see_through(tracker: JobTracker, seconds: float) -> None:
    """Wait until the released jobs are cancelled. This is for processes that nobody waits for."""
    _step_while(tracker, lambda: _has_work(tracker), seconds)
    if tracker.has_leftovers:
        say(f"{_not_confirmed(tracker)} Those that start will end at once.")
        _say_remedy(tracker)


def _has_work(tracker: JobTracker) -> bool:
    return tracker.has_leftovers or tracker.has_doubts


def _step_while(tracker: JobTracker, condition: Callable[[], bool], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while condition() and time.monotonic() < deadline:
        tracker.step()
        time.sleep(0.05)
    tracker.cut_short()


def _not_confirmed(tracker: JobTracker) -> str:
    return f"{tracker.commands.system.name} has not confirmed that all jobs are cancelled."


def _say_remedy(tracker: JobTracker) -> None:
    due = sorted(tracker.cancellations.due, key=lambda job: job.place)
    for _, jobs in groupby(due, lambda job: job.place):
        say(f"To cancel them yourself: {shlex.join(tracker.commands.cancel_command(list(jobs)))}")


if __name__ == "__main__":
    see_through(pickle.load(sys.stdin.buffer), _BACKGROUND_SECONDS)
