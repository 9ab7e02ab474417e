"""Which equation each run solves, as far as the analysis depends on it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import xarray as xr

from aggsolver.domains import Domain, Line
from aggsweep.analysis.selection import variable
from aggsweep.runs.spec import RunSpec, built
from aggsweep.store.dataset.contents import grid_of


@dataclass(frozen=True)
class Model:
    """The defaults are the paper's case."""

    domain: Domain = field(default_factory=Line)
    diffuses: bool = False
    is_congested: bool = True
    has_field: bool = False

    @classmethod
    def of(cls, spec: RunSpec) -> Self:
        """This leaves the kernel alone, which is slow to check."""

        def part(kind: str) -> Any:
            return built(kind, spec.model[kind]) if kind in spec.model else None

        M, diffusion = part("mobility").max_density, part("diffusion")
        diffuses = diffusion is not None and diffusion.law(part("initial").peak, M) is not None
        return cls(part("domain") or Line(), diffuses, math.isfinite(M), part("field") is not None)

    @property
    def is_ring(self) -> bool:
        return self.domain.is_ring

    @property
    def rules_out_block(self) -> bool:
        """Whether the block of length m/M is no measure of aggregation, whatever the kernel."""
        return self.diffuses or self.is_ring or not self.is_congested


def run_ids(ds: xr.Dataset) -> xr.DataArray:
    """Each point's run, or "" if the selection has dropped that variable."""
    if "run_id" not in ds:
        return xr.DataArray("").broadcast_like(variable(ds, "status"))
    # Beside lazy arrays, Dask must split one that is in memory, and cannot do that to objects.
    return ds["run_id"].astype(object if ds["run_id"].chunks is not None else "U64")


def models_of(attrs: Mapping[Any, Any], ids: Iterable[Any]) -> list[Model]:
    """The distinct models of those of the runs that a dataset's attributes describe, in order.

    This needs no store. A dataset that was concatenated has the definition of its first piece.
    """
    if "definition" not in attrs:
        return []
    grid = grid_of(attrs)
    known = (run_id for run_id in dict.fromkeys(ids) if run_id in grid.run_of_id)
    return list(dict.fromkeys(Model.of(grid.spec(run_id)) for run_id in known))


def models_in(ds: xr.Dataset) -> list[Model]:
    return models_of(ds.attrs, run_ids(ds).values.flat)


def in_words(domain: Domain) -> str:
    left, right = domain.ends
    if domain.is_ring:
        return f"on the ring [{left:g}, {right:g}]"
    return f"between walls at {left:g} and {right:g}" if math.isfinite(left) else "on the line"
