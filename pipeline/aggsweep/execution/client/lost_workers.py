"""Telling a run that kills its worker from one whose worker was merely lost."""

import time
from collections import defaultdict

from aggsweep.execution.client.connected_workers import ConnectedWorkers

_CRASHES = 3
_LOSSES = 10


class LostWorkers:
    """The workers that each run has lost since its checkpoint last advanced.

    When a run crashes its worker, the process that started the worker lives on. When a job
    reaches its walltime or is cancelled, that process goes too.
    """

    def __init__(self, workers: ConnectedWorkers) -> None:
        self._workers = workers
        self._since: dict[tuple[str, int], list[tuple[str, float]]] = defaultdict(list)

    def verdict(self, run_id: str, checkpoint_stamp: int, parent: str) -> str | None:
        """Note a loss. Returns why the run has failed, or None if it deserves another try."""
        losses = self._since[run_id, checkpoint_stamp]
        losses.append((parent, time.monotonic()))
        self._workers.update()
        if sum(self._workers.outlived(*loss) for loss in losses) >= _CRASHES:
            return (
                f"Its worker process died {len(losses)} times while solving it. "
                "Most often that is for lack of memory: lower N or the number of output times."
            )
        if len(losses) >= _LOSSES:
            return (
                f"Its worker's whole job ended {len(losses)} times before it could save any "
                "progress. Ask for more memory or a longer walltime."
            )
        return None
