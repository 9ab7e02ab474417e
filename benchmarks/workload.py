"""The work that the solver is timed on: the paper's examples, to t = 100 with 101 outputs."""

import time
from collections.abc import Callable
from statistics import median
from typing import TypeVar

import numpy as np

from aggsolver import Problem, initial, kernels, mobilities
from aggsolver.sums import forget_plans

T = TypeVar("T")
EXAMPLES = ["step", "parabola", "two_steps", "saturated_steps"]
TIMES = np.linspace(0, 100, 101)


def example(name: str, kernel: kernels.Kernel | None = None) -> Problem:
    return Problem(kernel or kernels.Gaussian(), mobilities.Linear(), initial.BUILT_IN[name])


def timed(work: Callable[[], T], budget: float = 1.0, fewest: int = 1) -> tuple[float, T]:
    """The median seconds of as many calls as start within the budget, and the last result."""
    seconds: list[float] = []
    while sum(seconds) < budget or len(seconds) < fewest:
        forget_plans()  # so that every call approximates its kernel afresh
        began = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - began)
    return median(seconds), result
