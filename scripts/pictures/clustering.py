"""Wide uniform data breaks into clusters, and diffusion makes them coarsen."""

from collections.abc import Iterator

import matplotlib.pyplot as plt
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure


def draw(clustering: xr.Dataset, coarsening: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    yield "clustering", formation(clustering)
    yield "coarsening", laws(coarsening)


def formation(ds: xr.Dataset) -> Figure:
    ends = ds.clusters.sel(time=[1e4, 1e9]).to_series().unstack(["time", "N"]).sort_index(axis=1)
    print(ends, ds.agg.coarsening().law.to_pandas(), sep="\n")

    figure, (count, narrow, wide) = plt.subplots(1, 3, figsize=(12, 3.9))
    ds.sel(time=1e4).agg.plot.dependence("clusters", "width", by="N", ax=count)
    count.plot(ds.width, 4.3 / ds.width, ":", color="grey")
    count.text(0.55, 11, "4.3 / width", color="dimgrey")
    set_count_axis(count)
    for ax, width in ((narrow, 0.4), (wide, 1.6)):
        ds.sel(N=2000, width=width, time=slice(1e4)).agg.plot.spacetime(ax=ax)
    return figure


def laws(ds: xr.Dataset) -> Figure:
    print(ds.clusters.sel(time=[10, 1e3, 1e5, 1e7, 1e9]).to_pandas())
    counts = {"peak": ds.clusters.max("time"), "mergers": ds.agg.mergers().time.count("merger")}
    print(ds.agg.coarsening().assign(counts).reset_coords(drop=True).to_pandas())

    figure, (count, *tracks) = plt.subplots(1, 3, figsize=(12, 4.4), width_ratios=[4, 5, 5])
    ds.agg.plot.history("clusters", by="case", ax=count)
    count.plot([1e3, 1e6], [13, 1.3], ":", color="grey")
    count.text(4e2, 2.7, "$t^{-1/3}$", color="dimgrey")
    count.get_legend().set_loc("upper right")
    count.set_ylim(0.8, 600)
    set_count_axis(count)
    for ax, case in zip(tracks, ["Gaussian", "Lorentzian"], strict=True):
        ds.sel(case=case).agg.plot.clusters(ax=ax).set_title(case, fontsize="medium")
    return figure


def set_count_axis(ax: Axes) -> None:
    ax.set_yscale("log")
    ticks = [n for n in (1, 2, 5, 10, 20, 50, 100) if n < ax.get_ylim()[1]]
    ax.set_yticks(ticks, map(str, ticks))
