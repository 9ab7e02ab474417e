"""Learn about a sweep in seconds, however large it is, by trying a sample of its runs."""

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aggsolver import ModelError, SolverError, solve
from aggsolver.compilation import compile_all
from aggsolver.diagnostics import measure
from aggsolver.methods import METHODS
from aggsweep.definition.grid import Grid
from aggsweep.runs.spec import RunSpec

_CHECK_SECONDS = 2.0
_CHECKS_AT_ONCE = 20
_TIMING_SECONDS = 3.0
_TRIAL_SECONDS = 0.25
_MAX_TRIALS = 100
_SMALLEST_N = 32


def _spread(count: int) -> NDArray[np.float64]:
    """Numbers in [0, 1), of which any first few are spread evenly and follow no axis's period."""
    return (0.5 + np.arange(count) * (math.sqrt(5) - 1) / 2) % 1


def check_some(grid: Grid) -> tuple[int, int]:
    """Check models for a few seconds. Returns how many were checked, and how many there are."""
    runs = grid.distinct_models()
    order = np.random.default_rng(0).permutation(len(runs))
    deadline, checked = time.monotonic() + _CHECK_SECONDS, 0
    grid.check(runs[[0, -1]])  # the extremes of every axis
    while checked < len(runs) and time.monotonic() < deadline:
        grid.check(runs[order[checked : checked + _CHECKS_AT_ONCE]])
        checked += _CHECKS_AT_ONCE
    return min(checked, len(runs)), len(runs)


def timed_seconds(grid: Grid, runs: NDArray[np.int64], rough: NDArray[np.float64]) -> float:
    """The one-core seconds that `runs` will take, given `rough` figures that ignore the model.

    A narrow kernel can cost twenty times the rough figure, so runs are drawn in proportion to
    theirs and tried, and the mean ratio corrects the sum.
    """
    compile_all()
    ends = np.cumsum(rough)
    drawn = runs[np.searchsorted(ends, _spread(_MAX_TRIALS) * ends[-1])].tolist()
    deadline = time.monotonic() + _TIMING_SECONDS
    known: dict[int, float] = {}
    ratios = []
    for run in drawn:
        if run not in known:
            if time.monotonic() > deadline:
                break
            known[run] = _ratio(grid.runs[run])
        ratios.append(known[run])
    return float(ends[-1] * np.mean(ratios))


def _ratio(spec: RunSpec) -> float:
    """Real over rough cost, extrapolated from smaller N if the run itself would take long."""
    ratios: list[float] = []
    for N in _sizes(spec):
        ratio, seconds = _trial(spec, N)
        ratios.append(ratio)
        if seconds * 4 > _TRIAL_SECONDS:
            break
    trend = math.log(ratios[-1] / ratios[-2], 4) if len(ratios) > 1 else 0.0
    return float(ratios[-1] * (spec.N / N) ** min(max(trend, 0), 0.5))


def _sizes(spec: RunSpec) -> Iterator[int]:
    rungs = int(math.log(max(spec.N / _SMALLEST_N, 1), 4))
    return (spec.N // 4**rung for rung in range(rungs, -1, -1))


class _CutShort(Exception):
    pass


def _trial(spec: RunSpec, N: int) -> tuple[float, float]:
    """The ratio at this N, and the seconds that it took to find."""
    began, reached = time.thread_time(), float(spec.times[-1])

    def monitor(progress: Any) -> None:
        nonlocal reached
        if time.thread_time() > began + _TRIAL_SECONDS:
            reached = progress.time
            raise _CutShort

    with suppress(_CutShort, SolverError, ModelError):  # a failure is for `run` to report
        measure(solve(spec.problem(), N, spec.times, spec.method, spec.tolerance, monitor=monitor))
    seconds = time.thread_time() - began
    rough = METHODS[spec.method].estimated_seconds(N, reached, spec.tolerance, len(spec.times))
    return seconds / rough, seconds
