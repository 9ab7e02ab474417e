"""The paper's four examples: start, evolution and end."""

from collections.abc import Iterator

import matplotlib.pyplot as plt
import xarray as xr
from matplotlib.figure import Figure


def draw(ds: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    ds = ds.sel(N=300)
    print(
        ds.agg.table()[
            ["initial", "final_center", "aggregation_time", "decay_rate", "predicted_decay_rate"]
        ]
    )

    figure, rows = plt.subplots(4, 4, figsize=(12, 10))
    for initial, (start, end, evolution, paths) in zip(ds.initial.values, rows, strict=True):
        run = ds.sel(initial=initial)
        for ax, t in ((start, 0), (end, 100)):
            run.agg.plot.profiles(t, ax=ax).get_legend().remove()
            ax.set(title=f"{initial}, t = {t}", xlim=(-1.1, 1.1), ylim=(-0.08, 1.08))
        early = run.sel(time=slice(0, 30))
        early.agg.plot.spacetime(ax=evolution).set_title("density")
        early.agg.plot.trajectories(31, ax=paths).set_title("every tenth particle")
    yield "paper", figure

    figure, axes = plt.subplots(1, 4, figsize=(12, 2.9), sharey=True)
    for ax, t in zip(axes, (0, 1.5, 6, 100), strict=True):
        ds.sel(initial="saturated_steps").agg.plot.profiles(t, ax=ax).get_legend().remove()
        ax.set(title=f"t = {t}", xlim=(-0.6, 1.1))
        ax.label_outer()
    yield "paper-saturated", figure
