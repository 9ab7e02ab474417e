"""A command that runs while we do other things."""

import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Generic, NamedTuple, TypeVar

T = TypeVar("T")


class Reply(NamedTuple):
    status: int | None  # None if the command did not come to its own end
    seconds: float
    out: str = ""
    err: str = ""
    failure: OSError | None = None  # why it could not start


class Call(Generic[T]):
    """The command gets `seconds` to end, and `read` makes a result of its reply."""

    def __init__(
        self,
        command: list[str],
        read: Callable[[Reply], T],
        seconds: float,
        stdin: Path = Path(os.devnull),
    ) -> None:
        self.began = time.monotonic()
        self._read, self._deadline = read, self.began + seconds
        self._files = ExitStack()
        self._failure: OSError | None = None
        # These variables would hide jobs from squeue and scancel.
        env = {k: v for k, v in os.environ.items() if not k.startswith(("SQUEUE_", "SCANCEL_"))}
        try:
            # Files, unlike pipes, never fill up, and need not be closed by the command's children.
            self._out, self._err = (
                self._files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
                for _ in range(2)
            )
            # The command is kept from Ctrl-C, which could lose the id of a job just submitted.
            self._process = subprocess.Popen(
                command,
                stdin=self._files.enter_context(stdin.open("rb")),
                stdout=self._out,
                stderr=self._err,
                env=env,
                start_new_session=True,
            )
        except OSError as error:
            self._failure = error

    def result(self) -> T | None:
        """None while the command runs. The call is over once it has given a result."""
        if not self._failure and self._process.poll() is None and time.monotonic() < self._deadline:
            return None
        return self.cut_short()

    def cut_short(self) -> T:
        """End the command now, and read what it has said."""
        with self._files:
            if self._failure:
                return self._read(Reply(None, 0, failure=self._failure))
            if (status := self._process.poll()) is None:
                with suppress(OSError):  # a site's wrapper may have children
                    os.killpg(self._process.pid, signal.SIGKILL)
                with suppress(subprocess.TimeoutExpired):  # a dead file system can hold it
                    self._process.wait(0.2)
            has_ended = status is not None and status >= 0
            seconds, said = time.monotonic() - self.began, (_text(self._out), _text(self._err))
            return self._read(Reply(status if has_ended else None, seconds, *said))


def _text(file: IO[bytes]) -> str:
    file.seek(0)
    return file.read().decode(errors="replace")
