"""Submit, list and cancel jobs with the batch system's own commands."""

import getpass
import os
import re
import shlex
import subprocess
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from aggsweep.clusters.batch.settings import Settings
from aggsweep.clusters.batch.systems import JobState
from aggsweep.errors import InputError

_TIMEOUT = 120


class BatchCommands:
    def __init__(self, settings: Settings) -> None:
        self._system = settings.system
        self._job_class = settings.system.job_class
        self._by_stdin = bool(settings.get("use_stdin"))

    def submit(self, script: Path) -> str:
        """Return the new job's id, or raise `InputError` with the batch system's message."""
        command = shlex.split(self._job_class.submit_command)
        if self._by_stdin:
            result = self._call(command, script.read_bytes())
        else:
            result = self._call([*command, str(script)])
        job = re.search(self._system.job_id, result.stdout, re.MULTILINE)
        if result.returncode or not job:
            raise InputError(
                f"{self._system.name} rejected the job:\n"
                f"{indented(result.stderr + result.stdout)}\n"
                f"Correct the cluster file. The job's script is {script}"
            )
        return next(filter(None, job.groups()))

    def states(self) -> dict[str, JobState] | None:
        """The state of each of the user's jobs, or None if the batch system does not answer."""
        command = self._system.list_command.format(user=shlex.quote(getpass.getuser()))
        try:
            result = self._call(shlex.split(command))
        except InputError:
            return None
        if result.returncode and not re.search("No .*job found", result.stderr):
            return None
        return self._system.states(result.stdout)

    def cancel(self, jobs: Collection[str]) -> None:
        """Cancel jobs, some of which may have ended already."""
        if jobs:
            with suppress(InputError):
                self._call([*shlex.split(self._job_class.cancel_command), *jobs])

    def _call(self, command: list[str], stdin: bytes = b"") -> subprocess.CompletedProcess[str]:
        # These variables would hide jobs from squeue and scancel.
        env = {k: v for k, v in os.environ.items() if not k.startswith(("SQUEUE_", "SCANCEL_"))}
        try:
            # The command is kept from Ctrl-C, which could lose the id of a job just submitted.
            return subprocess.run(
                command,
                input=os.fsdecode(stdin),
                capture_output=True,
                errors="surrogateescape",
                env=env,
                timeout=_TIMEOUT,
                start_new_session=True,
            )
        except subprocess.TimeoutExpired:
            raise InputError(f"{command[0]} did not answer in {_TIMEOUT} s. Try later.") from None
        except OSError as error:
            raise InputError(
                f"cannot run {command[0]} ({error.strerror}). Run this on a login node of the "
                f"{self._system.name} cluster, or correct `type` in the cluster file."
            ) from None


def indented(text: str) -> str:
    return "\n".join(f"    {line}" for line in text.strip().splitlines())
