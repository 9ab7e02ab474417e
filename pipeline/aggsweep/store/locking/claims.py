"""Files by which writers know of one another where the system's locks do not reach.

A claim is empty, and says everything in its name. So it appears whole, and also on a full disk.
"""

import os
import re
import socket
import threading
import time
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import psutil

_NAME = re.compile(r"writer@([\w.-]*)@(\d{1,9})@([a-z+]*)@\w+")
_BEAT_SECONDS = 1.0
_WATCH_SECONDS = 5.0  # a claim that is not touched for so long has fallen silent


def _this_host() -> str:
    return re.sub(r"[^\w.-]", "-", socket.gethostname())


@dataclass(frozen=True)
class Claim:
    path: Path
    host: str
    process: int
    kinds: frozenset[str]  # of the system's locks that its writer holds

    @classmethod
    def new(cls, folder: Path, kinds: Collection[str]) -> Self:
        host, process = _this_host(), os.getpid()
        name = f"writer@{host}@{process}@{'+'.join(kinds)}@{uuid.uuid4().hex[:12]}"
        return cls(folder / name, host, process, frozenset(kinds))

    @classmethod
    def all_in(cls, folder: Path) -> list[Self]:
        names = filter(None, (_NAME.fullmatch(path.name) for path in folder.glob("writer@*")))
        return [
            cls(folder / name[0], name[1], int(name[2]), frozenset(name[3].split("+")))
            for name in names
        ]

    def __str__(self) -> str:
        return f"process {self.process} on {self.host}"

    @contextmanager
    def beating(self) -> Iterator[None]:
        """Keep touching the file, which shows other machines that this process lives."""
        ended = threading.Event()

        def beat() -> None:
            while not ended.wait(_BEAT_SECONDS):
                with suppress(OSError):
                    os.utime(self.path)

        threading.Thread(target=beat, name="aggsweep-claim", daemon=True).start()
        try:
            yield
        finally:
            ended.set()

    def is_disproved_by(self, free: Collection[str]) -> bool:
        """Whether a lock that its writer would hold is `free`. On one machine, that is proof."""
        return self.host == _this_host() and not self.kinds.isdisjoint(free)

    def seems_abandoned(self, free: Collection[str]) -> bool:
        """This is no proof: locks may be local to each node, and containers may share a name."""
        has_ended = self.host == _this_host() and not psutil.pid_exists(self.process)
        return has_ended or not self.kinds.isdisjoint(free)

    def is_gone(self) -> bool:
        return not self._last_beat()

    def is_fresh(self) -> bool:
        """A quick guess at whether it beats, which trusts the machines' clocks to agree."""
        return abs(time.time() - self._last_beat()) < _WATCH_SECONDS

    def is_seen_to_beat(self) -> bool:
        first, deadline = self._last_beat(), time.monotonic() + _WATCH_SECONDS
        while (latest := self._last_beat()) and time.monotonic() < deadline:
            if latest != first:
                return True
            time.sleep(_BEAT_SECONDS / 10)
        return False

    def _last_beat(self) -> float:
        try:
            with self.path.open("rb") as file:  # NFS may answer a stat from its cache
                return os.fstat(file.fileno()).st_mtime
        except FileNotFoundError:
            return 0.0
