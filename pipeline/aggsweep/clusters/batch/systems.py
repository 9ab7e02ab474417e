"""What differs between batch systems, beyond what dask-jobqueue knows."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from dask_jobqueue import LSFCluster, PBSCluster, SGECluster, SLURMCluster

from aggsweep.clusters.batch.places import PbsServers, Places, SlurmClusters


@dataclass(frozen=True)
class BatchSystem:
    name: str
    job_class: Any
    submit_command: str
    cancel_command: str
    list_command: str  # lists a user's jobs, each row starting with its id and showing its tag
    state_column: int
    waiting: str  # a pattern for the states before a job starts
    ended: str  # and for those after it; a job that is not listed has ended too
    log_directives: tuple[str, ...]
    walltime_seconds: Callable[[str], int]
    always_prints_header: bool = False
    kept: str = ""  # the states in which a job that has ended stays until it is cancelled
    job_name: str = "{tag}-{title}"  # the tag comes first where a listing cuts names short
    name_option: str = "-N"
    two_hours: str = "02:00:00"  # as a walltime
    respells_walltime: bool = False  # it is handed over as hours:minutes:seconds
    warning_directive: str | None = None  # asks for SIGUSR1 before the walltime
    # This asks for SIGUSR2 before a job is killed, and with it for SIGUSR1 before a suspension.
    notice_directive: str | None = None
    places: Places = field(default_factory=Places)


def _seconds(text: str, *layouts: tuple[int, ...]) -> int:
    """Read a time with colons, given the seconds in each part for one part, two, and so on."""
    parts = text.split(":")
    if len(parts) > len(layouts) or not all(re.fullmatch(r"\d*", part) for part in parts):
        raise ValueError(text)
    units = layouts[len(parts) - 1]
    return sum(int(part or 0) * unit for part, unit in zip(parts, units, strict=True))


_HMS = (3600, 60, 1)


def _slurm_seconds(text: str) -> int:
    if text.lower() in ("infinite", "unlimited"):
        return 0
    days, dash, rest = text.rpartition("-")
    if dash:
        return 86400 * int(days) + _seconds(rest, (3600,), (3600, 60), _HMS)
    return _seconds(rest, (60,), (60, 1), _HMS)


def _pbs_seconds(text: str) -> int:
    return _seconds(text, (1,), (60, 1), _HMS, (86400, *_HMS))


def _lsf_seconds(text: str) -> int:
    return _seconds(text, (60,), (3600, 60))


SYSTEMS = {
    "slurm": BatchSystem(
        "Slurm",
        SLURMCluster.job_cls,
        "sbatch",
        "scancel",
        # The tag is in the name of the script (%o), so a job keeps the name that users know it by.
        # Without its header, squeue may not say on which cluster a job is.
        "squeue --all --states=all --user={user} '--format=%i %T (%r) %o'",
        state_column=1,
        waiting="PENDING|CONFIGURING|REQUEUE.*|RESV_DEL_HOLD",
        ended="BOOT_FAIL|CANCELLED|COMPLETED|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED"
        "|SPECIAL_EXIT|TIMEOUT",
        log_directives=("--output={log}", "--open-mode=append"),
        walltime_seconds=_slurm_seconds,
        always_prints_header=True,
        kept="SPECIAL_EXIT",
        job_name="{title}",
        name_option="-J",
        warning_directive="--signal=B:USR1@{seconds}",
        places=SlurmClusters(),
    ),
    "pbs": BatchSystem(
        "PBS",
        PBSCluster.job_cls,
        "qsub",
        "qdel",
        "qstat -u {user}",
        state_column=-2,
        waiting="[HQTW]",
        ended="[CFX]",
        log_directives=("-j oe", "-o {log}.pbs"),  # PBS overwrites its file when the job ends
        walltime_seconds=_pbs_seconds,
        respells_walltime=True,
        places=PbsServers(),
    ),
    "sge": BatchSystem(
        "SGE",
        SGECluster.job_cls,
        "qsub",
        "qdel",
        "qstat -u {user} -r",  # -r adds the whole of each name
        state_column=4,
        waiting="h?R?qw?",
        ended="E.*",
        log_directives=("-S /bin/bash", "-o {log}"),  # SGE ignores the script's first line
        walltime_seconds=_pbs_seconds,
        kept="E.*",
        job_name="{title}-{tag}",
        respells_walltime=True,
        notice_directive="-notify",
    ),
    "lsf": BatchSystem(
        "LSF",
        LSFCluster.job_cls,
        "bsub",
        "bkill",
        "bjobs -w -u {user}",
        state_column=2,
        waiting="PEND|PSUSP|PROV|WAIT",
        ended="DONE|EXIT|ZOMBI",
        log_directives=("-o {log}",),
        walltime_seconds=_lsf_seconds,
        job_name="{title}-{tag}",
        name_option="-J",
        two_hours="02:00",
    ),
}
