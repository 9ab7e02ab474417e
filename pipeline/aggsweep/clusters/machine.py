"""What this machine gives a process.

Dask's figures respect the limits of a container or a batch job. It does not document their names,
so the whole machine's stand in if they go. Dask is imported late, since it is slow to load.
"""

import os

import psutil


def usable_cores() -> int:
    try:
        from dask.system import CPU_COUNT
    except ImportError:
        affinity = getattr(os, "sched_getaffinity", None)  # only Linux has it
        return len(affinity(0)) if affinity else os.cpu_count() or 1
    return int(CPU_COUNT)


def usable_memory() -> float:
    try:
        from distributed.system import MEMORY_LIMIT
    except ImportError:
        return float(psutil.virtual_memory().total)
    return float(MEMORY_LIMIT)
