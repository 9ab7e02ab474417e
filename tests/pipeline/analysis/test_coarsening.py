"""Laws of coarsening that are known independently of the fit."""

from collections import Counter

import numpy as np
import pytest
import xarray as xr

from aggsweep import InputError
from aggsweep.analysis.coarsening import law_of

T = np.geomspace(1, 1e9, 91)


def rounded(counts):
    return np.maximum(np.round(counts), 1)


@pytest.mark.parametrize(
    ("counts", "exponent"),
    [
        (60 * T**-0.25, 0.25),
        (300 * T**-0.5, 0.5),
        (200 * (1 + T / 100) ** (-1 / 3), 1 / 3),
        (np.minimum(T, 200 * (T / 200) ** -0.2), 0.2),  # the clusters form first
    ],
)
def test_a_power_law_gives_its_exponent(counts, exponent):
    law, found, error = law_of(T, rounded(counts))
    assert law == "power"
    assert abs(found - exponent) < min(error, 0.05 * exponent)


@pytest.mark.parametrize(
    ("counts", "law"),
    [
        (80 / (1 + np.log(T)), "logarithmic"),
        (80 / np.sqrt(1 + np.log(T)), "logarithmic"),
        (300 / (1 + np.log(T) / 4) ** 2, "logarithmic"),
        (np.minimum(T, 40), "none"),
        (np.where(T < 5, 12, 10), "none"),
        (np.ones(T.size), "none"),
        (np.where(T < 20, 40, np.nan), "undetermined"),  # it stopped too soon to tell
        (np.where(T < 5, 2, 1), "undetermined"),
        (6 * T**-0.25, "undetermined"),
        (200 * np.exp(-T / 1e3), "undetermined"),
        (200 * np.maximum(T ** (-1 / 3), 0.1), "undetermined"),  # a grid has pinned it
        (200 * np.maximum(T**-0.5, 0.3 * T**-0.125), "undetermined"),
        (200 * (1 - np.log(T) / 22), "undetermined"),
        (10 + np.arange(T.size) % 2, "undetermined"),
        (200 * T**-0.25 * np.where(np.arange(T.size) % 5, 0.5, 1), "undetermined"),
    ],
)
def test_no_other_count_passes_for_a_power_law(counts, law):
    found, *numbers = law_of(T, rounded(counts))
    assert found == law
    assert np.isnan(numbers).all()


def test_few_outputs_determine_nothing():
    assert law_of(T[::15], rounded(300 * T[::15] ** -0.25))[0] == "undetermined"


def test_coalescing_random_walkers_coarsen_like_the_square_root():
    rng, length = np.random.default_rng(0), 4000
    walkers, counts = np.arange(0, length, 2), []
    for _ in range(3000):
        walkers = np.unique((walkers + rng.choice([-1, 1], walkers.size)) % length)
        counts.append(walkers.size)
    times = np.unique(np.geomspace(10, 3000, 40).astype(int))
    law, exponent, error = law_of(times, np.array(counts, float)[times - 1])
    assert (law, exponent) == ("power", pytest.approx(0.5, abs=2 * error))
    assert error < 0.06


@pytest.mark.parametrize("start", [10, 30, 150])
@pytest.mark.parametrize(("q", "law"), [(0, "power"), (2, "logarithmic")])
def test_random_mergers_seldom_give_the_wrong_law(start, q, law):
    rng, n = np.random.default_rng(1), np.arange(start, 1, -1)
    waits = rng.exponential(3 / (n * (n / start) ** q * (1 + q)), (100, n.size))
    laws = Counter(law_of(T, start - np.searchsorted(w.cumsum(), np.log(T)))[0] for w in waits)
    assert laws["logarithmic" if law == "power" else "power"] <= 2
    assert laws[law] > 70 if start == 150 else laws["undetermined"] > 30


def test_the_law_is_that_of_the_selected_times():
    bent = rounded(5000 * np.maximum(T**-0.5, 1e-3 * (T / 1e6) ** -0.01))
    counts = [bent, np.full(T.size, np.nan)]
    ds = xr.Dataset({"clusters": (("law", "time"), counts)}, {"law": [1, 2], "time": T}).chunk(7)
    assert ds.agg.coarsening().law_[0] == "undetermined"
    early = ds.sel(time=slice(1e5)).isel(time=slice(None, None, -1)).agg.coarsening()
    assert early.exponent.chunks
    assert (early.law_[0], early.exponent[0]) == ("power", pytest.approx(0.5, abs=0.01))
    assert early.compute().isel(law=1).isnull().to_dataarray().all()
    with pytest.raises(InputError, match="many output times"):
        ds.isel(time=-1).agg.coarsening()
