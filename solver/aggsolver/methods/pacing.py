"""Run a method in stretches, since compiled code can neither be watched nor interrupted."""

from collections.abc import Callable
from time import perf_counter
from typing import Any

from aggsolver.methods.base import Method
from aggsolver.solution import AnySolution

_PAUSE_SECONDS = 0.1  # a stretch is meant to take this long
# The steps times N of a stretch may always reach this, so that a short run need not pause.
# Beyond it a stretch is at most twice the last, in case that one was cheap by chance.
_FIRST_WORK = 100_000


def run_to_end(method: Method[Any], pause: Callable[[], object]) -> AnySolution:
    """Call `pause` about every `_PAUSE_SECONDS`. One step is taken first, to find its cost."""
    steps, is_first = 1, True
    while True:
        started, plans = perf_counter(), method.plans
        if (solution := method.advance(steps)) is not None:
            return solution
        seconds = max(perf_counter() - started, 1e-9)
        affordable = steps * _PAUSE_SECONDS / seconds
        steps = 1 + int(min(affordable, max(2 * steps, _FIRST_WORK // method.run.N)))
        if method.plans != plans:
            steps = 1
        if not is_first or seconds >= _PAUSE_SECONDS:
            pause()
        is_first = False
