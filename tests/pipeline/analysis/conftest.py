from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import aggsweep

SWEEPS = Path(__file__).parents[3] / "sweeps"
HOSTILE = '=1+1 </script><img src=x onerror="document.title=1"> $\\oops$ _'


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def solved(client, tmp_path_factory):
    """Run a sweep, and open it as someone who has only the store would."""

    def solve(sweep, name="study"):
        store = tmp_path_factory.mktemp(name) / f"{name}.zarr"
        aggsweep.run(sweep, store, client)
        return xr.open_zarr(store)

    return solve


@pytest.fixture(scope="session")
def study():
    """A sweep from sweeps/, with some of its parameters replaced."""

    def read(name, **parameters):
        tables = aggsweep.Sweep.from_toml(SWEEPS / f"{name}.toml").to_dict()
        tables["parameters"] |= parameters
        return aggsweep.Sweep.from_dict(tables)

    return read


@pytest.fixture(scope="session")
def paper(solved, study):
    return solved(study("paper"), "paper")


@pytest.fixture(scope="session")
def entropy(solved, study):
    methods = ["particles", "finite_volume"]
    return solved(study("entropy", scheme=methods, N=[100, 200, 400, 800]), "entropy")


@pytest.fixture(scope="session")
def exact():
    def density(t, x):
        fan = (1 - np.sqrt(np.exp(-t) / (2 * np.maximum(abs(x), 1e-9)))) / (1 - np.exp(-t))
        return np.clip(fan, 0, 1) * (abs(x) <= 1)

    return density


@pytest.fixture(scope="session")
def hostile():
    """A label that means something to spreadsheets, browsers and Matplotlib."""
    return HOSTILE


@pytest.fixture(scope="session")
def patchy(solved, session_faults):
    """N = 30 has failed, and N = 160 is excluded for the initial data with the hostile label."""
    sweep = aggsweep.Sweep(
        parameters={"N": [20, 30, 40, 80, 160], "initial": ["step", HOSTILE]},
        output={"times": [0, 1, 5, 50]},
        initial={HOSTILE: {"type": "steps", "steps": [[-1, 0, 0.5]]}},
        exclude={"where": 'N == 160 and initial != "step"'},
    )
    session_faults.set({30: "raise"})
    try:
        return solved(sweep, "patchy")
    finally:
        session_faults.set({})
