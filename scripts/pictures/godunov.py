"""The paper's examples by particles and on a grid."""

from collections.abc import Iterator

import matplotlib.pyplot as plt
import xarray as xr
from matplotlib.figure import Figure


def draw(ds: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    end = ds.sel(time=100)
    print(end.agg.errors(end.sel(scheme="particles")).l1.to_pandas())
    print(end.mass.to_pandas())

    figure, rows = plt.subplots(2, 4, figsize=(12, 5.6), sharey=True)
    for t, axes in zip((2, 100), rows, strict=True):
        for initial, ax in zip(ds.initial.values, axes, strict=True):
            ds.sel(initial=initial, time=t).agg.plot.comparison(ax=ax)
            if ax is not rows[0, 0]:
                ax.get_legend().remove()
    yield "godunov", figure
