"""Asking each worker one question, without waiting for those that cannot be reached."""

import asyncio
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from typing import Any

from distributed import Client

from aggsweep.execution.cluster import scheduler_at_stake

_PATIENCE_SECONDS = 2.0


class Survey:
    """Calls `question(*arguments)` once on each worker.

    `Client.run` alone would wait for a node that is cut off until Dask gives it up, which takes
    half a minute by default. Meanwhile no other worker would get a task, and Ctrl-C would wait.
    """

    def __init__(self, client: Client, question: Callable[..., Any], *arguments: Any) -> None:
        self._client, self._question, self._arguments = client, question, arguments
        self._open: dict[str, Future[Any]] = {}
        self._met: set[str] = set()
        self._answered: set[str] = set()

    def new_answers(self, workers: Iterable[str]) -> dict[str, Any]:
        """Those that have come since the last call, by address. One may be an exception."""
        answers = {}
        with scheduler_at_stake(self._client):
            if unasked := set(workers) - self._answered - self._open.keys():
                self._open |= self._client.sync(self._start_asking, unasked)
            # A new worker gets a moment, so that an unfit one is refused before any run is solved.
            wait([self._open[each] for each in self._open.keys() - self._met], _PATIENCE_SECONDS)
            self._met |= self._open.keys()
            for address in [address for address, reply in self._open.items() if reply.done()]:
                answer = self._open.pop(address).result()
                if not isinstance(answer, OSError):  # or it has left, or is to be asked again
                    answers[address] = answer
        self._answered |= answers.keys()
        return answers

    async def _start_asking(self, workers: set[str]) -> dict[str, Future[Any]]:
        loop = asyncio.get_running_loop()
        return {each: asyncio.run_coroutine_threadsafe(self._ask(each), loop) for each in workers}

    async def _ask(self, address: str) -> Any:
        run = self._client.run
        replies = await run(self._question, *self._arguments, workers=[address], on_error="return")
        return replies[address]
