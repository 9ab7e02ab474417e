"""Which equation each run solves, as far as the analysis depends on it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Self

import xarray as xr

from aggsolver.crowding import Crowding
from aggsolver.domains import Domain, Line
from aggsweep.analysis.selection import variable
from aggsweep.analysis.species import run_and_species, with_species
from aggsweep.runs.kinds import COUPLED, KERNEL
from aggsweep.runs.parts import Part
from aggsweep.runs.slots import Slot
from aggsweep.runs.spec import RunSpec, built
from aggsweep.store.dataset.contents import grid_of


@dataclass(frozen=True)
class ModelFacts:
    """The equation of one density. The defaults are the paper's case."""

    domain: Domain = field(default_factory=Line)
    diffuses: bool = False
    is_congested: bool = True
    has_field: bool = False
    species: str = ""  # its name, if the sweep has [species]
    partners: tuple[str, ...] = ()  # the other species that act on it through a kernel
    crowded_by: tuple[str, ...] = ()  # those on which its mobility depends

    @classmethod
    def of(cls, spec: RunSpec, index: int = 0) -> Self:
        """That of one species. This leaves the kernels alone, which are slow to check."""
        name = spec.species[index] if spec.species else ""

        def part(kind: str) -> Any:
            own = spec.parts_of(kind)[index]
            return own and built(kind, own)

        def acts(source: str) -> bool:
            kernel = spec.model.get(Slot(KERNEL, name, source).key)
            if kernel is None or source == name:
                return False
            return bool(kernel.form.formula or kernel.numbers.get("strength", 1))

        M, crowded_by = _bound(spec.parts_of("mobility")[index], index, spec.species)
        diffusion, has_field = part("diffusion"), part("field") is not None
        diffuses = diffusion is not None and diffusion.law(part("initial").peak, M) is not None
        company = name, tuple(filter(acts, spec.species)), crowded_by
        return cls(part("domain") or Line(), diffuses, math.isfinite(M), has_field, *company)

    @property
    def is_alone(self) -> bool:
        return not (self.partners or self.crowded_by)

    @property
    def is_ring(self) -> bool:
        return self.domain.is_ring

    @property
    def rules_out_block(self) -> bool:
        """Whether the block of length m/M is no measure of aggregation, whatever the kernel."""
        return self.diffuses or self.is_ring or not (self.is_congested and self.is_alone)


@lru_cache(maxsize=256)
def _bound(mobility: Part, index: int, names: tuple[str, ...]) -> tuple[float, tuple[str, ...]]:
    """A species' maximal density with the others absent, and those that its mobility names."""
    if mobility.form.type != COUPLED:
        return built("mobility", mobility).max_density, ()
    crowding = Crowding(built("mobility", mobility), index, names)
    return crowding.alone.max_density, tuple(names[k] for k in crowding.sources)


def run_ids(ds: xr.Dataset) -> xr.DataArray:
    """Each point's run, or "" if the selection has dropped that variable."""
    if "run_id" not in ds:
        return xr.DataArray("").broadcast_like(variable(ds, "status"))
    # Beside lazy arrays, Dask must split one that is in memory, and cannot do that to objects.
    return ds["run_id"].astype(object if ds["run_id"].chunks is not None else "U64")


def models_of(attrs: Mapping[Any, Any], ids: Iterable[Any]) -> list[ModelFacts]:
    """The distinct models of those of the runs that a dataset's attributes describe, in order.

    A run has one for each of its species, unless its id comes `with_species`.
    This needs no store. A dataset that was concatenated has the definition of its first piece.
    """
    if "definition" not in attrs:
        return []
    grid = grid_of(attrs)
    models = (
        ModelFacts.of(grid.spec(run_id), index)
        for run_id, wanted in map(run_and_species, map(str, dict.fromkeys(ids)))
        if run_id in grid.run_of_id
        for index, name in enumerate(grid.species or [wanted])
        if wanted in ("", name)
    )
    return list(dict.fromkeys(models))


def models_in(ds: xr.Dataset) -> list[ModelFacts]:
    return models_of(ds.attrs, with_species(run_ids(ds), ds).values.flat)


def species_in(ds: xr.Dataset) -> tuple[str, ...]:
    """All those of the sweep, whichever are selected, as far as its attributes tell."""
    return grid_of(ds.attrs).species if "definition" in ds.attrs else ()


def in_words(domain: Domain) -> str:
    left, right = domain.ends
    if domain.is_ring:
        return f"on the ring [{left:g}, {right:g}]"
    return f"between walls at {left:g} and {right:g}" if math.isfinite(left) else "on the line"
