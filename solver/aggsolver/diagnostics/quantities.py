"""The table of diagnostics. Each entry becomes a variable of a sweep's dataset."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.diagnostics import caveats, large_time
from aggsolver.diagnostics.groups import Histories
from aggsolver.diagnostics.joint import JointProfiles
from aggsolver.diagnostics.profiles import Profiles
from aggsolver.errors import ModelError
from aggsolver.solution import AnySolution, MixtureSolution


@dataclass(frozen=True)
class Quantity:
    """One of a species is computed from its `Profiles` if `over_time`, or else its `History`.

    One of the whole run is computed from the `JointProfiles`, or else the `Histories`.
    """

    long_name: str
    compute: Callable[[Any], Any]
    over_time: bool = False
    labels: tuple[str, ...] = ()  # the values of a quantity that is one of a few words
    is_text: bool = False  # whether it may be any text
    of_species: bool = True  # whether each species has its own value


def series(long_name: str, compute: Callable[[Profiles], Any]) -> Quantity:
    return Quantity(long_name, compute, over_time=True)


def joint_series(long_name: str, compute: Callable[[JointProfiles], Any]) -> Quantity:
    return Quantity(long_name, compute, over_time=True, of_species=False)


of_run = partial(Quantity, of_species=False)


QUANTITIES = {
    "mass": series("mass", lambda p: p.mass),
    "center": series("centre of mass", lambda p: p.center),
    "energy": joint_series("interaction energy", lambda p: p.energy),
    "free_energy": joint_series("free energy", lambda p: p.free_energy),
    "peak_density": series("peak density", lambda p: p.peak_density),
    "total_variation": series("total variation", lambda p: p.total_variation),
    "support_length": series("length of the support", lambda p: p.support_length),
    "clusters": series("number of clusters", lambda p: p.clusters),
    "steady_distance": series("distance to the steady block", lambda p: p.steady_distance),
    "aggregation_time": Quantity("aggregation time", lambda p: p.solution.aggregation_time),
    "decay_rate": Quantity("fitted decay rate", large_time.decay_rate),
    "predicted_decay_rate": Quantity("predicted decay rate", large_time.predicted_decay_rate),
    "outcome": of_run("outcome", large_time.outcome, labels=large_time.OUTCOMES),
    "caveat": of_run("caveat", caveats.caveat, is_text=True),
    "reliable_until": of_run("end of reliable time", lambda p: p.solution.reliable_until),
    "steps": of_run("time steps", lambda p: float(p.solution.steps)),
}
_OF_MIXTURES = {"overlap": joint_series("overlap of the species", lambda p: p.overlap)}


def quantities_of(is_mixture: bool) -> dict[str, Quantity]:
    """The table for the solutions of a Mixture, or of a Problem."""
    return QUANTITIES | _OF_MIXTURES if is_mixture else QUANTITIES


def measure(solution: AnySolution) -> dict[str, Any]:
    """Every diagnostic of a solution, by name. Those over time are NaN after `reliable_until`.

    For a mixture, those that belong to one species have a leading axis over the species. One
    species of it, such as `solution["prey"]`, has only those.

    Raises:
        ModelError: If the solution was made or changed by hand, and is unsound.

    Examples:
        >>> problem = Problem(kernels.Gaussian(), mobilities.Linear(), initial.BUILT_IN["step"])
        >>> measure(solve(problem, 100, [0, 100]))["support_length"].round(3)
        array([2. , 0.6])
    """
    return measure_named(solution, None)


def measure_named(solution: AnySolution, names: Iterable[str] | None) -> dict[str, Any]:
    """The diagnostics with those names, or all that the solution has."""
    run, is_mixture = Histories(solution), isinstance(solution, MixtureSolution)
    table = quantities_of(is_mixture)
    if len(run.members) < len(solution.problem.species):
        table = {name: quantity for name, quantity in table.items() if quantity.of_species}
    names = list(table if names is None else names)
    if missing := [name for name in names if name not in table]:
        raise ModelError(f"The solution has no {missing[0]}. It has {', '.join(table)}.")
    over_time = [name for name in (*names, *large_time.NEEDED_SERIES) if table[name].over_time]
    series = _series(run, {name: table[name] for name in over_time})
    for k, history in enumerate(run.members):
        reached = history.times.size
        history.series = {name: series[name][k, :reached] for name in large_time.NEEDED_SERIES}

    def value(name: str) -> Any:
        quantity = table[name]
        if not quantity.of_species:
            return series[name][0] if quantity.over_time else quantity.compute(run)
        each = series[name] if quantity.over_time else [*map(quantity.compute, run.members)]
        return np.asarray(each) if is_mixture else each[0]

    return {name: value(name) for name in names}


def _series(run: Histories, wanted: dict[str, Quantity]) -> dict[str, Floats]:
    """Each has a row for each species. One of the whole run fills only the first.

    They are measured piece by piece, so that little memory is needed beside the solution.
    """
    count, times = len(run.members), np.size(run.solution.times)
    values = dict(zip(wanted, np.full((len(wanted), count, times), np.nan), strict=True))
    first = 0
    for cells in zip(*(each.cells.pieces() for each in run.members), strict=True):
        joint, end = JointProfiles(run, cells), first + len(cells[0].edges)
        for name, quantity in wanted.items():
            for k, profiles in enumerate(joint.members if quantity.of_species else [joint]):
                values[name][k, first:end] = quantity.compute(profiles)
        first = end
    return values
