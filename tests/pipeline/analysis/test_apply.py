import dask
import numpy as np
import pytest
import xarray as xr

import aggsweep
from aggsweep import InputError


def opened(ds, **parameters):
    return aggsweep.open_run(ds.encoding["source"], **parameters)


def test_the_function_gets_what_open_run_gives(patchy, client):
    ds, seen = aggsweep.open_dataset(patchy.encoding["source"]), []
    ds.sel(N=40, initial="step").agg.apply(lambda run: seen.append(run) or 0)
    xr.testing.assert_identical(seen[0], opened(ds, N=40, initial="step"))


def test_it_is_lazy_but_for_one_run(patchy):
    def refuse(*_, **__):
        raise AssertionError("computed")

    calls = []
    with dask.config.set(scheduler=refuse):
        result = patchy.agg.apply(lambda run: calls.append(run.N.item()) or 0)
    assert calls == [160]
    result.sel(N=20, initial="step").compute()
    assert calls == [160, 20]


@pytest.mark.parametrize(
    "select",
    [
        lambda ds: ds,
        lambda ds: ds.isel(N=[3, 0, 1], time=[2, 0]),
        lambda ds: ds.sel(initial="step", time=5),
        lambda ds: ds.sel(N=20, initial="step", time=5).isel(x=0),
        lambda ds: ds.transpose("time", "initial", ...).compute(),
        lambda ds: ds.isel(N=xr.DataArray([0, 1, 2]), initial=xr.DataArray([1, 0, 0])),
        lambda ds: ds.stack(k=["initial", "N"]),
    ],
)
def test_any_selection_agrees_with_the_dataset(patchy, select):
    ds = select(patchy)
    found = ds.agg.apply(lambda run: run.density.max("cell") * run.N).compute()
    expected = (ds.peak_density * ds.N).drop_vars("x", errors="ignore")
    xr.testing.assert_allclose(found, expected, check_dim_order=False)


def test_numbers_and_text_on_worker_processes(patchy, client):
    def describe(run):
        return {
            "half": 0 if run.N == 160 else 0.5,
            "is_small": run.N < 50,
            "wave": np.exp(1j * run.mass[0]),
            "words": "n" * run.N.item() if run.N > 20 else np.nan,
            "outcome": run.outcome,
            "when": run.peak_density.idxmax(),
        }

    ds = patchy.sel(initial="step")
    found = ds.agg.apply(describe).compute(scheduler=client)
    np.testing.assert_array_equal(found.half, [0.5, np.nan, 0.5, 0.5, 0])
    np.testing.assert_array_equal(found.is_small, [1, np.nan, 1, 0, 0])
    np.testing.assert_allclose(found.wave.dropna("N"), np.exp(0.6j))
    assert found.words.isnull()[:2].all()
    assert found.words.values[2:].tolist() == ["n" * 40, "n" * 80, "n" * 160]
    xr.testing.assert_equal(found.outcome, ds.outcome)
    assert found.when.dropna("N").values.tolist() == [50] * 4


def test_runs_of_different_N_are_padded(patchy):
    found = patchy.agg.apply(lambda run: run[["position", "density"]]).sel(initial="step")
    assert found.position.sel(time=5).count("particle").values.tolist() == [21, 0, 41, 81, 161]
    own = opened(patchy, N=40, initial="step")
    np.testing.assert_array_equal(found.density.sel(N=40)[:, :40], own.density)


def test_labels_that_a_run_lacks_read_nan(patchy):
    ds = patchy.sel(initial="step", N=[20, 40])
    found = ds.agg.apply(lambda run: run.energy if run.N == 40 else run.energy[[3, 1]])
    xr.testing.assert_equal(found, ds.energy.where((ds.N == 40) | ds.time.isin([1, 50])))


def test_nan_stands_for_a_result_of_any_shape(patchy):
    ds = patchy.sel(initial="step")
    found = ds.agg.apply(lambda run: run[["mass", "outcome"]] if run.N == 40 else np.nan)
    xr.testing.assert_equal(found.compute(), ds[["mass", "outcome"]].where(ds.N == 40))


def test_with_no_done_run_all_is_nan(patchy):
    found = patchy.sel(N=30).agg.apply(lambda run: 1 / 0)
    assert (found.dims, found.isnull().all()) == (("initial",), True)


def test_an_error_in_the_function_names_its_run(patchy, client):
    result = patchy.sel(initial="step").agg.apply(lambda run: 1 / (run.N.item() - 40))
    with pytest.raises(ZeroDivisionError, match="on the run with N=40, initial='step'"):
        result.compute(scheduler=client)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        ("x^2 * rho", r"function of one run.*\[diagnostics\]"),
        (lambda run: None, "returned NoneType for the run with N=160"),
        (lambda run: (1, [2]), "returned tuple"),
        (lambda run: run.mass.values, "returned ndarray"),
        (lambda run: xr.DataArray([1, 2], dims="N"), "dimension 'N', which is a parameter"),
        (lambda run: 1 if run.N > 20 else "one", "N=20.*does not fit.*N=160.*type"),
        (lambda run: 1 if run.N > 20 else 1j, "type complex"),
        (lambda run: run.mass if run.N > 20 else 1, "dimensions"),
        (lambda run: {"a" if run.N > 20 else "b": 1}, "variables"),
        (lambda run: xr.DataArray(np.ones(160 // run.N.item())), "values along 'dim_0'"),
        (lambda run: xr.DataArray([1], {"k": [run.N.item()]}), "coordinate 'k'"),
    ],
)
def test_results_that_do_not_fit_are_explained(patchy, function, message):
    with pytest.raises(InputError, match=message):
        patchy.sel(initial="step").agg.apply(function).compute()


def test_a_time_for_each_point_is_refused(patchy):
    each = patchy.isel(time=xr.DataArray([0, 1], dims="initial"))
    for analyse in (each.agg.clusters, each.agg.mergers, lambda: each.agg.apply(len)):
        with pytest.raises(InputError, match="varies along 'initial'"):
            analyse()


def test_variables_derived_from_a_diagnostic_do_no_harm(patchy):
    ds = patchy.assign(mean=patchy.mass.mean("N").assign_attrs(formula="rho"))
    np.testing.assert_array_equal(ds.agg.apply(lambda run: run.mass), ds.mass)
