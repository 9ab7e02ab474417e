"""Wide uniform data breaks into clusters."""

from collections.abc import Iterator

import matplotlib.pyplot as plt
import xarray as xr
from matplotlib.figure import Figure


def draw(ds: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    print(ds.clusters.isel(time=-1).to_pandas())

    figure, (count, narrow, wide) = plt.subplots(1, 3, figsize=(12, 3.9))
    ds.agg.plot.dependence("clusters", "width", by="N", ax=count)
    count.plot(ds.width, 4.3 / ds.width, ":", color="grey")
    count.text(0.55, 11, "4.3 / width", color="dimgrey")
    count.set_yscale("log")
    count.set_yticks([1, 2, 5, 10, 20, 50], ["1", "2", "5", "10", "20", "50"])
    for ax, width in ((narrow, 0.4), (wide, 1.6)):
        ds.sel(N=2000, width=width).agg.plot.spacetime(ax=ax)
    yield "clustering", figure
