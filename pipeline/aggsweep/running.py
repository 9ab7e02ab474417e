"""Running a sweep from Python."""

import os
import signal

import xarray as xr
from distributed import Client

from aggsweep.clusters.existing import ExistingCluster
from aggsweep.clusters.local.cluster import LocalWorkers
from aggsweep.definition.sweep import Sweep
from aggsweep.errors import InputError
from aggsweep.execution.cluster import Cluster
from aggsweep.invocation.driver import execute
from aggsweep.messages import say
from aggsweep.store.reading import Store


def run(
    sweep: Sweep,
    store: str | os.PathLike[str],
    client: Client | None = None,
    *,
    workers: int | None = None,
    retry_failed: bool = False,
    refresh: bool = False,
    time_limit: float | None = None,
) -> xr.Dataset:
    """Solve the runs of `sweep` that `store` lacks, and return its dataset as `open_dataset` does.

    A run that raises an error does not stop the others. Its `status` reads "failed".

    Args:
        sweep: The runs to solve.
        store: The folder of results. It is made if it does not exist.
        client: A Dask client, whose cluster then solves the runs.
        workers: Otherwise, the number of local processes; by default one for each core.
        retry_failed: Whether to try failed runs again, which are otherwise left alone.
        refresh: Whether to solve again the runs that an older revision of the solver made.
        time_limit: The seconds after which a run fails.

    Raises:
        InputError: If a model is unsound, or the store cannot be written.
    """
    if not isinstance(sweep, Sweep):
        raise InputError(f"run takes a Sweep, not {sweep!r}. Sweep.from_toml(path) reads a file.")
    if client is not None and workers is not None:
        raise InputError("Give `client` or `workers`, not both: a client has its own workers.")
    cluster: Cluster = LocalWorkers(workers) if client is None else ExistingCluster(client)
    summary = execute(
        sweep, store, cluster, retry_failed=retry_failed, refresh=refresh, time_limit=time_limit
    )
    say("\n".join(summary.lines()))
    if summary.signal is not None:  # all is saved, so the signal may now have its usual effect
        signal.raise_signal(summary.signal)
    return Store.open(store).dataset()
