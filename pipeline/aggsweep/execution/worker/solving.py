"""Solve the runs of a task, and record them in the store."""

import os
import pickle
import socket
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path

from aggsolver import solve
from aggsolver.compilation import compile_all, is_compiled
from aggsolver.continuation import at_other_times
from aggsolver.revision import REVISION
from aggsolver.solving import Progress
from aggsweep.errors import InputError
from aggsweep.execution.worker.outbox import Outbox
from aggsweep.execution.worker.task import Receipt, Task
from aggsweep.runs.spec import RunSpec
from aggsweep.store.checkpoints import CheckpointFile
from aggsweep.store.files import explaining_failure
from aggsweep.store.folder import Folder, versions
from aggsweep.store.locking.system import in_turn
from aggsweep.store.records.format import RECORD_SECONDS
from aggsweep.store.records.record import DamagedRecord, Record
from aggsweep.store.records.result import Result

_CHECKPOINT_SECONDS = 5.0
_CHECKPOINT_SHARE = 0.05  # at most this share of a run's time goes to writing checkpoints
# After this long, a task that was underestimated hands its other runs back.
_TASK_SECONDS = 1.5 * RECORD_SECONDS
_MARK_BYTES = 512


class _Stopped(Exception):
    pass


class _OverTime(Exception):
    pass


def solve_task(pickled: bytes) -> None:
    """The task comes pickled, so that Dask neither searches it nor loads it on the scheduler."""
    task: Task = pickle.loads(pickled)
    if (task.version, task.revision) != (versions()["aggsweep"], REVISION):
        return  # the client is about to refuse this worker
    with explaining_failure(task.store):
        if task.take_ticket():
            with task.mark.open("wb", buffering=0) as mark:
                task.leave_receipt(_TaskInHand(task, mark.fileno()).solve_all())


@cache
def _load_solver(lock: Path) -> None:
    """On another kind of processor than the client's, one worker compiles while the rest wait."""
    if not is_compiled():
        with in_turn(lock):  # without locks they all compile, which only wastes time
            if not is_compiled():
                compile_all()
    compile_all()


_opened = lru_cache(maxsize=8)(Record)  # the runs of a task mostly come from the same few records


class _TaskInHand:
    def __init__(self, task: Task, mark: int) -> None:
        self._task, self._mark = task, mark
        self._folder = Folder(task.store)
        self._parent = f"{socket.gethostname()}:{os.getppid()}"
        self._outbox = Outbox(task)
        self._failures: dict[str, str] = {}
        self._damaged: set[str] = set()
        self._permitted_until = 0.0
        self._set_mark(next(iter(task.specs)))
        _load_solver(task.permit.with_name("compiling"))
        self._began = time.monotonic()

    def solve_all(self) -> Receipt:
        with suppress(_Stopped):
            for run_id, spec in self._task.specs.items():
                if self._outbox.is_full or self._is_overdue() or not self._is_permitted():
                    break
                self._set_mark(run_id)
                self._finish(run_id, spec)
        self._outbox.commit()
        self._set_mark("")
        return Receipt(self._failures, time.monotonic() - self._began, sorted(self._damaged))

    def _finish(self, run_id: str, spec: RunSpec) -> None:
        result, made_by = self._origin(run_id)
        if result is None or result.id != run_id:
            with self._noting_failure(run_id):
                result = self._result(run_id, spec, result)
            if result is None or run_id in self._failures:
                return
            result = self._outbox.add(result, spec, made_by)
        with self._noting_failure(run_id):
            self._outbox.measure(result, spec, self._task.integrals.get(run_id, ()))

    @contextmanager
    def _noting_failure(self, run_id: str) -> Iterator[None]:
        try:
            yield
        except (_Stopped, InputError):  # a store that cannot be written is no run's failure
            raise
        except Exception as error:
            kind = "" if isinstance(error, _OverTime) else f"{type(error).__name__}: "
            self._failures[run_id] = f"{kind}{error}"[:2000]

    def _origin(self, run_id: str) -> tuple[Result | None, Mapping[str, str]]:
        """The recorded run to start from, if any, and the software that will have solved it."""
        if origin := self._task.origins.get(run_id):
            try:
                record = _opened(self._folder.records / origin.record)
                made_by = record.versions if origin.is_whole else versions()
                return record.result(origin.position), made_by
            except DamagedRecord:  # the run is then solved afresh
                self._damaged.add(origin.record)
        return None, versions()

    def _result(self, run_id: str, spec: RunSpec, origin: Result | None) -> Result:
        file = CheckpointFile(self._folder, run_id, origin.id if origin else "")
        checkpoint, spent = file.load(spec.identity) if file.stamp() else (None, 0.0)
        began = time.monotonic() - spent
        due = time.monotonic() + _CHECKPOINT_SECONDS
        limit = self._task.time_limit

        def monitor(progress: Progress) -> None:
            nonlocal due
            if checkpoint:  # the solver has its own copy by now, and this may be large
                checkpoint.clear()
            now = time.monotonic()
            stopped, over = not self._is_permitted(), limit is not None and now - began > limit
            with explaining_failure(self._task.store):
                if self._is_overdue():  # finished runs do not wait for a long one
                    self._outbox.commit()
                if stopped or over or now > due:
                    file.save(spec.identity, progress.checkpoint(), now - began)
                    cost = time.monotonic() - now
                    due = now + max(_CHECKPOINT_SECONDS, cost / _CHECKPOINT_SHARE)
            if stopped:
                raise _Stopped
            if over:
                raise _OverTime(
                    f"It exceeded the time limit of {limit:g} s, at t = {progress.time:.4g}. "
                    "With a higher limit it goes on from there."
                )

        if origin:
            solution = at_other_times(origin.solution(spec), spec.times, monitor, checkpoint)
            seconds = origin.recorded_values()["solve_seconds"] + time.monotonic() - began
            result = Result.measured(run_id, solution, seconds, origin.revision)
            return replace(result, is_cut=self._task.origins[run_id].is_whole)
        arguments = spec.N, spec.times, spec.method, spec.tolerance
        solution = solve(spec.problem(), *arguments, monitor=monitor, resume=checkpoint)
        return Result.measured(run_id, solution, time.monotonic() - began)

    def _set_mark(self, run_id: str) -> None:
        text = run_id and f"{run_id} {self._parent}"
        os.lseek(self._mark, 0, os.SEEK_SET)
        os.write(self._mark, text.encode().ljust(_MARK_BYTES))

    def _is_overdue(self) -> bool:
        return time.monotonic() - self._began > _TASK_SECONDS

    def _is_permitted(self) -> bool:
        if time.monotonic() > self._permitted_until:
            try:
                self._task.permit.read_bytes()  # NFS may answer a stat from its cache
            except OSError:
                return False
            self._permitted_until = time.monotonic() + 0.2
        return True
