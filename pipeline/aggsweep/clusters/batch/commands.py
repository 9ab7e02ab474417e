"""The batch system's commands to submit, list and cancel jobs, and what their replies mean."""

import errno
import getpass
import os
import re
import shlex
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

from aggsweep.clusters.batch.calls import Call, Reply
from aggsweep.clusters.batch.jobs import JobId, Refusal
from aggsweep.clusters.batch.listings import Listing, read_listing
from aggsweep.clusters.batch.settings import Settings

T = TypeVar("T")

# A command is ended after so long. Only a submission is worth waiting for, since it leaves a doubt.
_SUBMIT_SECONDS, _OTHER_SECONDS, _LONGEST_SECONDS = 60.0, 15.0, 600.0

_NO_CONTACT = re.compile(
    r"timed out|time-out|unable to contact|not responding|standby mode|LSF is down"
    r"|(cannot|could not|unable to) connect|not connected|connection (refused|reset|failure)"
    r"|communication( \w+)? (failure|error)|commlib error|unable to send message|failed receiving"
    r"|zero bytes|unexpected message|premature end of message|: end of file|protocol error",
    re.IGNORECASE,
)
_LATER = re.compile(
    r"MaxSubmit|SubmitJobs?Limit|jobs are allowed|would exceed|maximum number of jobs"
    r"|job threshold|queue full|submissions disabled|temporarily|try again later|record, try again",
    re.IGNORECASE,
)
_FOR_GOOD = re.compile(
    r"invalid (?!entry)|unknown|illegal|denied|not (allowed|permitted)|violates"
    r"|insufficient|expired",
    re.IGNORECASE,
)
_GONE = re.compile(
    r"does not exist|unknown job|invalid job id|no matching job|already|has finished", re.IGNORECASE
)
# A site's banner may hold numbers too, so a number alone on its line is the last resort.
_JOB_IDS = (
    r"(?:batch job |Your job |Job <)(?P<number>\d+)(?: on cluster (?P<place>\S+))?",
    r"^(?P<full>(?P<number>\d+)(?:\[\])?\.[A-Za-z]\S*)\s*$",
    r"^(?P<number>\d+)(?:;(?P<place>\S+)|\.\S+)?\s*$",
)
_SEVERAL_PLACES = re.compile(r"all|.*,.*")


class BatchCommands:
    def __init__(self, settings: Settings, *, is_proven: bool = False) -> None:
        """The settings are proven once the batch system has taken a job with them."""
        self.system, self._is_proven = settings.system, is_proven
        self._by_stdin = bool(settings.get("use_stdin"))
        self._places: set[str] = set()
        self._took: dict[str, float] = {}

    def submit(self, script: Path) -> Call[JobId | Refusal]:
        lines = script.read_text("utf-8", "replace").splitlines()
        place = self.system.places.named_in("\n".join(x for x in lines if re.match(r"#\S", x)))
        self._places.update(filter(None, place.split(",")))
        command = [self.system.submit_command]
        read = partial(self._read_submission, command[0], script, place)
        if self._by_stdin:
            return self._call(command, read, _SUBMIT_SECONDS, script)
        return self._call([*command, str(script)], read, _SUBMIT_SECONDS)

    def list_jobs(self) -> Call[Listing | str]:
        """The result is the user's jobs, or a message that says why they are not known."""
        place = "all" if "all" in self._places else ",".join(sorted(self._places))
        command = shlex.split(self.system.list_command.format(user=shlex.quote(getpass.getuser())))
        command += self.system.places.list_arguments(place)
        return self._call(command, partial(self._read_listing, command[0], place), _OTHER_SECONDS)

    def cancel(self, jobs: Sequence[JobId]) -> Call[bool]:
        """Cancel jobs of one place. The result is whether the batch system has taken note."""
        return self._call(self.cancel_command(jobs), _read_cancellation, _OTHER_SECONDS)

    def cancel_command(self, jobs: Sequence[JobId]) -> list[str]:
        return [self.system.cancel_command, *self.system.places.cancel_arguments(jobs)]

    def _call(
        self,
        command: list[str],
        read: Callable[[Reply], T],
        patience: float,
        stdin: Path = Path(os.devnull),
    ) -> Call[T]:
        """A command that seems to hang may only be slow, so it gets twice the time it last took."""

        def note_and_read(reply: Reply) -> T:
            self._took[command[0]] = reply.seconds
            return read(reply)

        seconds = min(max(patience, 2 * self._took.get(command[0], 0)), _LONGEST_SECONDS)
        return Call(command, note_and_read, seconds, stdin)

    def _read_submission(
        self, command: str, script: Path, place: str, reply: Reply
    ) -> JobId | Refusal:
        name, words = self.system.name, _words(command, reply)
        if reply.failure and reply.failure.errno in (errno.ENOENT, errno.EACCES, errno.ENOEXEC):
            return Refusal(
                "final",
                f"{words}. Run this on a login node of the {name} cluster, "
                "or correct `type` in the cluster file.",
            )
        if job := self._job_named(reply, place):
            self._is_proven = True
            return job
        is_silent = not (reply.out + reply.err).strip()
        if not reply.failure and (not reply.status or is_silent or _NO_CONTACT.search(words)):
            return Refusal(
                "unclear",
                f"{name} gave no clear answer, so the job will be offered again unless it turns "
                f"up:\n{indented(words)}",
            )
        # Sites have their own words. Those that we do not know count as final only at first.
        if (
            reply.failure
            or _LATER.search(words)
            or (self._is_proven and not _FOR_GOOD.search(words))
        ):
            return Refusal(
                "later",
                f"{name} did not take the job, so it will be offered again:\n{indented(words)}\n"
                "If this lasts, check `jobs`, `queue` and `account` in the cluster file.",
            )
        return Refusal(
            "final",
            f"{name} rejected the job:\n{indented(words)}\n"
            f"Correct the cluster file. The job's script is {script}",
        )

    def _job_named(self, reply: Reply, place: str) -> JobId | None:
        if reply.status != 0:
            return None  # if the job is there all the same, its tag will find it
        for pattern in _JOB_IDS:
            if matches := list(re.finditer(pattern, reply.out, re.MULTILINE)):
                found = matches[-1].groupdict()
                place = found.get("place") or place
                if _SEVERAL_PLACES.fullmatch(place):
                    return None
                self._places.update(filter(None, [place]))
                return JobId(found["number"], place, found.get("full", ""))
        return None

    def _read_listing(self, command: str, place: str, reply: Reply) -> Listing | str:
        if reply.status is not None and re.search("No .*job found", reply.err):
            return {}
        is_lost = self.system.always_prints_header and not reply.out  # as on a full disk
        if reply.status != 0 or is_lost or _NO_CONTACT.search(reply.err):
            words = indented(_words(command, reply._replace(out="")))
            return f"{self.system.name} does not list its jobs, and will be asked again:\n{words}"
        listing = read_listing(self.system, reply.out, place)
        return {
            job: row for job, row in listing.items() if not _SEVERAL_PLACES.fullmatch(job.place)
        }


def _read_cancellation(reply: Reply) -> bool:
    words = reply.out + reply.err
    if reply.status is None or _NO_CONTACT.search(words) or _LATER.search(words):
        return False
    return reply.status == 0 or bool(_GONE.search(words))


def _words(command: str, reply: Reply) -> str:
    if reply.failure:
        return f"cannot run {command} ({reply.failure.strerror})"
    return (reply.err + reply.out).strip() or f"{command} gave no answer"


def indented(text: str) -> str:
    return "\n".join(f"    {line}" for line in text.strip().splitlines())
