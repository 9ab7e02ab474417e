"""What a submitted job runs: `python -m aggsweep.clusters.head FOLDER`.

Jobs that an earlier release queued name this module, so it must stay here.
"""

import re
import signal
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import psutil

from aggsweep.clusters.batch.cleanup import see_through
from aggsweep.clusters.batch.cluster import JobCluster
from aggsweep.clusters.batch.folders import new_folder, writing
from aggsweep.clusters.batch.leaders import PATIENCE
from aggsweep.clusters.batch.scripts import warning_seconds
from aggsweep.clusters.batch.settings import Settings
from aggsweep.clusters.batch.submission import Submission
from aggsweep.errors import InputError
from aggsweep.invocation.driver import execute
from aggsweep.invocation.interruption import Interruption


class Walltime:
    """`is_near` is set by the batch system's warning, or by the clock where there is none."""

    def __init__(self, settings: Settings) -> None:
        self.is_near = threading.Event()
        self._end: float | None = None
        if settings.system.notice_directive:
            # SIGUSR1 then announces only a suspension, and the job's script ignores it.
            signal.signal(signal.SIGUSR2, lambda *_: signal.raise_signal(signal.SIGTERM))
        else:
            # Another thread sets the event, since the interrupted code may hold the event's lock.
            signal.signal(
                signal.SIGUSR1, lambda *_: threading.Thread(target=self.is_near.set).start()
            )
        _hide_warnings_from_children()
        if walltime := _shortest_limit(settings):
            began = psutil.Process().create_time()  # `exec` made us the job's own process
            self._end = began + walltime
            warning = self._end - warning_seconds(walltime) - time.time()
            timer = threading.Timer(warning, self.is_near.set)
            timer.daemon = True
            timer.start()

    @property
    def seconds_left(self) -> float:
        """How long the batch system may be kept at, so that there is time to say how it went."""
        return max(self._end - time.time() - 2, 5) if self._end else PATIENCE


def _shortest_limit(settings: Settings) -> int | None:
    """Grid Engine also ends a job at its soft limit, and signals that just like a suspension."""
    asked = f"{settings.get('resource_spec')} {settings.get('job_extra_directives')}"
    soft = re.findall(r"\bs_rt=(\d*:\d*:\d*|\d+)", asked)
    limits = [settings.walltime, *map(settings.system.walltime_seconds, soft)]
    return min(filter(None, limits), default=None)


def _hide_warnings_from_children() -> None:
    """A warning may reach every process of the job, and would kill those that do not expect it.

    Processes inherit the signals that their parent's thread blocks. One idle thread is left open
    to the warnings, so that our own handlers still run.
    """
    threading.Thread(target=threading.Event().wait, daemon=True).start()
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGUSR1, signal.SIGUSR2})


def lead(submission: Submission, cluster: JobCluster, walltime: Walltime) -> int:
    """Work until the sweep is done or the walltime is near; then queue the next job if due."""
    # How far the dataset lagged behind the records when the job before this one stopped.
    lag_file = submission.folder / "lag"
    is_first = not lag_file.exists()
    summary = execute(
        submission.sweep,
        submission.store,
        cluster,
        retry_failed=submission.retry_failed and is_first,
        refresh=submission.refresh,
        time_limit=submission.time_limit,
        stop=walltime.is_near,
    )
    if not summary.stopped or summary.signal is not None:  # done, or cancelled by the user
        print(*summary.lines(), sep="\n")
        return summary.exit_status
    interruption = Interruption(None)
    with interruption.listening():
        print(f"The walltime is near: {summary.status.counts()}.")
        if not summary.progressed and (is_first or summary.behind >= int(lag_file.read_bytes())):
            raise InputError(
                "this job made no progress, so no other follows it. "
                "Raise `walltime` in the cluster file, and submit again."
            )
        with writing(submission.folder):
            lag_file.write_text(str(summary.behind), "utf-8")
        successor = submission.offers(cluster.tracker).insist(walltime.seconds_left, interruption)
    if successor is None:
        print("Interrupted. Submit again to go on.")
        return 130
    print(f"The sweep continues in job {successor.label}.")
    return 0


def main(folder: Path) -> int:
    with ExitStack() as stack:
        try:
            submission = Submission.load(folder)
            walltime = Walltime(submission.settings)
            print(f"Job started on {time.ctime()}.")
            cluster = JobCluster(submission.settings, new_folder(submission.store), in_job=True)
            stack.callback(
                lambda: see_through(cluster.tracker, min(walltime.seconds_left, PATIENCE))
            )
            return lead(submission, cluster, walltime)
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
            return 2


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
