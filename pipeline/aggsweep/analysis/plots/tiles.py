"""The tiles of a diagram over parameters."""

import numpy as np
import xarray as xr

from aggsolver.arrays import Floats
from aggsweep.analysis.plots import style
from aggsweep.analysis.plots.densities import midpoints


def tile_edges(coordinate: xr.DataArray) -> Floats:
    """The edges of tiles that are centred on the values, as the axis shows them."""
    x = style.positions(coordinate).astype(float)
    geometric = style.is_log_spaced(coordinate) and x[0] > 0
    if x.size == 1:
        return np.array([x[0] / 2, x[0] * 2] if geometric else [x[0] - 0.5, x[0] + 0.5])
    inner = midpoints(x, style.is_log_spaced(coordinate))
    ends = x[[0, -1]] ** 2 / inner[[0, -1]] if geometric else 2 * x[[0, -1]] - inner[[0, -1]]
    return np.concatenate([ends[:1], inner, ends[1:]])
