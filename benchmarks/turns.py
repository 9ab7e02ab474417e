"""Compare two versions of the solver.

Each runs in a process of its own, and the two take turns, so that both see the same machine.
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from statistics import median

Server = subprocess.Popen[str]


def serve(do: Callable[[int, int], object]) -> None:
    """For each index of some work that is read, print the processor's seconds for `do`.

    That is also told how many calls came before it.
    """
    if hasattr(os, "sched_setaffinity"):  # cores may differ in speed
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    for count, line in enumerate(sys.stdin):
        began = time.process_time()
        do(int(line), count)
        print(time.process_time() - began, flush=True)


def server(script: str, *arguments: str, **environment: str) -> Server:
    command = [sys.executable, script, *arguments]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen(command, env=os.environ | environment, text=True, **pipes)


def ratio(one: Server, other: Server, work: int, rounds: int) -> float:
    """The time of one over that of the other. Each goes first as often as second."""

    def once() -> float:
        a, b, c, d = (_seconds(each, work) for each in (one, other, other, one))
        return (a + d) / (b + c)

    return median(once() for _ in range(rounds))


def _seconds(process: Server, work: int) -> float:
    print(work, file=process.stdin, flush=True)
    return float(process.stdout.readline())
