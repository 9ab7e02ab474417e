"""The table of diagnostics. Each entry becomes a variable of a sweep's dataset."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from aggsolver.diagnostics import large_time
from aggsolver.diagnostics.profiles import Profiles
from aggsolver.solution import Solution


@dataclass(frozen=True)
class Quantity:
    long_name: str
    compute: Callable[[Profiles], Any]
    over_time: bool = False
    labels: tuple[str, ...] = ()  # the values of a quantity that is text


def series(long_name: str, compute: Callable[[Profiles], Any]) -> Quantity:
    return Quantity(long_name, compute, over_time=True)


QUANTITIES = {
    "mass": series("mass", lambda p: p.mass),
    "center": series("centre of mass", lambda p: p.center),
    "energy": series("interaction energy", lambda p: p.energy),
    "peak_density": series("peak density", lambda p: p.peak_density),
    "total_variation": series("total variation", lambda p: p.total_variation),
    "support_length": series("length of the support", lambda p: p.support_length),
    "clusters": series("number of clusters", lambda p: p.clusters),
    "steady_distance": series("distance to the steady block", lambda p: p.steady_distance),
    "aggregation_time": Quantity("aggregation time", lambda p: p.solution.aggregation_time),
    "decay_rate": Quantity("fitted decay rate", large_time.decay_rate),
    "predicted_decay_rate": Quantity("predicted decay rate", large_time.predicted_decay_rate),
    "outcome": Quantity("outcome", large_time.outcome, labels=large_time.OUTCOMES),
    "reliable_until": Quantity("end of reliable time", lambda p: p.solution.reliable_until),
    "steps": Quantity("time steps", lambda p: float(p.solution.steps)),
}


def measure(solution: Solution) -> dict[str, Any]:
    """Every diagnostic of a solution, by name. Those over time are NaN after `reliable_until`.

    Examples:
        >>> problem = Problem(kernels.Gaussian(), mobilities.Linear(), initial.BUILT_IN["step"])
        >>> measure(solve(problem, 100, [0, 100]))["support_length"].round(3)
        array([2. , 0.6])
    """
    return measure_named(solution, QUANTITIES)


def measure_named(solution: Solution, names: Iterable[str]) -> dict[str, Any]:
    profiles = Profiles(solution)
    unreached = np.full(solution.times.size - profiles.times.size, np.nan)
    values = {}
    for name in names:
        value = QUANTITIES[name].compute(profiles)
        values[name] = np.append(value, unreached) if QUANTITIES[name].over_time else value
    return values
