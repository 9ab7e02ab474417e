"""The workers that are connected, each checked as it arrives."""

import time
from collections.abc import Callable
from typing import Any

from distributed import Client

from aggsolver.revision import REVISION
from aggsweep.errors import InputError
from aggsweep.execution.cluster import scheduler_at_stake
from aggsweep.execution.survey import Survey
from aggsweep.store.folder import Folder, versions

_FIRST_SECONDS, _NEXT_SECONDS = 2.0, 0.15  # how long the first local worker, and the next, may take
_SILENT_SECONDS = 30.0  # the user hears of workers that have not answered for so long


def _probe() -> Callable[[str], dict[str, Any]]:
    # A nested function travels as code, so it runs where this package is missing.
    def probe(witness: str) -> dict[str, Any]:
        import os
        import socket
        import tempfile
        from contextlib import suppress
        from importlib import import_module
        from importlib.metadata import PackageNotFoundError, version
        from pathlib import Path

        found = {"host": socket.gethostname(), "parent": os.getppid(), "version": "", "error": ""}
        try:
            found["version"] = version("aggsweep")
            Path(witness).read_bytes()
            tempfile.TemporaryFile(dir=Path(witness).parent).close()
        except PackageNotFoundError:
            pass
        except OSError as error:
            found["error"] = error.strerror or str(error)
        with suppress(ImportError):
            found["revision"] = import_module("aggsolver.revision").REVISION
        return found

    return probe


class ConnectedWorkers:
    def __init__(self, client: Client, folder: Folder, witness: str) -> None:
        """`witness` is a new file in the store: a worker that reads it sees the same store."""
        self._client, self._folder = client, folder
        self._survey = Survey(client, _probe(), witness)
        self._parents: dict[str, str] = {}
        self._last_seen: dict[str, float] = {}
        self._filling_until = time.monotonic() + _FIRST_SECONDS
        self._reachable_at = time.monotonic()  # when some worker, if any, last was
        self.count = self.threads = 0

    @property
    def is_filling(self) -> bool:
        """Whether workers may be about to arrive: at the start, and just after another."""
        return time.monotonic() < self._filling_until

    @property
    def trouble(self) -> str | None:
        if time.monotonic() < self._reachable_at + _SILENT_SECONDS:
            return None
        return (
            "Workers have joined, but the scheduler cannot reach any of them. A firewall may be "
            "in the way: give them a network `interface` that is open in both directions."
        )

    def update(self) -> None:
        """Raises `InputError` for a worker that is unfit."""
        with scheduler_at_stake(self._client):
            connected = self._client.nthreads()
        for address, reply in self._survey.new_answers(connected).items():
            self._check(address, reply)
            self._parents[address] = f"{reply['host']}:{reply['parent']}"
            self._filling_until = time.monotonic() + _NEXT_SECONDS
        checked = [address for address in connected if address in self._parents]
        # Dask gives tasks to the unchecked too, and what they hold must not starve the others.
        self.count, self.threads = len(checked), sum(connected.values()) if checked else 0
        if checked or not connected:
            self._reachable_at = time.monotonic()
        self._last_seen |= {self._parents[address]: time.monotonic() for address in checked}

    def outlived(self, parent: str, moment: float) -> bool:
        """Whether the process that had started some worker still had one after `moment`."""
        return self._last_seen.get(parent, -1) >= moment

    def _check(self, address: str, reply: dict[str, Any] | Exception) -> None:
        ours = versions()
        if isinstance(reply, Exception):
            raise InputError(
                f"The worker {address} cannot run code from here ({reply!r}). "
                f"Start it from the same environment, with Python {ours['python']}."
            )
        worker = f"The worker {address} on {reply['host']}"
        if reply["version"] != ours["aggsweep"]:
            has = f"has aggsweep {reply['version']}" if reply["version"] else "lacks aggsweep"
            raise InputError(
                f"{worker} {has}, but the version here is {ours['aggsweep']}. "
                "Install the same version there, and start the workers again."
            )
        if reply.get("revision") != REVISION:
            raise InputError(
                f"{worker} has another revision of the solver than {REVISION}, which is the one "
                "here. Install the same code there, and start the workers again."
            )
        if reply["error"]:
            raise InputError(
                f"{worker} cannot write the store {self._folder.path}: {reply['error']}. "
                "Put the store on a file system that all workers share, at the same path."
            )
