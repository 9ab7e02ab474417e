"""The analysis of a search's dataset, and of a sweep's own diagnostics."""

import numpy as np
import pytest
import xarray as xr

import aggsweep
from aggsweep.analysis.models import models_in


@pytest.fixture(scope="module")
def searched(solved):
    search = {"parameter": "width", "from": 0.3, "to": 0.6, "where": "clusters == 1"}
    sweep = aggsweep.Sweep(
        parameters={"N": [20, 80], "p": [0, 2], "scheme": "sampled", "initial": "saturated_steps"},
        output={"times": [0, 10, 1000]},
        diagnostics={"moment": "x^p * rho"},
        search={"final_mass": search | {"precision": 0.005}},  # the summary wants this name too
    )
    return aggsweep.open_dataset(solved(sweep).encoding["source"])


def test_the_table_has_the_search_and_the_diagnostic(searched):
    table = searched.agg.table()
    assert table.columns[:5].tolist() == ["N", "p", "side", "width", "final_mass"]
    np.testing.assert_array_equal(table.final_mass, searched.final_mass.values.repeat(2))
    np.testing.assert_allclose(table.final_mass_, 1)
    np.testing.assert_allclose(table.final_moment[table.p == 0], 1)


def test_a_diagnostic_is_plotted_like_any_other(searched):
    ds = searched.sel(N=80, p=2)
    lines = ds.agg.plot.history("moment").lines
    np.testing.assert_array_equal([line.get_ydata() for line in lines], ds.moment)


@pytest.mark.parametrize("time", [slice(None), 10])
def test_a_function_sees_its_own_points_diagnostic_and_value(searched, time):
    ds = searched.sel(time=time).transpose("side", ...)
    found = ds.agg.apply(lambda run: run.moment * run.width)
    xr.testing.assert_equal(found, ds.moment * ds.width)


def test_only_the_upper_side_has_a_merger(searched):
    assert (searched.agg.mergers().time.count("merger") == (searched.side == "above")).all()
    assert (searched.agg.clusters().mass.count("cluster") == searched.clusters).all()


def test_the_models_of_the_chosen_runs_are_known(searched):
    assert len(models_in(searched)) == 1


def test_comparing_along_N_warns_that_the_models_differ(searched):
    agg = searched.agg
    for compare in (agg.errors, agg.metastability, lambda: agg.extrapolate("energy")):
        with pytest.warns(UserWarning, match="another width for each N"):
            compare()
    agg.extrapolate("final_mass")
