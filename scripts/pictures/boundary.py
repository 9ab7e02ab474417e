"""The width of the kernel at which two saturated blocks merge, over the gap between them."""

from collections.abc import Iterator

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy.optimize import brentq

BLOCK = 0.5  # the length of each


def exact_width(gap: float) -> float:
    """The width at which the two blocks pull equally on an inner edge."""

    def net_pull(width: float) -> float:
        def G(distance: float) -> float:
            return np.exp(-((distance / width) ** 2) / 2)

        return (G(gap) - G(gap + BLOCK)) - (G(0) - G(BLOCK))

    return brentq(net_pull, 0.01, 10, xtol=1e-12)


def draw(ds: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    exact = xr.apply_ufunc(exact_width, ds.gap, vectorize=True)
    limit = ds.agg.extrapolate("critical_width").compute()
    table = ds.critical_width.to_pandas()
    print(table.assign(limit=limit.limit, error=limit.error, order=limit.order, exact=exact))
    print("Largest error of a limit:", abs(limit.limit - exact).max().item())

    figure, (phases, errors) = plt.subplots(1, 2, figsize=(10, 4))
    ds.isel(N=-1).agg.plot.phase_diagram("critical_width", ax=phases)
    plt.setp(phases.lines, linestyle="none", markersize=5)
    gaps = np.linspace(*ds.gap.values[[0, -1]], 80)
    phases.plot(gaps, list(map(exact_width, gaps)), color="black", linewidth=1)
    phases.set_title(f"N = {ds.N[-1].item()} (dots) and the exact boundary", fontsize="medium")

    distance = abs(ds.critical_width - exact).assign_attrs(
        long_name="distance from the exact width"
    )
    ds.assign(distance=distance).agg.plot.dependence("distance", "gap", by="N", ax=errors)
    errors.plot(ds.gap, abs(limit.limit - exact), "x", color="black")
    errors.set_yscale("log")
    errors.set_title("Each N, and their limit (crosses)", fontsize="medium")
    yield "boundary", figure
