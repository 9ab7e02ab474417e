"""A whole dataset as one NetCDF-4 file, for programs that do not read Zarr 3."""

from pathlib import Path
from typing import Any

import dask
import xarray as xr

from aggsweep.store.folder import FORMAT_KEY


def write_netcdf(ds: xr.Dataset, path: Path) -> None:
    """One chunk is in memory at a time, so the dataset may be far larger than the memory."""
    ds = ds.drop_encoding()
    ds.attrs = {name: value for name, value in ds.attrs.items() if name != FORMAT_KEY}
    encoding: dict[Any, dict[str, Any]] = {name: {"_FillValue": None} for name in ds.coords}
    for name, variable in list(ds.data_vars.items()):
        if variable.dtype == object:
            ds[name] = variable.compute().fillna("")
        elif variable.chunks:
            sizes = tuple(chunks[0] for chunks in variable.chunks)
            encoding[name] = {"zlib": True, "complevel": 1, "chunksizes": sizes}
    with dask.config.set(scheduler="synchronous"):
        try:
            ds.to_netcdf(path, engine="netcdf4", encoding=encoding)
        except RuntimeError as error:  # the library reports a full disk in this way
            raise OSError(f"{error}. Is the disk full?") from error
