"""What a dataset is to show, before any run's values are filled in."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from aggsweep.definition.grid import Grid
from aggsweep.definition.sweep import Sweep

SEARCH = "search"  # the attribute of a search's variables, which holds its name
_POINTWISE = "searched"


class KnownVariable(NamedTuple):
    """A variable that is no run's own, and is known when the dataset is laid out."""

    dims: tuple[str, ...]
    values: NDArray[Any]
    attrs: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Contents:
    """The points that are `waiting` have no run yet, whichever the grid gives them meanwhile."""

    grid: Grid
    waiting: NDArray[np.bool_] | bool = False
    findings: Mapping[str, KnownVariable] = field(default_factory=dict)

    @cached_property
    def run_of_point(self) -> NDArray[np.int64]:
        """For each flat point its run in the grid, or -1 if it has none."""
        return np.where(self.waiting, -1, self.grid.run_of_point).reshape(-1)

    @cached_property
    def run_ids(self) -> NDArray[Any]:
        """For each flat point its run's id, or "" if it has none."""
        return np.array([*self.grid.run_ids, ""], dtype=object)[self.run_of_point]

    @property
    def attrs(self) -> dict[str, str]:
        """What `grid_of` needs besides the definition."""
        pointwise = {name: each.ravel().tolist() for name, each in self.grid.pointwise.items()}
        return {_POINTWISE: json.dumps(pointwise)} if pointwise else {}

    def points_unlike(self, other: "Contents") -> int:
        """How many points differ from those of other contents of the same sweep."""
        if other is self:
            return 0
        unlike = (self.run_ids != other.run_ids).reshape(self.grid.shape)
        for name, (_, ours, _) in self.findings.items():
            theirs = other.findings[name].values
            changed = (ours != theirs) & ((ours == ours) | (theirs == theirs))  # NaN is like NaN
            unlike |= np.reshape(changed, ours.shape + (1,) * (unlike.ndim - ours.ndim))
        return int(unlike.sum())


def sweep_of(attrs: Mapping[Any, Any]) -> Sweep:
    """The sweep that a dataset with these attributes was derived for."""
    return Sweep.from_dict(json.loads(attrs["definition"]))


def grid_of(attrs: Mapping[Any, Any]) -> Grid:
    """The grid that a dataset with these attributes shows."""
    return _grid(attrs["definition"], attrs.get(_POINTWISE, "{}"))


@lru_cache(maxsize=2)
def _grid(definition: str, pointwise: str) -> Grid:
    grid = sweep_of({"definition": definition}).expand(check=False)
    return grid.with_values(json.loads(pointwise))
