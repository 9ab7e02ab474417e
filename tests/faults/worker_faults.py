"""Faults for real workers, which Dask loads as a preload.

The folder $FAULTS holds `plan.json`, which maps a run's N to what goes wrong in it, and `log`,
which gets a line "N pid resumed" for every solve.
"""

import json
import os
import signal
import time
from contextlib import suppress
from itertools import count
from pathlib import Path

import by_name

import aggsolver

FOLDER = Path(os.environ["FAULTS"])


def plan():
    return json.loads((FOLDER / "plan.json").read_text())


def dask_setup(worker):
    solve, measure = by_name.find("solve"), by_name.find("measure")
    by_name.replace("_CHECKPOINT_SECONDS", 0)

    def faulty(problem, N, *arguments, monitor=None, resume=None):
        if monitor is None:  # not for a sweep
            return solve(problem, N, *arguments)
        with (FOLDER / "log").open("a") as log:
            print(N, os.getpid(), int(resume is not None), file=log)
        fault = plan().get(str(N), plan().get("all"))
        calls = count(1)

        def watch(progress):
            monitor(progress)
            if fault == "crash later" and next(calls) == 2:
                os.kill(os.getpid(), signal.SIGKILL)
            while fault == "stall" and plan().get(str(N)) == "stall":
                time.sleep(0.05)
                monitor(progress)

        match fault:
            case "raise":
                raise aggsolver.SolverError("the [bold]step[/bold] vanished")
            case "crash":
                os.kill(os.getpid(), signal.SIGKILL)
            case "dawdle":
                by_name.replace("_TASK_SECONDS", 0.3)
                time.sleep(0.05)
            case "fill disk":
                with suppress(OSError), open(plan()["filler"], "wb", buffering=0) as filler:  # noqa: PTH123
                    for _ in range(4096):
                        filler.write(bytes(4096))
        return solve(problem, N, *arguments, monitor=watch, resume=resume)

    def faulty_measure(solution):
        match plan().get(str(solution.members[0].edges.shape[1] - 1)):
            case "raise in measuring":
                raise aggsolver.ModelError("the energy is not finite")
            case "crash in measuring":
                os.kill(os.getpid(), signal.SIGKILL)
        return measure(solution)

    by_name.replace("solve", faulty)
    by_name.replace("measure", faulty_measure)
