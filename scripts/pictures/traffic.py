"""A platoon meets roadworks."""

from collections.abc import Iterator

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure


def draw(ds: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    cars = ds.sel(scheme="sampled")
    print(
        cars.sel(slowdown=0.5, time=10)
        .agg.errors(ds.sel(scheme="finite_volume", slowdown=0.5))
        .to_dataframe()
    )
    finest = ds.sel(N=1600)
    peaks = finest.assign(
        highest=finest.peak_density.max("time").assign_attrs(long_name="highest density")
    )
    print(peaks.highest.to_pandas())

    figure, (paths, profiles, queue) = plt.subplots(1, 3, figsize=(12, 3.9))
    cars.sel(N=1600, slowdown=0.5).agg.plot.trajectories(ax=paths)
    paths.axvspan(-0.5, 0.5, color="#E69F00", alpha=0.25, linewidth=0)
    paths.set_title("Cars, slowdown = 0.5")
    finest.sel(slowdown=0.5, time=10).agg.plot.comparison(ax=profiles)

    peaks.agg.plot.dependence("highest", "slowdown", ax=queue)
    plt.setp(queue.lines, linestyle="none", fillstyle="none", markersize=7)
    s = np.linspace(0, 0.7, 701)
    theory = np.where(s > 0.25, 1 + np.sqrt(s), 1 - np.sqrt(np.abs(1 - 0.75 / (1 - s)))) / 2
    queue.plot(s, theory, ":", color="black", linewidth=1)
    queue.set_title("Against steady flow (dotted)")
    yield "traffic", figure
