"""The dimension `species`, whose points share a run."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from aggsweep.definition.species import DIMENSION
from aggsweep.errors import InputError, unknown

SPECIES = DIMENSION


def has_species(ds: xr.Dataset) -> bool:
    """Whether it has that dimension, as opposed to a swept parameter of that name or none."""
    return SPECIES in ds.dims and "status" in ds and SPECIES not in ds["status"].dims


def members(ds: xr.Dataset) -> list[xr.Dataset]:
    """A selection for each species. A dataset without that dimension is its own only member."""
    if not has_species(ds):
        return [ds]
    if not ds.sizes[SPECIES]:
        raise InputError("The selection of species is empty.")
    return [ds.isel({SPECIES: k}) for k in range(ds.sizes[SPECIES])]


def index_of(name: str, names: Sequence[str]) -> int:
    """Where a selected species stands among those of a run. It is never guessed."""
    if not name:
        raise InputError(
            "These runs have species, but the selection has lost the coordinate `species`, which "
            'says whose cells to read. Select one as in .sel(species="…"), without drop=True, and '
            "sum or rename over species only in the result."
        )
    if name not in names:
        raise InputError(unknown(SPECIES, name, names))
    return names.index(name)


def with_species(keys: xr.DataArray, ds: xr.Dataset) -> xr.DataArray:
    """Each of the texts that name runs, as "run#species" for each selected species.

    Along a parameter that is called `species` this does no harm, as its runs have none to choose.
    """
    if SPECIES not in ds.coords:
        return keys
    names = ds[SPECIES].copy(data=np.vectorize(str, otypes=[str])(ds[SPECIES].values))
    options: dict[str, Any] = {"dask": "parallelized", "output_dtypes": [object]}
    joined = np.vectorize("{}#{}".format, otypes=[object])
    named: xr.DataArray = xr.apply_ufunc(joined, keys, names, keep_attrs=False, **options)
    # Beside lazy arrays, Dask must split one that is in memory, and cannot do that to objects.
    return named if named.chunks is not None else named.astype(str)


def run_and_species(key: str) -> tuple[str, str]:
    """The inverse of `with_species`. The species is "" if the key names none."""
    run, _, species = key.partition("#")
    return run, species
