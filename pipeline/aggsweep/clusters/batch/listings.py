"""Reading a batch system's list of jobs."""

import re
from typing import NamedTuple

from aggsweep.clusters.batch.jobs import JobId, JobState
from aggsweep.clusters.batch.systems import BatchSystem


class Row(NamedTuple):
    state: JobState
    words: frozenset[str]  # a job's tag is among them
    needs_cancelling: bool  # or it would stay in the queue


Listing = dict[JobId, Row]

# A row starts with a job's number, and goes on over the lines that do not.
_ROW_START = re.compile(r"^(?= {0,12}\d+(?:[.\[_+]\S*)? |CLUSTER: )", re.MULTILINE)


def read_listing(system: BatchSystem, text: str, place: str = "") -> Listing:
    """Read the output of the system's `list_command`, which asked about `place`."""
    listing: Listing = {}
    for row in _ROW_START.split(text):
        columns = row.partition("\n")[0].split()
        if row.startswith("CLUSTER: "):  # Slurm says whose jobs follow
            place = columns[-1]
        elif (number := re.match(r" *(\d+)", row)) and len(columns) > abs(system.state_column):
            job, code = JobId(number[1], place), columns[system.state_column]
            state = _state(system, code, row)
            if job not in listing or state.phase != "ended":  # an array has a row for each task
                stays = state.phase != "ended" or bool(re.fullmatch(system.kept, code))
                listing[job] = Row(state, _own_words(row), stays)
    return listing


def _state(system: BatchSystem, code: str, row: str) -> JobState:
    if re.fullmatch(system.waiting, code):
        reason = re.match(r"\S+ \S+ \((?!None\))(.*?)\)(?:\s|$)", row)  # only Slurm gives one
        return JobState("waiting", reason[1] if reason else "")
    return JobState("ended" if re.fullmatch(system.ended, code) else "running", code)


def _own_words(row: str) -> frozenset[str]:
    """Grid Engine's further lines give a job's whole name, but also those of jobs it waits for."""
    first, *further = row.splitlines()
    lines = [first, *(line for line in further if "Full jobname:" in line)]
    return frozenset(re.findall("[a-z0-9]+", " ".join(lines)))
