"""Values from NumPy's arithmetic are found as people type them."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import aggsweep
from aggsweep.store.dataset.rounding import rounded

WIDTHS, TIMES = np.linspace(0.1, 1, 10), np.linspace(0, 1, 11)


@pytest.fixture(scope="module")
def ds(make_sweep, fresh):
    return fresh(make_sweep({"times": TIMES}, N=[10, 20], width=WIDTHS))


def test_typed_values_are_found(ds):
    assert 0.3 not in WIDTHS and 0.7 not in TIMES
    for opened in (ds, xr.open_zarr(ds.encoding["source"])):
        point = opened.sel(width=0.3, time=0.7)
        assert point.energy.equals(ds.energy.isel(width=2, time=7))
        assert point.agg.errors().l1.sel(N=10) > 0
        assert point.agg.entropy_violation().violation.notnull().all()
    assert aggsweep.open_run(ds.encoding["source"], N=10, width=0.3).sel(time=0.7).mass > 0


def test_the_given_values_are_still_found(ds):
    assert ds.sel(width=WIDTHS, time=TIMES).equals(ds)
    assert ds.sel(width=slice(WIDTHS[2], None)).sel(width=WIDTHS[2]).width == 0.3
    run = aggsweep.open_run(ds.encoding["source"], N=10, width=WIDTHS[2])
    assert run.sel(time=TIMES[7]).time == 0.7
    with pytest.raises(KeyError):
        ds.sel(width=0.3 + 1e-9)


def test_rounding_is_announced(make_sweep, fresh, capsys):
    fresh(make_sweep(width=WIDTHS[1:3]))
    assert "lists width = 0.30000000000000004 as 0.3." in capsys.readouterr().out


def test_runs_are_known_by_the_given_values(ds):
    """The release 35bdec8 gave this id to the run with the width 0.1 + 0.2."""
    assert ds.run_id.sel(N=10, width=0.3) == "aab119720bda850572b3e58a52a33964"


@given(st.integers(-1000, 1000), st.integers(1, 50), st.integers(2, 200), st.integers(-9, 3))
def test_even_steps_come_out_as_typed(first, step, count, exponent):
    typed = np.array([float(f"{first + k * step}e{exponent}") for k in range(count)])
    np.testing.assert_array_equal(rounded(np.linspace(typed[0], typed[-1], count)), typed)


@pytest.mark.parametrize(
    "values",
    [[1 / 3, 2**0.5], [0.3, 0.1 + 0.2], [-1, 1e-20], [0.9, 1 - 1e-13], [1.234567890123e-20, 1]],
)
def test_other_values_are_left_alone(values):
    assert rounded(np.array(values)).tolist() == values
