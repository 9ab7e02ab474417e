"""A search's variables, in any selection of its dataset."""

from dataclasses import dataclass
from typing import Self

import xarray as xr

from aggsweep.definition.search import variables_of
from aggsweep.store.dataset.contents import SEARCH


@dataclass(frozen=True)
class Boundary:
    """Where a condition flips, for every point of the dimensions other than the sides'."""

    value: xr.DataArray
    status: xr.DataArray
    holds_below: xr.DataArray  # 1 or 0 at the lower end of the bracket, and NaN if unknown

    @classmethod
    def of(cls, ds: xr.Dataset) -> Self | None:
        """None unless the dataset is a search's, and still has all of its variables."""
        names = next((variables_of(v.attrs[SEARCH]) for v in ds.values() if is_found(v)), ())
        if not names or not all(name in ds for name in names):
            return None
        value, status, holds = (one_side(ds, ds[names[0]])[name] for name in names)
        side = ds.coords.get(value.attrs["side"])
        if side is not None and side.values.flat[0] == "above":
            holds = holds.where(status != "found", 1 - holds)
        return cls(value, status, holds)

    @property
    def parameter(self) -> str:
        return str(self.value.attrs["parameter"])

    @property
    def side(self) -> str:
        return str(self.value.attrs["side"])


def is_found(variable: xr.DataArray) -> bool:
    """Whether a variable holds the values that a search has found."""
    return SEARCH in variable.attrs and "parameter" in variable.attrs


def one_side(ds: xr.Dataset, found: xr.DataArray) -> xr.Dataset:
    """The dataset over the dimensions of a search's values, with the first side's runs."""
    side, parameter = found.attrs["side"], found.attrs["parameter"]
    first = ds.isel({side: 0}, missing_dims="ignore")
    return first.drop_vars([side, parameter], errors="ignore")
