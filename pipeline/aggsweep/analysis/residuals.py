"""The entropy residual of a stored run, or of one of its species."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from aggsolver.arrays import Floats
from aggsolver.kernels import Kernel
from aggsweep.analysis.distances import StepDensity
from aggsweep.analysis.entropy import species_residual
from aggsweep.analysis.runs import StoredRun, why_it_stopped
from aggsweep.errors import InputError
from aggsweep.runs.spec import built
from aggsweep.store.dataset.forgiving import forgiving

_PAIRS = 1 << 20  # of a place and an edge, at which a kernel is evaluated at once


def residual(run: StoredRun, **test_functions: Any) -> xr.Dataset:
    own, model = run.dataset(), run.model
    if not _has_output(run):
        raise InputError(f"The entropy residual: {why_it_stopped(own)}")
    if model.crowded_by:
        raise InputError(
            f"The mobility of {model.species} depends on {', '.join(model.crowded_by)}, so its "
            "flux jumps with their density, and Kružkov's entropy condition does not apply. "
            "Select other species, or compare with the scheme 'implicit' by ds.agg.errors."
        )
    species = run.spec.problem().species[run.index]
    cells = own["time"], own["edges"], own["density"]
    return species_residual(species, _velocity_from_outside(run), *cells, **test_functions)


def violation(times: Floats, run: StoredRun, **test_functions: Any) -> Floats:
    if not _has_output(run):
        return np.full((times.size, 2), np.nan)
    result = forgiving(residual(run, **test_functions), "time").sel(time=times)
    return result[["violation", "quadrature_error"]].to_dataarray().values.T


def _has_output(run: StoredRun) -> bool:
    return bool(run.dataset()["density"][0].notnull().all())


def _velocity_from_outside(run: StoredRun) -> Callable[[float, Floats], Floats]:
    """The field and the other species' part of U, at the run's output times."""
    spec = run.spec
    part = spec.parts_of("field")[run.index]
    field = part and built("field", part)
    partners = [
        (interaction.kernel, dict(zip(spec.times, run.other(k).cells(spec.times), strict=True)))
        for k, interaction in spec.problem().species[run.index].partners.items()
    ]

    def velocity(t: float, x: Floats) -> Floats:
        own = np.zeros(x.size) + (field(t, x) if field else 0)
        return sum((_drift(kernel, cells[t], x) for kernel, cells in partners), own)

    return velocity


def _drift(kernel: Kernel, cells: StepDensity, x: Floats) -> Floats:
    """−K′∗ρ at x, which for a step density is a sum of K over its jumps."""
    jumps = np.diff(np.pad(cells.heights, 1))
    pieces = np.array_split(x, 1 + x.size * jumps.size // _PAIRS)
    return -np.concatenate([(kernel(p[:, None] - cells.edges) * jumps).sum(axis=1) for p in pieces])
