"""The process that starts local workers, and starts them again when they die.

It loads the libraries and the compiled solver once, reads "ADDRESS COUNT" from its standard input,
and forks the workers. They all end when more comes, or the input closes with its parent.
"""

import asyncio
import gc
import logging
import multiprocessing
import os
import signal
import sys
import threading
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from typing import Any

from distributed import Worker

import aggsweep.execution.worker.solving  # noqa: F401 (loaded here once, and not in each worker)
from aggsolver.compilation import compile_all, is_compiled
from aggsweep.clusters.tuning import LOOPBACK

_CANNOT_START = 3
_FAILED_STARTS = 5


def _work(address: str) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    asyncio.run(_serve(address))


async def _serve(address: str) -> None:
    try:
        worker = await Worker(
            address,
            nthreads=1,
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:0",
            memory_limit=0,  # it holds no data to spill, and pausing would only stall a large run
        )
    except Exception:
        logging.exception("A worker could not start")
        os._exit(_CANNOT_START)
    await worker.finished()
    os._exit(0)


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(0)


def main() -> None:
    if is_compiled():  # if not, the client is compiling
        compile_all()
    if not (orders := sys.stdin.readline().split()):
        return
    address, count = orders
    compile_all()
    gc.freeze()  # see `cli.main`; besides, each worker's collections would copy every page
    gc.enable()
    # These reach the whole process group. The client then has the workers save their work.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    _keep_alive(address, int(count))
    workers = multiprocessing.active_children()
    for worker in workers:
        worker.kill()
    for worker in workers:
        worker.join()
    os._exit(0)  # tidying up the interpreter would keep the client waiting


def _keep_alive(address: str, count: int) -> None:
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    workers: list[BaseProcess] = []
    failed_starts = 0
    while failed_starts < _FAILED_STARTS * count:
        while len(workers) < count:
            workers.append(context.Process(target=_work, args=(address,), daemon=True))
            workers[-1].start()
        if sys.stdin.fileno() in wait([sys.stdin.fileno(), *(w.sentinel for w in workers)]):
            return
        for worker in [worker for worker in workers if not worker.is_alive()]:
            failed_starts += worker.exitcode == _CANNOT_START
            workers.remove(worker)
