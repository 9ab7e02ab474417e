"""`aggsweep submit`"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from aggsweep.cli.arguments import (
    Refresh,
    RetryFailed,
    StoreOption,
    SweepFile,
    TimeLimit,
    store_path,
)
from aggsweep.store.locking.system import require_posix


def submit(
    file: SweepFile,
    cluster: Annotated[Path, typer.Option(metavar="FILE", help="The cluster file (TOML).")],
    store: StoreOption = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the job's script, and submit nothing.")
    ] = False,
    retry_failed: RetryFailed = False,
    refresh: Refresh = False,
    time_limit: TimeLimit = None,
) -> None:
    """Hand a sweep to a batch system, so that you can log out."""
    require_posix()
    from aggsweep.clusters.batch.submission import Submission
    from aggsweep.store.folder import check_folder

    store = store_path(file, store).expanduser()
    submission = Submission.of(
        file, cluster, store, retry_failed=retry_failed, refresh=refresh, time_limit=time_limit
    )
    if dry_run:
        submission.sweep.expand()
        check_folder(store)
        print(submission.script(), end="")
        return
    if (job := submission.submit()) is None:
        print("Interrupted. The sweep is not submitted.")
        raise typer.Exit(130)
    print(f"Submitted job {job.label}.")
    print(f"Log:      {submission.log}")
    print(f"Progress: aggsweep status {shlex.quote(str(submission.store))}")
