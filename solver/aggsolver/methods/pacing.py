"""Run a method in stretches, since compiled code can neither be watched nor interrupted."""

from collections.abc import Callable
from time import perf_counter
from typing import Any

from aggsolver.methods.base import Method
from aggsolver.solution import Solution

_PAUSE_SECONDS = 0.1  # a stretch is meant to take this long
# The steps times N of a stretch may always reach this, so that a short run pauses only once.
# Beyond it a stretch is at most twice the last, in case that one was cheap by chance.
_FIRST_WORK = 100_000


def run_to_end(method: Method[Any], pause: Callable[[], object]) -> Solution:
    """Call `pause` after the first step, and then about every `_PAUSE_SECONDS`."""
    steps = 1
    while True:
        started, plans = perf_counter(), method.plans
        if (solution := method.advance(steps)) is not None:
            return solution
        affordable = steps * _PAUSE_SECONDS / max(perf_counter() - started, 1e-9)
        steps = 1 + int(min(affordable, max(2 * steps, _FIRST_WORK // method.run.N)))
        if method.plans != plans:
            steps = 1
        pause()
