"""Let a rounded coordinate be selected by the values that the sweep gave, as well as by its own."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from aggsweep.store.dataset.rounding import is_same_value


class _ForgivingIndex(pd.Index):  # type: ignore[misc]
    """An index that takes a number for the label from which only rounding parts it."""

    def get_loc(self, key: Any) -> Any:
        return super().get_loc(self._label(key) if isinstance(key, float) else key)

    def get_indexer(self, target: Any, *arguments: Any, **keywords: Any) -> Any:
        if np.asarray(target).dtype == float:
            target = self._label(np.asarray(target))
        return super().get_indexer(target, *arguments, **keywords)

    def get_slice_bound(self, label: Any, side: Any) -> Any:
        return super().get_slice_bound(self._label(label), side)

    def _label(self, wanted: Any) -> Any:
        labels = np.asarray(self)
        if not labels.size:
            return wanted
        ascending = pd.Index(np.unique(labels))
        nearest = ascending.values[ascending.get_indexer(np.ravel(wanted), method="nearest")]
        nearest = nearest.reshape(np.shape(wanted))
        return np.where(is_same_value(wanted, nearest), nearest, wanted)[()]


def forgiving(data: xr.Dataset, dim: str) -> xr.Dataset:
    """An index class of xarray's own kind would refuse to align with ordinary coordinates."""
    index = pd.Index(data[dim].values, name=dim)
    index.__class__ = _ForgivingIndex  # pandas makes no instance of a subclass by itself
    return data.assign_coords({dim: (dim, index, data[dim].attrs)})
