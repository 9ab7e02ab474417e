"""Two thresholds at which diffusion beats attraction: ε = 1 on the line, and D = ½ on a ring."""

from collections.abc import Iterator

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import i0e, i1e

import aggsweep

Floats = NDArray[np.float64]
# The colours of runs, by where they stand to the threshold.
FAR_BELOW, BELOW, JUST_BELOW, AT, ABOVE = "#7A7A7A", "#009E73", "#E69F00", "#CC79A7", "#D55E00"
SHADE = "#F3F0EC"
EXACT = {"color": "black", "linewidth": 0.9}
RUN = {"linewidth": 4, "alpha": 0.65}
LABEL = {"weight": "bold", "size": 10}


def steady_hump(epsilon: float, x: Floats | float = 0.0) -> Floats:
    """The steady state on the line for ε < 1, by default at its peak."""
    k = np.sqrt((1 - epsilon) / epsilon)
    kL = np.pi - np.arctan(k)
    shape = np.cos(np.minimum(k * np.abs(x), kL)) - np.cos(kL)
    return k * shape / (2 * (np.sin(kL) - kL * np.cos(kL)))


def spreading_peak(epsilon: float, t: Floats | float) -> Floats:
    """The peak of the self-similar solution that a wide profile follows, for ε ≥ 1."""
    if epsilon == 1:
        return 22.5**0.8 / 24 * (5 * t) ** -0.2
    return (3 / (32 * (epsilon - 1) * t)) ** (1 / 3)


def steady_order(D: float) -> float:
    """The largest root of r = I₁(r/D)/I₀(r/D)."""
    return brentq(lambda r: i1e(r / D) / i0e(r / D) - r, 1e-9, 1) if D < 0.5 else 0.0


def von_mises(D: float, x: Floats) -> Floats:
    """The steady state on the ring."""
    sharpness = steady_order(D) / D
    return np.exp(sharpness * (np.cos(x) - 1)) / (2 * np.pi * i0e(sharpness))


def order(ds: xr.Dataset) -> xr.DataArray:
    """r = |∫ρ exp(ix) dx|. Under K = −cos x, the interaction energy is −r²/2."""
    return np.sqrt(2 * abs(ds.energy)).rename("r")


def draw(line: xr.Dataset, ring: xr.Dataset, check: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    peaks, orders = line.peak_density.compute(), order(ring).compute()
    _print_figures(peaks, orders)
    turns = abs(ring.center.sel(time=1e4, diffusivity=slice(0.49))).max("diffusivity")
    print("The largest turn of a hump", turns.to_pandas(), sep="\n")
    volumes = check.sel(scheme="finite_volume", time=10)
    errors = volumes.agg.errors(check.sel(scheme="integrated")).compute()
    print(errors.l1.to_pandas(), errors.l1_order.to_pandas(), sep="\n")

    style = {
        "font.size": 11.5,
        "axes.titlesize": 12,
        "axes.titlelocation": "left",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.fontsize": 10,
        "legend.frameon": False,
    }
    with plt.rc_context(style):
        figure = plt.figure(figsize=(12, 7.8))
        figure.get_layout_engine().set(h_pad=0.08, w_pad=0.08)
        top, bottom = figure.subfigures(2)
        heading = {"x": 0.008, "ha": "left", "weight": "bold", "size": 14}

        top.suptitle("On the line, attraction holds the mass together only for ε < 1", **heading)
        curve, shapes, history = top.subplots(1, 3, width_ratios=[1.3, 1, 1.15])
        _peak_curve(curve, peaks.sel(scheme="integrated", time=1e6))
        _humps(shapes, line.encoding["source"])
        _peak_history(history, peaks.sel(scheme="integrated"))

        bottom.suptitle("On a ring, the oscillators synchronise only for D < ½", **heading)
        curve, shapes, history = bottom.subplots(1, 3, width_ratios=[1.3, 1, 1.15])
        _order_curve(curve, orders.sel(time=1e4))
        _ring_humps(shapes, ring.encoding["source"])
        _order_history(history, orders.sel(N=1600))
        yield "transitions", figure


def _print_figures(peaks: xr.DataArray, orders: xr.DataArray) -> None:
    table = peaks.sel(scheme="integrated", time=1e6).to_pandas().T
    table["sampled, 100"] = peaks.sel(scheme="sampled", N=100, time=1e6)
    table["theory"] = [
        float(steady_hump(e)) if e < 1 else spreading_peak(e, 1e6) for e in table.index
    ]
    print("The peak density at t = 10⁶", table.round(6), sep="\n")
    late = peaks.sel(epsilon=[0.95, 0.99, 1, 1.05, 1.5], time=[1e3, 1e4, 1e5, 1e6])
    print(late.to_series().dropna().unstack("time").round(5))

    table = orders.sel(time=1e4).to_pandas().T
    table["theory"] = [steady_order(D) for D in table.index]
    print("r at t = 10⁴", table.round(6), sep="\n")
    print(orders.sel(diffusivity=0.5, time=1e4).to_pandas(), f"√(2/t) = {np.sqrt(2 / 1e4):.6f}")


def _peak_curve(ax: Axes, peaks: xr.DataArray) -> None:
    epsilon = 1 - np.linspace(0.89, 1e-4, 200) ** 2
    _transition(ax, epsilon, [steady_hump(e) for e in epsilon], peaks.epsilon, peaks, end=1.56)
    ax.text(1.28, 0.2, "no steady state", ha="center", color="dimgrey")
    ax.set(title="The peak at t = 10⁶", xlabel="ε", ylabel="peak density", ylim=(-0.025, 0.75))


def _order_curve(ax: Axes, orders: xr.DataArray) -> None:
    D = 0.5 - np.linspace(0.7, 0, 200) ** 2
    _transition(ax, D, [steady_order(d) for d in D], orders.diffusivity, orders, end=0.73)
    ax.plot([0.5, 0.73], [0, 0], **EXACT)
    ax.text(0.615, 0.27, "uniform", ha="center", color="dimgrey")
    ax.set(
        title="The order at t = 10⁴", xlabel="D", ylabel="order parameter r", ylim=(-0.035, 1.05)
    )


def _transition(
    ax: Axes, x: Floats, exact: list[float], swept: xr.DataArray, runs: xr.DataArray, end: float
) -> None:
    """The exact curve up to its threshold, and the runs as rings that nest where they agree."""
    ax.axvspan(x[-1], end, color=SHADE, linewidth=0)
    ax.plot(x, exact, label="exact", **EXACT)
    for N, color, size, fill in (
        (100, "#56B4E9", 10.5, "none"),
        (400, "#0072B2", 6.5, "none"),
        (1600, "#08306B", 3.2, "full"),
    ):
        label = f"N = {N:,}"
        ax.plot(swept, runs.sel(N=N), "o", color=color, ms=size, fillstyle=fill, label=label)
    ax.set_xlim(x[0], end)
    ax.legend(loc="lower left")


def _humps(ax: Axes, store: str) -> None:
    x = np.linspace(-9.5, 9.5, 951)
    for epsilon, color, place in (
        (0.25, FAR_BELOW, (0.9, 0.6)),
        (0.5, BELOW, (1.6, 0.26)),
        (0.9, JUST_BELOW, (4.2, 0.075)),
    ):
        run = aggsweep.open_run(store, scheme="integrated", N=400, epsilon=epsilon).sel(time=1e6)
        ax.plot(_centers(run), run.density, color=color, **RUN)
        ax.plot(x, steady_hump(epsilon, x), **EXACT)
        ax.text(*place, f"ε = {epsilon}", color=color, **LABEL)
    ax.set(title="At rest, N = 400 and exact", xlabel="x", ylabel="density", xlim=(-9.5, 9.5))


def _ring_humps(ax: Axes, store: str) -> None:
    x = np.linspace(-np.pi, np.pi, 401)
    for D, color, place in (
        (0.2, FAR_BELOW, (0.5, 0.66)),
        (0.4, BELOW, (1.0, 0.26)),
        (0.49, JUST_BELOW, (1.65, 0.18)),
    ):
        run = aggsweep.open_run(store, N=400, diffusivity=D).sel(time=1e4)
        ax.plot(_centers(run), run.density, color=color, **RUN)
        ax.plot(x, von_mises(D, x - run.center.item()), **EXACT)
        ax.text(*place, f"D = {D}", color=color, **LABEL)
    ax.set(title="At rest, N = 400 and exact", xlabel="x", ylabel="density", xlim=(-np.pi, np.pi))
    ax.set_xticks([-np.pi, 0, np.pi], ["−π", "0", "π"])


def _centers(run: xr.Dataset) -> Floats:
    edges = run.edges.values
    return (edges[:-1] + edges[1:]) / 2


def _peak_history(ax: Axes, peaks: xr.DataArray) -> None:
    t = np.geomspace(1e2, 1e6, 2)
    for epsilon, color in ((0.5, BELOW), (0.9, JUST_BELOW), (1, AT), (1.5, ABOVE)):
        _history(ax, peaks.sel(N=1600, epsilon=epsilon), color, f"ε = {epsilon}")
        if epsilon >= 1:
            ax.plot(t, spreading_peak(epsilon, t), **EXACT)
    (coarse,) = ax.plot(peaks.time, peaks.sel(N=100, epsilon=1), "--", color=AT)
    ax.legend(
        [ax.lines[-2], coarse], ["self-similar laws", "ε = 1, N = 100: stalls"], loc="lower left"
    )
    ax.set(title="Over time, N = 1,600", ylabel="peak density", yscale="log")
    ax.set_yticks([0.01, 0.03, 0.1, 0.3], ["0.01", "0.03", "0.1", "0.3"])
    ax.minorticks_off()


def _order_history(ax: Axes, orders: xr.DataArray) -> None:
    for D, color in ((0.4, BELOW), (0.49, JUST_BELOW), (0.5, AT)):
        _history(ax, orders.sel(diffusivity=D), color, f"D = {D}")
    ax.plot(orders.time, orders.sel(diffusivity=0.51), color=ABOVE, **RUN)
    ax.text(450, 0.007, "D = 0.51", color=ABOVE, **LABEL)
    t = np.geomspace(1e2, 1e4, 2)
    ax.plot(t, np.sqrt(2 / t), label="√(2/t)", **EXACT)
    ax.legend(loc="lower left")
    ax.set(title="Over time, N = 1,600", ylabel="r", yscale="log", ylim=(0.005, 1))
    ax.set_yticks([0.01, 0.03, 0.1, 0.3, 1], ["0.01", "0.03", "0.1", "0.3", "1"])
    ax.minorticks_off()


def _history(ax: Axes, values: xr.DataArray, color: str, label: str) -> None:
    ax.plot(values.time, values, color=color, **RUN)
    end = values.time[-1].item(), values[-1].item()
    ax.annotate(label, end, (4, 0), textcoords="offset points", va="center", color=color, **LABEL)
    ax.set(xlabel="time", xscale="log", xlim=(1, end[0]))
