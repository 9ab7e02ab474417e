"""What a submitted job runs: `python -m aggsweep.clusters.head FOLDER`.

Jobs that an earlier release queued name this module, so it must stay here.
"""

import signal
import sys
import threading
import time
from pathlib import Path

import psutil

from aggsweep.clusters.batch.cluster import JobCluster
from aggsweep.clusters.batch.folders import new_folder, writing
from aggsweep.clusters.batch.scripts import warning_seconds
from aggsweep.clusters.batch.submission import Submission
from aggsweep.errors import InputError
from aggsweep.invocation.driver import execute


def lead(submission: Submission, stop: threading.Event) -> int:
    """Work until the sweep is done or `stop` is set; then queue the next job if one is due."""
    # How far the dataset lagged behind the records when the job before this one stopped.
    lag_file = submission.folder / "lag"
    is_first = not lag_file.exists()
    summary = execute(
        submission.sweep,
        submission.store,
        JobCluster(submission.settings, new_folder(submission.store), in_job=True),
        retry_failed=submission.retry_failed and is_first,
        refresh=submission.refresh,
        time_limit=submission.time_limit,
        stop=stop,
    )
    if not summary.stopped or summary.signal is not None:  # done, or cancelled by the user
        print(*summary.lines(), sep="\n")
        return summary.exit_status
    print(f"The walltime is near: {summary.status.counts()}.")
    if not summary.progressed and (is_first or summary.behind >= int(lag_file.read_text())):
        raise InputError(
            "this job made no progress, so no other follows it. "
            "Raise `walltime` in the cluster file, and submit again."
        )
    with writing(submission.folder):
        lag_file.write_text(str(summary.behind))
    print(f"The sweep continues in job {submission.submit_again()}.")
    return 0


def _near_walltime(walltime: int | None) -> threading.Event:
    """An event that the batch system's warning sets, or the clock where there is no warning."""
    stop = threading.Event()
    # Another thread sets the event, since the interrupted code may hold the event's lock.
    signal.signal(signal.SIGUSR1, lambda *_: threading.Thread(target=stop.set).start())
    if walltime:
        age = time.time() - psutil.Process().create_time()  # `exec` made us the job's own process
        timer = threading.Timer(walltime - warning_seconds(walltime) - age, stop.set)
        timer.daemon = True
        timer.start()
    return stop


def main(folder: Path) -> int:
    try:
        submission = Submission.load(folder)
        stop = _near_walltime(submission.settings.walltime)
        print(f"Job started on {time.ctime()}.")
        return lead(submission, stop)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
