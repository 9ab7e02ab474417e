"""A snapshot of the dataset, as a lazy xarray dataset."""

import json
import uuid
from typing import Any

import dask.array
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from zarr.storage import LocalStore

from aggsweep.definition.names import free_name
from aggsweep.definition.spellings import fixed_coordinates
from aggsweep.runs.kinds import OPTIONAL_KINDS
from aggsweep.store.dataset.forgiving import forgiving
from aggsweep.store.dataset.layout import FIXED
from aggsweep.store.dataset.rounding import ROUNDED, rounded
from aggsweep.store.dataset.snapshot import Snapshot
from aggsweep.store.dataset.view import DamagedView, stamp_of
from aggsweep.store.folder import Folder
from aggsweep.store.records.result import FIRST_REVISION, REVISION_ATTRS


def dataset_of(snapshot: Snapshot) -> xr.Dataset:
    """What `xarray.open_zarr` gives, but with values that come from the snapshot."""
    view = snapshot.view
    try:
        ds = open_plain(view.folder, chunks=None)
        for name in (*ds.coords, *view.findings):
            if view.arrays[str(name)].dims:
                view.read(str(name))  # Zarr would fill a missing chunk in silence
            ds.variables[name].load()
    except (KeyError, RuntimeError, ValueError):
        raise DamagedView(view.folder) from None
    if stamp_of(view.folder) != view.stamp:
        raise DamagedView(view.folder, "is being laid out anew")
    for name in (*view.results.values(), *view.integrals):
        ds.variables[name].data = _lazy(snapshot, name)
    if "solver_revision" not in view.results:
        ds = _completed(ds)
    ds = _with_fixed_coordinates(ds)
    for dim in ds.dims:
        if ROUNDED.items() <= ds[dim].attrs.items():
            ds = forgiving(ds, str(dim))
    return ds


def open_plain(folder: Folder, **options: Any) -> xr.Dataset:
    """Given as text, a path with :: in it would be taken for a chain of addresses."""
    ds: xr.Dataset = xr.open_zarr(LocalStore(folder.path, read_only=True), **options)
    ds.encoding["source"] = str(folder.path)
    return ds


def _lazy(snapshot: Snapshot, name: str) -> Any:
    array = snapshot.view.arrays[name]
    return dask.array.map_blocks(
        _block,
        snapshot,
        name,
        chunks=dask.array.empty(array.shape, chunks=array.chunks).chunks,
        meta=array.blank((0,) * len(array.shape)),
        name=f"{name}-{uuid.uuid4().hex}",
    )


def _block(snapshot: Snapshot, name: str, block_id: tuple[int, ...] = ()) -> NDArray[Any]:
    values = snapshot.block(name, block_id)
    missing = snapshot.view.arrays[name].attrs.get("missing_value")
    return values if missing is None else np.where(values == missing, np.nan, values)


def _completed(ds: xr.Dataset) -> xr.Dataset:
    """Add what the dataset of the first release lacks, since reading must not write it."""
    for name, coordinate in list(ds.coords.items()):
        labels = rounded(coordinate.values)
        if name != "x" and not np.array_equal(labels, coordinate.values):
            ds = ds.assign_coords({name: (coordinate.dims, labels, coordinate.attrs | ROUNDED)})
    revisions = np.where(ds["status"].data == "done", FIRST_REVISION, np.nan)
    name = free_name("solver_revision", [*map(str, ds.coords), *json.loads(ds.attrs["fixed"])])
    ds[name] = ds["status"].dims, revisions, REVISION_ATTRS
    return ds


def _with_fixed_coordinates(ds: xr.Dataset) -> xr.Dataset:
    """An older dataset lacks them all, or those that say that it has no diffusion, for example."""
    swept = [str(name) for name, coordinate in ds.coords.items() if coordinate.dims]
    for name, value in fixed_coordinates(json.loads(ds.attrs["fixed"]), swept).items():
        if name not in ds.coords:
            attrs = {"long_name": name, **FIXED}
            ds = ds.assign_coords({name: ((), rounded(np.array(value)), attrs)})
    # xarray's `concat` stops comparing coordinates at the first that only one dataset has.
    optional = (name for kind in OPTIONAL_KINDS for name in kind.numbers)
    last = {name: ds[name].variable for name in optional if name in ds.coords and name not in swept}
    return ds.drop_vars(last).assign_coords(last)
