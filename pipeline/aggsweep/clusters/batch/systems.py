"""What differs between batch systems, beyond what dask-jobqueue knows."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from dask_jobqueue.lsf import LSFJob
from dask_jobqueue.pbs import PBSJob
from dask_jobqueue.sge import SGEJob
from dask_jobqueue.slurm import SLURMJob


class JobState(NamedTuple):
    phase: Literal["waiting", "running", "ended"]
    detail: str = ""  # in the batch system's words


@dataclass(frozen=True)
class BatchSystem:
    name: str
    job_class: Any
    list_command: str  # lists a user's jobs, one a line, each starting with its id
    state_column: int
    waiting: str  # a pattern for the states before a job starts
    ended: str  # and for those after it; a job that is not listed has ended too
    log_directives: tuple[str, ...]
    walltime_seconds: Callable[[str], int]
    two_hours: str = "02:00:00"  # as a walltime
    # This finds the id in what a submission prints. It is stricter than dask-jobqueue's first
    # number, since a site's banner may hold numbers too.
    job_id: str = r"(?:batch job |Your job |Job <)(\d+)|^(\d+)(?:[.;]\S*)?$"
    warning_directive: str | None = None  # asks for SIGUSR1 before the walltime

    def states(self, listing: str) -> dict[str, JobState]:
        """Read the output of `list_command`."""
        states = {}
        for line in listing.splitlines():
            words = line.split()
            if not (job := re.match(r"\s*(\d+)", line)) or len(words) <= abs(self.state_column):
                continue
            code = words[self.state_column]
            if re.fullmatch(self.waiting, code):
                reason = re.search(r"\((?!None\))(.*)\)$", line.rstrip())
                states[job[1]] = JobState("waiting", reason[1] if reason else "")
            else:
                ended = re.fullmatch(self.ended, code)
                states[job[1]] = JobState("ended" if ended else "running", code)
        return states


def _seconds(text: str, *layouts: tuple[int, ...]) -> int:
    """Read a time with colons, given the seconds in each field for one field, two, and so on."""
    fields = text.split(":")
    if len(fields) > len(layouts) or not all(re.fullmatch(r"\d*", field) for field in fields):
        raise ValueError(text)
    units = layouts[len(fields) - 1]
    return sum(int(field or 0) * unit for field, unit in zip(fields, units, strict=True))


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
        SLURMJob,
        "squeue --noheader --all --states=all --user={user} '--format=%i %T (%r)'",
        state_column=1,
        waiting="PENDING|CONFIGURING|REQUEUE.*|RESV_DEL_HOLD",
        ended="BOOT_FAIL|CANCELLED|COMPLETED|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED"
        "|SPECIAL_EXIT|TIMEOUT",
        log_directives=("--output={log}", "--open-mode=append"),
        walltime_seconds=_slurm_seconds,
        warning_directive="--signal=B:USR1@{seconds}",
    ),
    "pbs": BatchSystem(
        "PBS",
        PBSJob,
        "qstat -u {user}",
        state_column=-2,
        waiting="[HQTW]",
        ended="[CFX]",
        log_directives=("-j oe", "-o {log}.pbs"),  # PBS overwrites its file when the job ends
        walltime_seconds=_pbs_seconds,
    ),
    "sge": BatchSystem(
        "SGE",
        SGEJob,
        "qstat -u {user}",
        state_column=4,
        waiting="h?R?qw?",
        ended="E.*",
        log_directives=("-S /bin/bash", "-o {log}"),  # SGE ignores the script's first line
        walltime_seconds=_pbs_seconds,
    ),
    "lsf": BatchSystem(
        "LSF",
        LSFJob,
        "bjobs -w -u {user}",
        state_column=2,
        waiting="PEND|PSUSP|PROV|WAIT",
        ended="DONE|EXIT|ZOMBI",
        log_directives=("-o {log}",),
        walltime_seconds=_lsf_seconds,
        two_hours="02:00",
    ),
}
