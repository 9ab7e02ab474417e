"""A job, and what is known of it."""

import os
import secrets
import string
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

# Scripts are written with this in place of the tag, which each submission draws anew.
BLANK_TAG = "agxxxxxxx"


def new_tag() -> str:
    """A word by which a listing shows one job to be ours. PBS shows nine letters of a name."""
    return "ag" + "".join(secrets.choice(string.ascii_lowercase + string.digits) for _ in range(7))


def gate_path(folder: Path, tag: str) -> Path:
    """A job makes a folder here as it starts, and ends at once if a file is in the way."""
    return folder / f"{tag}.gate"


@dataclass(frozen=True)
class JobId:
    number: str
    place: str = ""  # the cluster or server, if it is not the default one
    in_full: str = field(default="", compare=False)  # as the answer to its submission gave it


class JobState(NamedTuple):
    # A job is "unsure" from a refusal until a listing shows whether it was queued all the same.
    # If it is not there, it is "unlisted" for as long as it may yet turn up.
    phase: Literal["submitting", "unsure", "unlisted", "refused", "waiting", "running", "ended"]
    detail: str = ""  # in the batch system's words


class Refusal(NamedTuple):
    """An answer to a submission that names no job."""

    # "later" is a limit or the like. After "unclear", the job may turn up in the queue.
    kind: Literal["final", "later", "unclear"]
    message: str


@dataclass(eq=False)
class Job:
    tag: str
    script: Path
    since: float  # when it was submitted, and then when that was answered
    id: JobId | None = None
    state: JobState = field(default=JobState("submitting"))
    refusal: Refusal | None = None
    is_wanted: bool = True
    is_connected: bool = False  # its workers are, so nobody need ask the queue about it
    shows_tag: bool = False  # a listing has shown its tag
    missing_since: float | None = None

    @property
    def label(self) -> str:
        return self.id.number if self.id else f"tagged {self.tag}"

    @property
    def is_unanswered(self) -> bool:
        return self.state.phase in ("submitting", "unsure")

    @property
    def is_accepted(self) -> bool:
        return self.state.phase in ("waiting", "running", "ended")

    @property
    def is_over(self) -> bool:
        return self.state.phase in ("refused", "ended")

    @property
    def has_started(self) -> bool:
        return self.is_connected or os.path.isdir(self._gate)  # noqa: PTH112 (it never raises)

    def forbid(self) -> bool:
        """Keep the job from ever doing its work. False if it has started already."""
        try:
            self._gate.touch(exist_ok=False)
        except OSError:
            return not self.has_started
        return True

    def discard_files(self) -> None:
        """This is only for a job that is certain never to start."""
        for path in (self.script, self._gate):
            with suppress(OSError):
                path.unlink()

    @property
    def _gate(self) -> Path:
        return gate_path(self.script.parent, self.tag)
