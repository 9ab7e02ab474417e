"""The lock that gives a store one writer.

Two writers would clear each other's scratch files and mix their datasets, and `prune` would delete
what the other had just recorded. The nodes of one cluster may differ in which locks they have, so
a writer takes every kind that it can, and always leaves a claim as well.
"""

import errno
import os
import random
import shlex
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from aggsweep.errors import InputError
from aggsweep.store.locking.claims import Claim
from aggsweep.store.locking.system import take

# Each kind has its own file, because on NFS and macOS the two would exclude each other.
_FILES = {"flock": "lock", "lockf": "lockf"}
_ATTEMPTS = 10  # a reader holds the locks for an instant, and two writers may arrive at once
_NO_SPACE = (errno.ENOSPC, errno.EDQUOT)

# A process loses its `lockf` when it closes any descriptor of that file, so it must not open the
# files of a store that it holds.
_held_here: set[Path] = set()
_opening = threading.Lock()


class _InUse(Exception):
    def __init__(self, holder: object, advice: str = "", *, may_pass: bool = True) -> None:
        self.holder, self.advice, self.may_pass = holder, advice, may_pass


class WriterLock:
    def __init__(self, folder: Path, store: Path) -> None:
        """Its files lie in `folder`. Messages name the `store`."""
        self._folder, self._store = folder, store
        self._claim: Claim | None = None

    @contextmanager
    def held(self) -> Iterator[None]:
        """Raises `InputError` if another writer has the store."""
        for attempts_left in reversed(range(_ATTEMPTS)):
            with ExitStack() as stack:
                try:
                    self._acquire(stack)
                except _InUse as refusal:
                    if not (attempts_left and refusal.may_pass):
                        raise InputError(
                            f"The store {self._store} is in use by {refusal.holder}. Wait for it "
                            "to end, or stop it. `aggsweep status` shows its progress."
                            + refusal.advice
                        ) from None
                else:
                    yield
                    return
            time.sleep(random.SystemRandom().uniform(0.02, 0.08))

    def _acquire(self, stack: ExitStack) -> None:
        with _opening:
            if self._folder in _held_here:
                raise _InUse("this very process")
            _held_here.add(self._folder)
        stack.callback(_held_here.discard, self._folder)
        opened: dict[str, IO[bytes]] = {}
        kinds: list[str] = []
        for kind, name in _FILES.items():
            with _unless_full(may_skip=bool(kinds)):
                opened[kind] = stack.enter_context((self._folder / name).open("a+b"))
                answer = take(opened[kind], kind)
                if answer == "busy":
                    raise _InUse(self._signature())
                if answer == "taken":
                    kinds.append(kind)
        self._stake_claim(stack, kinds)
        self._sign(opened["flock"])

    def _stake_claim(self, stack: ExitStack, kinds: list[str]) -> None:
        """Each writer claims before it looks, so of any two at least one sees the other."""
        ours = Claim.new(self._folder, kinds)
        with _unless_full(may_skip=bool(kinds)):
            ours.path.touch()
            self._claim = ours
            stack.callback(self._withdraw, ours)
            stack.enter_context(ours.beating())
        for other in Claim.all_in(self._folder):
            if other.path != ours.path:
                _clear_away(other, kinds)

    def _withdraw(self, claim: Claim) -> None:
        self._claim = None
        with suppress(OSError):
            claim.path.unlink()

    def _sign(self, file: IO[bytes]) -> None:
        """Name this process to those whom its locks refuse, earlier releases among them."""
        with suppress(OSError):  # pruning must work on a full disk
            file.truncate(0)
            os.write(file.fileno(), f"process {os.getpid()} on {socket.gethostname()}".encode())

    def _signature(self) -> str:
        return (self._folder / _FILES["flock"]).read_text("utf-8", "replace") or "another process"

    @property
    def is_lost(self) -> bool:
        """Whether this writer was taken for dead, and its claim removed."""
        return self._claim is not None and self._claim.is_gone()

    def is_taken(self) -> bool:
        """Whether anyone seems to hold it. This neither writes nor waits."""
        free = []
        with _opening:
            if self._folder in _held_here:
                return True
            for kind, name in _FILES.items():
                with suppress(OSError), (self._folder / name).open("rb") as file:
                    answer = take(file, kind, shared=True)
                    if answer == "busy":
                        return True
                    if answer == "taken":
                        free.append(kind)
        with suppress(OSError):
            claims = Claim.all_in(self._folder)
            return any(claim.is_fresh() and not claim.is_disproved_by(free) for claim in claims)
        return False


def _clear_away(claim: Claim, free: list[str]) -> None:
    """Remove the claim of a writer that has died, and give way to any other."""
    if not claim.is_disproved_by(free):
        if not claim.seems_abandoned(free):
            raise _InUse(
                claim,
                " This file system has no lock that would tell whether that process has died. "
                "If you are sure that it has, free the store with\n"
                f"    rm {shlex.quote(str(claim.path))}",
            )
        if claim.is_seen_to_beat():
            raise _InUse(claim, may_pass=False)
    claim.path.unlink(missing_ok=True)


@contextmanager
def _unless_full(may_skip: bool) -> Iterator[None]:
    """`prune` must work where no file can be made, so there one of the system's locks will do."""
    try:
        yield
    except OSError as error:
        if not (may_skip and error.errno in _NO_SPACE):
            raise
