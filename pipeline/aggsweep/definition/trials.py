"""Learn about a sweep in seconds, however large it is, by trying a sample of its runs."""

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from aggsolver import ModelError, SolverError, solve
from aggsolver.compilation import compile_all
from aggsolver.diagnostics import measure
from aggsolver.diagnostics.caveats import foreseen
from aggsolver.methods import METHODS
from aggsweep.definition.grid import Grid
from aggsweep.runs.spec import RunSpec

_CHECK_SECONDS = 2.0
_CHECKS_AT_ONCE = 20
_FORESEEING_SECONDS = 1.0
_MAX_FORESEEN = 1000  # a sample of so many gives the share with a caveat to within about 3 %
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


def foreseen_caveats(grid: Grid) -> list[str]:
    """What is known of the caveat of each run before solving, for as many as there is time for."""
    order = np.random.default_rng(0).permutation(len(grid.runs))
    extremes = list(dict.fromkeys([0, len(order) - 1]))  # the first has the least N and width
    deadline, caveats = time.monotonic() + _FORESEEING_SECONDS, list[str]()
    for run in islice(chain(extremes, order[~np.isin(order, extremes)]), _MAX_FORESEEN):
        spec = grid.runs[int(run)]
        with suppress(ModelError):  # which is for `Grid.check` to report
            caveats.append(foreseen(spec.problem(), spec.N, spec.method))
        if time.monotonic() > deadline:
            break
    return caveats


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
            known[run] = _ratio(grid.runs[run]) / grid.effort
        ratios.append(known[run])
    return float(ends[-1] * np.mean(ratios))


def _ratio(spec: RunSpec) -> float:
    """Real cost over the rough one of a single density. A long run is tried at smaller N."""
    if any(spec.parts_of("diffusion")) and not METHODS[spec.method].uses_tolerance:
        return _ratio_of_explicit_diffusion(spec)
    ratios: list[float] = []
    for N in _sizes(spec):
        trial = _trial(spec, N)
        ratios.append(trial.ratio)
        if trial.seconds * 4 > _TRIAL_SECONDS:
            break
    trend = math.log(ratios[-1] / ratios[-2], 4) if len(ratios) > 1 else 0.0
    return float(ratios[-1] * (spec.N / N) ** min(max(trend, 0), 0.5))


def _ratio_of_explicit_diffusion(spec: RunSpec) -> float:
    """Its steps number a·N + b·N², where the rough figure knows only the first term."""
    trials: list[tuple[int, _Trial]] = []
    for N in _sizes(spec, 2):
        trial = _trial(spec, N)
        # The first steps say little of the rest, since they lengthen as the mass spreads.
        if trial.steps or not trials:
            trials.append((N, trial))
        if not trial.steps or trial.seconds * 4 > _TRIAL_SECONDS:
            break
    (coarse_N, coarse), (N, fine) = trials[-2:][0], trials[-1]
    share = 1.0  # of the second term, in the steps of the finest trial
    if coarse_N < N:
        share = min(max(2 - 4 * coarse.steps / fine.steps, 0), 1)
    method, final_time = METHODS[spec.method], float(spec.times[-1])
    if not (tried := method.stepping_seconds(N, fine.reached, spec.tolerance)):
        return fine.ratio
    growth = method.stepping_seconds(spec.N, final_time, spec.tolerance) / tried
    rough = method.estimated_seconds(spec.N, final_time, spec.tolerance, len(spec.times))
    return fine.seconds * growth * (1 - share + share * spec.N / N) / rough


def _sizes(spec: RunSpec, factor: int = 4) -> Iterator[int]:
    rungs = int(math.log(max(spec.N / _SMALLEST_N, 1), factor))
    return (spec.N // factor**rung for rung in range(rungs, -1, -1))


class _CutShort(Exception):
    pass


class _Trial(NamedTuple):
    ratio: float
    seconds: float  # that it took to find the ratio
    reached: float  # the time to which it was solved
    steps: int  # or 0 if it did not finish


def _trial(spec: RunSpec, N: int) -> _Trial:
    began, reached, steps = time.thread_time(), float(spec.times[-1]), 0

    def monitor(progress: Any) -> None:
        nonlocal reached
        if time.thread_time() > began + _TRIAL_SECONDS:
            reached = progress.time
            raise _CutShort

    with suppress(_CutShort, SolverError, ModelError):  # a failure is for `run` to report
        run = solve(spec.problem(), N, spec.times, spec.method, spec.tolerance, monitor=monitor)
        steps = int(measure(run)["steps"])
    seconds = time.thread_time() - began
    rough = METHODS[spec.method].estimated_seconds(N, reached, spec.tolerance, len(spec.times))
    return _Trial(seconds / rough, seconds, reached, steps)
