"""The one entry point."""

import time
from collections.abc import Callable
from numbers import Real
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from aggsolver.arrays import Floats
from aggsolver.errors import ModelError
from aggsolver.limits import MAX_N, MAX_TIMES, MAX_TOLERANCE, MIN_TOLERANCE
from aggsolver.methods import Checkpoint, Method, Run, method_for
from aggsolver.problem import Problem
from aggsolver.solution import Solution

T = TypeVar("T")

_FIRST_WORK = 100_000  # the first pause comes when the steps times N reach this
_PAUSE_SECONDS = 0.1  # compiled code cannot be interrupted, so it returns about this often


class Progress:
    """A run in progress, as a `monitor` sees it. `time` is how far the run has come."""

    def __init__(self, method: Method[Any]) -> None:
        self._method = method
        self.time: float = method.state.time

    def checkpoint(self) -> Checkpoint:
        """A dictionary of arrays, from which `solve(..., resume=...)` goes on to the same bits."""
        return self._method.checkpoint()


def solve(
    problem: Problem,
    N: int,
    times: ArrayLike,
    scheme: str | None = None,
    rtol: float | None = None,
    *,
    monitor: Callable[[Progress], object] | None = None,
    resume: Checkpoint | None = None,
    method: str | None = None,
    tolerance: float | None = None,
) -> Solution:
    """Solve from t = 0 with N cells, and keep the solution at `times`.

    Args:
        problem: The equation and its initial density.
        N: The number of cells. A particle scheme has N + 1 particles.
        times: The ascending output times.
        scheme: "particles" (the default), "sampled", "integrated", "godunov" or "finite_volume".
        rtol: The bound on each step's error in the particles' positions, relative to the length
            m/M of the steady block. It is 1e-6 by default. The grid schemes ignore it.
        monitor: A function that is called with the `Progress` several times a second.
        resume: A checkpoint of a run with the same arguments, to go on from.
        method: Another name for `scheme`.
        tolerance: Another name for `rtol`.

    Raises:
        ModelError: If an argument is invalid, or the scheme cannot solve the problem.
        SolverError: If the run cannot go on.

    Examples:
        >>> problem = Problem(kernels.Gaussian(), mobilities.Linear(), initial.BUILT_IN["step"])
        >>> solve(problem, N=2, times=[0, 100]).positions.round(3) + 0
        array([[-1. ,  0. ,  1. ],
               [-0.3,  0. ,  0.3]])
    """
    scheme = _either("particles", scheme=scheme, method=method)
    rtol = _either(1e-6, rtol=rtol, tolerance=tolerance)
    chosen = method_for(problem, scheme)
    if not (isinstance(N, Real) and 2 <= float(N) <= MAX_N and N % 1 == 0):
        raise ModelError(f"N is {N!r}. Give a whole number from 2 to {MAX_N:,}.")
    if not (isinstance(rtol, Real) and MIN_TOLERANCE <= rtol <= MAX_TOLERANCE):
        raise ModelError(
            f"rtol is {rtol!r}. Give a number from {MIN_TOLERANCE} to {MAX_TOLERANCE}."
        )
    solver = chosen(Run(problem, int(N), _checked_times(times), float(rtol)), resume)
    steps = 1 + _FIRST_WORK // int(N)
    while True:
        started = time.perf_counter()
        solution = solver.advance(steps)
        if solution is not None:
            return solution
        steps = 1 + int(steps * min(_PAUSE_SECONDS / (time.perf_counter() - started), 2))
        if monitor is not None:
            monitor(Progress(solver))


def _either(default: T, **spellings: T | None) -> T:
    """The value of an argument that has two names, of which the first is preferred."""
    given = [value for value in spellings.values() if value is not None]
    if len(given) > 1:
        name, other = spellings
        raise ModelError(f"{name} and {other} are two names for one argument. Give only {name}.")
    return given[0] if given else default


def _checked_times(times: ArrayLike) -> Floats:
    try:
        values = np.array(times, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise ModelError(f"times is {times!r}. Give a list of numbers.") from None
    if values.ndim != 1 or not 1 <= values.size <= MAX_TIMES:
        raise ModelError(f"times has shape {values.shape}. List 1 to {MAX_TIMES:,} of them.")
    wrong = ~np.isfinite(values) | (values < 0) | (np.diff(values, prepend=-1) <= 0)
    if wrong.any():
        raise ModelError(
            f"times holds {values[wrong.argmax()]:g} at index {wrong.argmax()}. "
            "Give finite times from 0 on, each later than the one before."
        )
    return values
