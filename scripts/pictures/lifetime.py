"""How long two blocks last under linear diffusion, and under A = Dρ²."""

import sys
from collections.abc import Iterator

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from scipy.integrate import quad
from scipy.special import ndtr

import aggsweep

WIDTH, BETWEEN = 0.15, 0.2  # the kernel's width, and a place between the blocks
BLUE = "#0072B2"
GRIDS = [("#E69F00", "s", 11), ("#009E73", "D", 7), (BLUE, "o", 4)]  # from coarse to fine
END = 1e14


def mass_on_right(ds: xr.Dataset) -> xr.DataArray:
    dx = float(ds.x[1] - ds.x[0])
    return ds.density.sel(x=slice(BETWEEN, None)).sum("x", skipna=False) * dx


def first_time(holds: xr.DataArray) -> xr.DataArray:
    """The geometric middle of the two outputs between which it starts to hold, or NaN."""
    holds = holds.compute()
    return np.sqrt(holds.time * holds.time.shift(time=1)).where(holds).min("time")


def half_time(ds: xr.Dataset) -> xr.DataArray:
    return first_time(mass_on_right(ds) < 0.3)


def merging_time(ds: xr.Dataset) -> xr.DataArray:
    return first_time(ds.clusters == 1)


def arrhenius(D: float) -> float:
    """The half-time of sharp, full blocks, between which a thin vapour diffuses."""
    small, large = 0.59, 0.98  # their masses, and so their lengths
    gap = 2.2 - (small + large) / 2
    length = quad(lambda x: np.exp(-(ndtr(-x / WIDTH) + ndtr((x - gap) / WIDTH)) / D), 0, gap)[0]
    return length * np.exp(1 / (2 * D)) * quad(lambda m: 1 / ndtr(-m / WIDTH), 0.3, small)[0]


def drift_time(run: xr.Dataset) -> float:
    """When the two blocks of this profile would meet, if each kept its shape."""
    edges, rho = run.edges.values, run.density.values
    x, mass = (edges[1:] + edges[:-1]) / 2, rho * np.diff(edges)
    left, right = ((rho > 1e-4) & side for side in (x < BETWEEN, x > BETWEEN))
    ease = sum(1 / (mass / (1 - rho))[block].sum() for block in (left, right))
    apart = x[right][:, None] - x[left]

    def slowness(closer: float) -> float:
        z = (apart - closer) / WIDTH
        force = mass[right] @ (z * np.exp(-z * z / 2)) @ mass[left]
        return WIDTH**2 * np.sqrt(2 * np.pi) / (force * ease)

    return float(quad(slowness, 0, apart.min())[0])


def drift_times(ds: xr.Dataset, N: int = 800) -> xr.DataArray:
    """From the profiles at t = 100, when the blocks have found their shapes."""
    runs = (
        aggsweep.open_run(ds.encoding["source"], N=N, diffusivity=D, background=0).sel(time=100)
        for D in ds.diffusivity.values
    )
    return xr.DataArray([drift_time(run) for run in runs], {"diffusivity": ds.diffusivity.values})


def draw(
    linear: xr.Dataset, degenerate: xr.Dataset, particles: xr.Dataset
) -> Iterator[tuple[str, Figure]]:
    halves, mergers, drifts = half_time(linear), merging_time(degenerate), drift_times(degenerate)
    for ds, times in ((linear, halves), (degenerate, mergers)):
        if (times.isnull() & (ds.outcome == "unreliable")).any():
            sys.exit("Some runs are unreliable, and the picture would show them as still apart.")
    print(halves.to_pandas(), [f"{arrhenius(D):.2g}" for D in halves.diffusivity.values], sep="\n")
    print(mergers.to_series().dropna(), drifts.to_pandas(), sep="\n")
    print(mass_on_right(degenerate).sel(N=800, time=[1, 1e3, END]).to_series().unstack())
    print(mass_on_right(particles).isel(time=-1).to_series().unstack())
    print(particles.clusters.isel(time=-1).to_series().unstack())

    with plt.rc_context({"font.size": 11.5, "axes.titlesize": 12, "axes.titlelocation": "left"}):
        figure = plt.figure(figsize=(11.5, 7.4))
        top, bottom = figure.subfigures(2)
        heading = {"x": 0.008, "ha": "left", "weight": "bold", "size": 14}
        particles = particles.sel(scheme="integrated", N=400)

        top.suptitle("Linear diffusion: the smaller block evaporates", **heading)
        grid, wrong, law = top.subplots(1, 3, width_ratios=[1, 1, 1.25])
        _strip(grid, linear.sel(N=800, diffusivity=0.1), "D = 0.1, implicit")
        _strip(wrong, particles.sel(case="linear"), "Particles keep it")
        D = np.linspace(0.019, 0.11)
        law.plot(1 / D, [arrhenius(each) for each in D], "k", lw=1, label="Arrhenius")
        _lifetimes(law, 1 / halves.diffusivity, halves)
        law.set(xlabel="1/D", ylabel="half-time")
        law.legend(loc="lower right", frameon=False, fontsize=10)

        bottom.suptitle("Degenerate diffusion: the blocks drift together", **heading)
        grid, wrong, law = bottom.subplots(1, 3, width_ratios=[1, 1, 1.25])
        vacuum = degenerate.sel(background=0)
        _strip(grid, vacuum.sel(N=800, diffusivity=0.28), "D = 0.28, implicit")
        _strip(wrong, particles.sel(case="degenerate"), "Particles push them apart")
        law.plot(drifts.diffusivity, drifts, "k", lw=1, label="rigid drift")
        _lifetimes(law, mergers.diffusivity, mergers.sel(background=0), vacuum.status == "done")
        law.set(xlabel="D", ylabel="merging time")
        law.legend(loc=(0.6, 0.45), frameon=False, fontsize=10)
        yield "lifetime", figure


def _strip(ax: Axes, run: xr.Dataset, title: str) -> None:
    density = run.density.sel(time=slice(1e8))
    shades = LinearSegmentedColormap.from_list("", ["white", BLUE])
    ax.pcolormesh(density.time, density.x, density.T, cmap=shades, vmin=0, vmax=1)
    ax.set(title=title, xscale="log", xlim=(1, 1e8), xlabel="time", ylabel="x")
    ax.minorticks_off()


def _lifetimes(
    ax: Axes, x: xr.DataArray, times: xr.DataArray, is_solved: xr.DataArray | bool = True
) -> None:
    """Runs whose blocks outlast the sweep lie in a band at the top."""
    shown = times.fillna(100 * END).where(is_solved)
    for N, (colour, marker, size) in zip(times.N.values, GRIDS, strict=True):
        ax.plot(x, shown.sel(N=N), marker, color=colour, markersize=size, label=f"N = {N:,}")
    ax.axhspan(10 * END, 1e4 * END, color="#F3F0EC", zorder=0)
    ax.set(yscale="log", ylim=(3e2, 1e3 * END), yticks=[1e3, 1e6, 1e9, 1e12, 100 * END])
    ax.set_yticklabels(["10³", "10⁶", "10⁹", "10¹²", "pinned"])
    ax.minorticks_off()
    ax.spines[["top", "right"]].set_visible(False)
