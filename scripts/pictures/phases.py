"""Two species on a ring mix, sort or chase. The edge of the chase is known exactly."""

from collections.abc import Iterator

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_rgb
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import i0, i1

Floats = NDArray[np.float64]
RED, BLUE = "#D55E00", "#0072B2"
OVERLAP = LinearSegmentedColormap.from_list("overlap", ["#FBF3DC", "#B8DDB0", "#4FA98F"])
EXAMPLES = {"mixing": (0.27, 0.09), "chasing": (0.33, -0.27), "sorting": (-0.09, -0.27)}
SHOWN_UNTIL = 80
SLOWEST_CHASE = 0.005
AREA = 500  # of the dot for the speed 1


def order(h: float, D: float) -> float:
    """r = |∫ρ exp(ix) dx| for the hump ρ ∝ exp(h·cos(x)/D)."""
    return i1(h / D) / i0(h / D)


def boundary(D: float) -> Floats:
    """The strengths (a, b) with a > 0 at which the mixed state starts to travel.

    The wells of that state have the depths h = r + a·r′ and h′ = r′ + b·r. Each depth h gives
    one point, so no equation for the state needs solving.
    """

    def strengths(h: float, other: float) -> Floats:
        r, r_other = order(h, D), order(other, D)
        return np.array([(h - r) / r_other, (other - r_other) / r])

    def balance(other: float, h: float) -> float:
        return strengths(h, other) @ (1 / (1 - i0(np.array([h, other]) / D) ** -2))

    alone = brentq(lambda h: order(h, D) - h, 1e-3, 1)
    depths = alone + np.linspace(1e-6, 0.3, 200)
    return np.array([strengths(h, brentq(balance, 1e-2, alone, args=(h,))) for h in depths]).T


def exact_phases(ds: xr.Dataset) -> xr.DataArray:
    """Exchanging the species exchanges a and b. Half a turn of one changes both signs."""
    edge = boundary(ds.diffusivity.item())

    def mixes(a: xr.DataArray, b: xr.DataArray) -> xr.DataArray:
        greater, lesser = np.maximum(a, b), np.minimum(a, b)
        return (greater > 0) & (lesser > np.interp(greater, *edge))

    at_rest = xr.where(mixes(-ds.a, -ds.b), "sorting", "chasing")
    return xr.where(mixes(ds.a, ds.b), "mixing", at_rest)


def fourier_speed(a: float, b: float, D: float) -> float:
    """The speed of the chase, from the equations for the coefficients zₙ = ∫ρ exp(inx) dx."""
    n = np.arange(1, 17)[:, None]

    def rate(t: float, flat: Floats) -> Floats:
        z = flat.reshape(-1, 2)
        h, padded = np.array([[1, a], [b, 1]]) @ z[0], np.vstack([[1, 1], z, [0, 0]])
        return (n / 2 * (h * padded[:-2] - h.conj() * padded[2:]) - D * n**2 * z).ravel()

    start = np.append([0.4, 0.4j], np.zeros(2 * n.size - 2))
    end = solve_ivp(rate, (0, 200), start, "BDF", rtol=1e-6, atol=1e-8).y[:, -1]
    return abs((rate(0, end)[0] / end[0]).imag)


def phases(ds: xr.Dataset) -> xr.DataArray:
    at_rest = xr.where(ds.overlap.isel(time=-1, drop=True) > 0.5, "mixing", "sorting")
    return xr.where(speeds(ds) > SLOWEST_CHASE, "chasing", at_rest).compute()


def speeds(ds: xr.Dataset) -> xr.DataArray:
    """That of the red hump between the last two outputs."""
    center = ds.center.sel(species="red", drop=True).isel(time=[-2, -1])
    turn = (center.diff("time") + np.pi) % (2 * np.pi) - np.pi
    return abs(turn / center.time.diff("time")).squeeze("time", drop=True).compute()


def draw(ds: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    found, speed = phases(ds), speeds(ds)
    overlap = ds.overlap.isel(time=-1, drop=True).compute()
    print(f"{int((found == exact_phases(ds)).sum())} of {found.size} runs have the exact phase")
    table = xr.Dataset({"phase": found, "overlap": overlap, "speed": speed}).to_dataframe()
    print(table.groupby("phase")[["overlap", "speed"]].agg(["count", "min", "max"]))
    print(
        "Evolving, but no chase",
        table[(ds.outcome.to_series() == "evolving") & (table.phase != "chasing")],
        sep="\n",
    )
    a, b = EXAMPLES["chasing"]
    exact = fourier_speed(a, b, ds.diffusivity.item())
    print(f"Speed: {speed.sel(a=a, b=b, method='nearest'):.4f}, and {exact:.4f} by Fourier series")

    with plt.rc_context({"font.size": 11.5, "axes.titlesize": 12, "axes.titlelocation": "left"}):
        figure = plt.figure(figsize=(12, 6.9))
        left, right = figure.subfigures(1, 2, width_ratios=[1.3, 1])
        diagram = left.subplots()
        _diagram(diagram, overlap, speed.where(found == "chasing"), ds.diffusivity.item())
        rows = right.subplots(3, 2, width_ratios=[3.2, 1], sharex="col", sharey=True)
        for number, (name, (a, b)) in enumerate(EXAMPLES.items(), 1):
            history, profile = rows[number - 1]
            density = ds.density.sel(a=a, b=b, method="nearest").sel(time=slice(SHOWN_UNTIL))
            _example(history, profile, density.compute())
            history.set_title(f"{number}  {name.capitalize()}: a = {a}, b = {b}".replace("-", "−"))
            ring = {"boxstyle": "circle,pad=0.2", "facecolor": "white"}
            diagram.text(a, b, number, ha="center", va="center", weight="bold", bbox=ring)
        rows[0, 1].set_title(f"At t = {SHOWN_UNTIL}")
        rows[0, 1].legend(frameon=False, loc="lower right", handlelength=1, borderaxespad=0)
        rows[-1, 0].set_xlabel("time")
        rows[-1, 1].set_xlabel("density")
        yield "phases", figure


def _diagram(ax: Axes, overlap: xr.DataArray, speed: xr.DataArray, D: float) -> None:
    mesh = ax.pcolormesh(overlap.a, overlap.b, overlap.T, cmap=OVERLAP, vmin=0, vmax=1)
    limits = ax.get_xlim()
    ax.figure.colorbar(mesh, label="overlap", shrink=0.6, aspect=25)
    a, b = xr.broadcast(speed.a, speed.b)
    ax.scatter(a, b, AREA * speed, "#3A3A3A", linewidths=0)
    ax.scatter(
        [],
        [],
        AREA * 0.1,
        "#3A3A3A",
        linewidths=0,
        label="a chase (this area is the speed 0.1)",
    )
    edge = boundary(D)
    for curve in (edge, -edge, edge[::-1], -edge[::-1]):
        (line,) = ax.plot(*curve, color="black", linewidth=1.2)
    line.set_label("exact edge of the chase")
    label = {"weight": "bold", "size": 13, "ha": "center", "va": "center"}
    ax.text(0.21, 0.24, "mixing", **label)
    ax.text(-0.24, -0.15, "sorting", **label)
    for side in (1, -1):
        ax.text(0.3 * side, -0.36 * side, "chasing", **label)
    ax.set(xlim=limits, ylim=limits, aspect="equal", title="The state at t = 1,000")
    ax.set(xlabel="a, the pull of blue on red", ylabel="b, the pull of red on blue")
    ax.figure.legend(loc="outside lower center", ncols=2, frameon=False)


def _example(history: Axes, profile: Axes, density: xr.DataArray) -> None:
    """Each species is an ink, so the picture is dark where both are."""
    picture = np.ones((density.x.size, density.time.size, 3))
    for name, color in (("red", RED), ("blue", BLUE)):
        rho = density.sel(species=name)
        picture *= 1 - (rho.values.T / 0.75).clip(0, 1)[..., None] * (1 - np.array(to_rgb(color)))
        profile.plot(rho.isel(time=-1), rho.x, color=color, linewidth=2, label=name)
    extent = 0, SHOWN_UNTIL, -np.pi, np.pi
    history.imshow(picture, origin="lower", extent=extent, aspect="auto", interpolation="bilinear")
    history.set_yticks([-np.pi, 0, np.pi], ["−π", "0", "π"])
    history.set_ylabel("x")
    profile.set_xlim(0, 0.8)
    profile.spines[["top", "right"]].set_visible(False)
