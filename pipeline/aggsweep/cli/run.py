"""`aggsweep run`."""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from aggsweep.cli.arguments import (
    Refresh,
    RetryFailed,
    StoreOption,
    SweepFile,
    TimeLimit,
    store_path,
)
from aggsweep.errors import InputError
from aggsweep.store.locking.system import require_posix

if TYPE_CHECKING:
    from aggsweep.execution.cluster import Cluster


def run(
    file: SweepFile,
    store: StoreOption = None,
    workers: Annotated[
        int | None,
        typer.Option(metavar="K", help="Local worker processes.", show_default="one for each core"),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="A running Dask scheduler, or its scheduler file."),
    ] = None,
    cluster: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Start worker jobs on the cluster this file describes."),
    ] = None,
    retry_failed: RetryFailed = False,
    refresh: Refresh = False,
    time_limit: TimeLimit = None,
) -> None:
    """Solve the runs that the store lacks, and bring its dataset up to date."""
    require_posix()
    store = store_path(file, store)
    with closing(_cluster(workers, scheduler, cluster, store)) as chosen:
        from aggsweep.definition.sweep import Sweep
        from aggsweep.invocation.driver import execute
        from aggsweep.messages import say

        sweep = Sweep.from_toml(file)
        summary = execute(
            sweep, store, chosen, retry_failed=retry_failed, refresh=refresh, time_limit=time_limit
        )
    say("\n".join(summary.lines()))
    raise typer.Exit(summary.exit_status)


def _cluster(
    workers: int | None, scheduler: str | None, cluster_file: Path | None, store: Path
) -> "Cluster":
    from aggsweep.clusters.local.cluster import LocalWorkers

    if sum(choice is not None for choice in (workers, scheduler, cluster_file)) > 1:
        raise InputError("Give only one of --workers, --scheduler and --cluster.")
    if cluster_file is not None:
        from aggsweep.clusters.batch.cluster import open_cluster

        return open_cluster(cluster_file, store)
    if scheduler is not None:
        from aggsweep.clusters.existing import ExistingCluster

        return ExistingCluster(scheduler)
    local = LocalWorkers(workers)
    if not store.exists():  # so there is certainly work for them
        local.warm_up()
    return local
