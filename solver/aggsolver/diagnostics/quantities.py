"""The table of diagnostics. Each entry becomes a variable of a sweep's dataset."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.diagnostics import caveats, large_time
from aggsolver.diagnostics.history import History
from aggsolver.diagnostics.profiles import Profiles
from aggsolver.diagnostics.ring import RingProfiles
from aggsolver.solution import Solution


@dataclass(frozen=True)
class Quantity:
    """One that is `over_time` is computed from `Profiles`, and any other from the `History`."""

    long_name: str
    compute: Callable[[Any], Any]
    over_time: bool = False
    labels: tuple[str, ...] = ()  # the values of a quantity that is one of a few words
    is_text: bool = False  # whether it may be any text


def series(long_name: str, compute: Callable[[Profiles], Any]) -> Quantity:
    return Quantity(long_name, compute, over_time=True)


QUANTITIES = {
    "mass": series("mass", lambda p: p.mass),
    "center": series("centre of mass", lambda p: p.center),
    "energy": series("interaction energy", lambda p: p.energy),
    "free_energy": series("free energy", lambda p: p.free_energy),
    "peak_density": series("peak density", lambda p: p.peak_density),
    "total_variation": series("total variation", lambda p: p.total_variation),
    "support_length": series("length of the support", lambda p: p.support_length),
    "clusters": series("number of clusters", lambda p: p.clusters),
    "steady_distance": series("distance to the steady block", lambda p: p.steady_distance),
    "aggregation_time": Quantity("aggregation time", lambda p: p.solution.aggregation_time),
    "decay_rate": Quantity("fitted decay rate", large_time.decay_rate),
    "predicted_decay_rate": Quantity("predicted decay rate", large_time.predicted_decay_rate),
    "outcome": Quantity("outcome", large_time.outcome, labels=large_time.OUTCOMES),
    "caveat": Quantity("caveat", caveats.caveat, is_text=True),
    "reliable_until": Quantity("end of reliable time", lambda p: p.solution.reliable_until),
    "steps": Quantity("time steps", lambda p: float(p.solution.steps)),
}


def measure(solution: Solution) -> dict[str, Any]:
    """Every diagnostic of a solution, by name. Those over time are NaN after `reliable_until`.

    Raises:
        ModelError: If the solution was made or changed by hand, and is unsound.

    Examples:
        >>> problem = Problem(kernels.Gaussian(), mobilities.Linear(), initial.BUILT_IN["step"])
        >>> measure(solve(problem, 100, [0, 100]))["support_length"].round(3)
        array([2. , 0.6])
    """
    return measure_named(solution, QUANTITIES)


def measure_named(solution: Solution, names: Iterable[str]) -> dict[str, Any]:
    history, wanted = History(solution), {name: QUANTITIES[name] for name in names}
    over_time = [name for name, quantity in wanted.items() if quantity.over_time]
    values = _series(history, {*over_time, *large_time.NEEDED_SERIES})
    history.series = {name: value[: history.times.size] for name, value in values.items()}
    return {
        name: values[name] if quantity.over_time else quantity.compute(history)
        for name, quantity in wanted.items()
    }


def _series(history: History, names: Iterable[str]) -> dict[str, Floats]:
    """They are measured piece by piece, so that little memory is needed beside the solution."""
    values = {name: np.full(np.size(history.solution.times), np.nan) for name in names}
    kind = RingProfiles if history.species.domain.is_ring else Profiles
    first = 0
    for cells in history.cells.pieces():
        profiles, end = kind(history, cells), first + len(cells.edges)
        for name, value in values.items():
            value[first:end] = QUANTITIES[name].compute(profiles)
        first = end
    return values
