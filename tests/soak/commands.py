"""A running command, what each of its processes is doing, and how to kill them."""

import multiprocessing
import os
import signal
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from multiprocessing.connection import wait
from pathlib import Path
from typing import NamedTuple

import forked
import psutil
from checks import Fault

_HUNG_SECONDS = 120

_SERVER = multiprocessing.get_context("forkserver")
_SERVER.set_forkserver_preload(["preload"])


class Entry(NamedTuple):
    pid: int
    stage: str


class Command:
    """`durations` has the seconds of each stage that was left, and `recorded` the runs' ids."""

    def __init__(self, arguments: list[str], folder: Path) -> None:
        self.durations: dict[str, list[float]] = defaultdict(list)
        self.recorded: set[str] = set()
        self._stages: dict[int, list[tuple[str, float]]] = defaultdict(list)
        self._path, self._unread = folder / "stages", b""
        os.mkfifo(self._path)
        self._pipe = os.open(self._path, os.O_RDWR | os.O_NONBLOCK)
        self._process = _SERVER.Process(target=forked.command, args=(arguments, folder))
        self._process.start()
        self.pid = self._process.pid

    def entries(self) -> Iterator[Entry]:
        """Each stage as a process enters it, until the command has ended well."""
        while self._process.is_alive():
            if not wait([self._pipe, self._process.sentinel], _HUNG_SECONDS):
                raise Fault(f"the command did nothing for {_HUNG_SECONDS} s")
            yield from self._read()
        self._read()
        if self._process.exitcode:
            raise Fault(f"the command ended with status {self._process.exitcode}")

    def kill_worker(self, pid: int) -> str | None:
        """Return the stage in which it died, or None if it was idle or gone."""
        with suppress(ProcessLookupError):
            if os.getpgid(pid) == self.pid:
                os.kill(pid, signal.SIGKILL)
                _await_death([pid])
        self._read()
        return self._last_stage(pid)

    def kill_group(self, aimed_at: int) -> str | None:
        """Return the stage of the process `aimed_at`, or else that of another that was at work."""
        with suppress(ProcessLookupError):
            os.killpg(self.pid, signal.SIGKILL)
        self._process.join()
        _await_death([pid for pid in psutil.pids() if _group_of(pid) == self.pid])
        self._read()
        return next(filter(None, map(self._last_stage, [aimed_at, *self._stages])), None)

    def close(self) -> None:
        if self._process.is_alive():
            self._process.kill()  # it may not have made its group yet
            self.kill_group(self.pid)
        self._process.close()
        os.close(self._pipe)
        self._path.unlink()

    def _last_stage(self, pid: int) -> str | None:
        stages = [stage for stage, _ in self._stages.pop(pid, ())]
        if "copying runs" in stages:  # which ends in recording them, as a worker does
            return "copying runs"
        return stages[-1] if stages else None

    def _read(self) -> list[Entry]:
        with suppress(BlockingIOError):
            self._unread += os.read(self._pipe, 2**20)
        *lines, self._unread = self._unread.split(b"\n")
        entries = []
        for line in lines:
            match line.decode().split(maxsplit=2):
                case [pid, "enters", stage]:
                    self._stages[int(pid)].append((stage, time.monotonic()))
                    entries.append(Entry(int(pid), stage))
                case [pid, "leaves"]:
                    stage, entered = self._stages[int(pid)].pop()
                    self.durations[stage].append(time.monotonic() - entered)
                case [_, "recorded", run_id]:
                    self.recorded.add(run_id)
        return entries


def _group_of(pid: int) -> int | None:
    with suppress(OSError):
        return os.getpgid(pid)
    return None


def _await_death(pids: list[int]) -> None:
    """A killed process may still finish the call that it is in, such as a rename."""
    for pid in pids:
        with suppress(psutil.NoSuchProcess):
            while psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.002)
