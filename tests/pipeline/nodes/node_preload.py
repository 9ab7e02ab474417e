"""Lets a test pace the worker of each node. Dask loads this as a preload.

In the folder $NODES, `NODE.quota` says how many runs the node may finish. It holds the next one
just after a checkpoint, and `NODE.log` gets a line "N resumed" for every run that has come so far.
While `NODE.deaf` exists, the worker answers no `client.run`.
"""

import asyncio
import os
import time
from itertools import count
from pathlib import Path

import by_name


def file(suffix):
    return Path(os.environ["NODES"], f"{os.environ['NODE']}.{suffix}")


def dask_setup(worker):
    solve, run, numbers = by_name.find("solve"), worker.handlers["run"], count(1)
    by_name.replace("_CHECKPOINT_SECONDS", 0)
    by_name.replace("_PAUSE_SECONDS", 0)

    def paced(problem, N, *arguments, monitor=None, resume=None):
        calls = count()

        def hold_once(progress):
            if next(calls) == 0:
                monitor(progress)
                with file("log").open("a") as log:
                    print(N, int(resume is not None), file=log)
                number = next(numbers)
                while number > int(file("quota").read_text()):
                    time.sleep(0.02)

        return solve(problem, N, *arguments, monitor=monitor and hold_once, resume=resume)

    async def run_when_heard(comm, **message):
        file("asked").touch()
        while file("deaf").exists():
            await asyncio.sleep(0.02)
        return await run(comm, **message)

    by_name.replace("solve", paced)
    worker.handlers["run"] = run_when_heard
