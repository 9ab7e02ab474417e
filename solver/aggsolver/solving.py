"""The one entry point."""

from collections.abc import Callable
from numbers import Real
from typing import Any, TypeVar, overload

from numpy.typing import ArrayLike

from aggsolver.arguments import checked_count, checked_times, require_kind
from aggsolver.errors import ModelError
from aggsolver.limits import MAX_TOLERANCE, MIN_TOLERANCE
from aggsolver.methods import Checkpoint, Method, Run, method_for, run_to_end
from aggsolver.mixture import Mixture
from aggsolver.model import Model
from aggsolver.problem import Problem
from aggsolver.solution import AnySolution, MixtureSolution, Solution

T = TypeVar("T")


class Progress:
    """A run in progress, as a `monitor` sees it. `time` is how far the run has come."""

    def __init__(self, method: Method[Any]) -> None:
        self._method: Method[Any] | None = method
        self.time: float = method.state.time

    def checkpoint(self) -> Checkpoint:
        """A dictionary of arrays, from which `solve(..., resume=...)` goes on to the same bits."""
        if self._method is None:
            raise ModelError("The run has gone on. Take the checkpoint inside the monitor.")
        return self._method.checkpoint()

    def show(self, monitor: Callable[["Progress"], object] | None) -> None:
        """Once the monitor returns the state changes in place, and is no longer that of `time`."""
        if monitor is not None:
            monitor(self)
        self._method = None


@overload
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
) -> Solution: ...
@overload
def solve(
    problem: Mixture,
    N: int,
    times: ArrayLike,
    scheme: str | None = None,
    rtol: float | None = None,
    *,
    monitor: Callable[[Progress], object] | None = None,
    resume: Checkpoint | None = None,
    method: str | None = None,
    tolerance: float | None = None,
) -> MixtureSolution: ...
def solve(
    problem: Problem | Mixture,
    N: int,
    times: ArrayLike,
    scheme: str | None = None,
    rtol: float | None = None,
    *,
    monitor: Callable[[Progress], object] | None = None,
    resume: Checkpoint | None = None,
    method: str | None = None,
    tolerance: float | None = None,
) -> AnySolution:
    """Solve from t = 0 with N cells, and keep the solution at `times`.

    Args:
        problem: The equation and its initial density, or a `Mixture` of species.
        N: The number of cells, of each species. A particle scheme has N + 1 particles.
        times: The ascending output times.
        scheme: "particles" (the default), "sampled", "integrated", "godunov", "finite_volume"
            or "implicit".
        rtol: The bound on each step's error in the particles' positions, relative to the length
            m/M of the steady block. For "implicit" it bounds the relative error in the density.
            It is 1e-6 by default. The other grid schemes ignore it.
        monitor: A function that is called with the `Progress` several times a second, or after
            every step if those are slower.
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
    require_kind("problem", problem, Model, "a Problem(kernel, mobility, initial), or a Mixture")
    if not (monitor is None or callable(monitor)):
        raise ModelError(f"monitor is {monitor!r}. Give a function of the run's progress.")
    for part in problem.tabulated_parts():
        part.warn_if_changed()
    problem = problem.afresh()
    chosen, N = method_for(problem, scheme), checked_count(N, fewest=2)
    if not (isinstance(rtol, Real) and MIN_TOLERANCE <= rtol <= MAX_TOLERANCE):
        raise ModelError(
            f"rtol is {rtol!r}. Give a number from {MIN_TOLERANCE} to {MAX_TOLERANCE}."
        )
    solver = chosen(Run(problem, N, checked_times(times), float(rtol)), resume)
    del resume  # it is as large as the outputs so far, and the caller may be done with it
    return run_to_end(solver, lambda: Progress(solver).show(monitor))


def _either(default: T, **spellings: T | None) -> T:
    """The value of an argument that has two names, of which the first is preferred."""
    given = [value for value in spellings.values() if value is not None]
    if len(given) > 1:
        name, other = spellings
        raise ModelError(f"{name} and {other} are two names for one argument. Give only {name}.")
    return given[0] if given else default
