"""The settings of every cluster that we start ourselves."""

import logging

LOOPBACK = "127.0.0.1"
SILENT = logging.CRITICAL + 1

WORKER_ENVIRONMENT = {
    # Otherwise glibc gives each run's arrays back to the system, and the next run must fault them
    # in again. That makes a sweep at N = 7,000 an eighth longer.
    "MALLOC_TRIM_THRESHOLD_": str(2**27),
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    # Dask has nothing to do for seconds on end, and whatever wakes takes the interpreter from the
    # solver. With its defaults, a sweep takes about a tenth longer.
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "2s",
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
}
