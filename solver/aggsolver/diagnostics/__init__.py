"""The quantities measured on every run. Each one here becomes a variable of a sweep's dataset."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from aggsolver.compiled.cells import cell_averages
from aggsolver.diagnostics import large_time
from aggsolver.diagnostics.profiles import Profiles
from aggsolver.solution import Solution

__all__ = ["cell_averages", "measure"]


@dataclass(frozen=True)
class Quantity:
    long_name: str
    compute: Callable[[Profiles], Any]
    over_time: bool = False
    labels: tuple[str, ...] = ()  # the values of a quantity that is text


def _series(long_name: str, compute: Callable[[Profiles], Any]) -> Quantity:
    return Quantity(long_name, compute, over_time=True)


QUANTITIES = {
    "mass": _series("mass", lambda run: run.mass),
    "center": _series("centre of mass", lambda run: run.center),
    "energy": _series("interaction energy", lambda run: run.energy),
    "peak_density": _series("peak density", lambda run: run.peak_density),
    "total_variation": _series("total variation", lambda run: run.total_variation),
    "support_length": _series("length of the support", lambda run: run.support_length),
    "clusters": _series("number of clusters", lambda run: run.clusters),
    "steady_distance": _series("distance to the steady block", lambda run: run.steady_distance),
    "aggregation_time": Quantity("aggregation time", lambda run: run.solution.aggregation_time),
    "decay_rate": Quantity("fitted decay rate", large_time.decay_rate),
    "predicted_decay_rate": Quantity("predicted decay rate", large_time.predicted_decay_rate),
    "outcome": Quantity("outcome", large_time.outcome, labels=large_time.OUTCOMES),
    "reliable_until": Quantity("end of reliable time", lambda run: run.solution.reliable_until),
    "steps": Quantity("time steps", lambda run: float(run.solution.steps)),
}


def measure(solution: Solution) -> dict[str, Any]:
    """Every quantity, by name. Those over time are NaN after `solution.reliable_until`."""
    run = Profiles(solution)
    unreached = np.full(solution.times.size - run.times.size, np.nan)
    return {
        name: np.append(q.compute(run), unreached) if q.over_time else q.compute(run)
        for name, q in QUANTITIES.items()
    }
