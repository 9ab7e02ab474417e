import shutil
import subprocess
import sys
import tracemalloc

import dask
import dask.array
import numpy as np
import pytest
import xarray as xr

import aggsweep
from aggsweep import InputError
from aggsweep.store.dataset.selection import without_fixed

PARTICLES = {"scheme": "particles"}


@pytest.mark.parametrize("imports", ["aggsweep, xarray", "xarray, aggsweep"])
def test_importing_the_package_is_enough(imports):
    code = f"import {imports}; assert xarray.Dataset().agg.errors"
    subprocess.run([sys.executable, "-W", "error", "-c", code], check=True)


def test_nothing_is_computed_until_asked(paper):
    def refuse(*_, **__):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        results = [
            paper.agg.summary(),
            paper.agg.errors(),
            paper.agg.errors(paper.sel(N=600)),
            paper.agg.errors(lambda t, x: 0 * x),
            paper.agg.extrapolate("energy"),
            paper.agg.metastability(),
            paper.agg.entropy_violation(),
        ]
    for result in results:
        assert all(array.chunks is not None for array in result.data_vars.values())


def test_the_density_is_never_loaded(patchy):
    shape = (*patchy.density.shape[:-1], 10**9)
    terabyte = dask.array.empty(shape, chunks=-1)
    ds = patchy.drop_dims("x").assign(density=(patchy.density.dims, terabyte))
    tracemalloc.start()
    with dask.config.set(scheduler="synchronous"):
        rows, errors = len(ds.agg.table()), ds.agg.errors().l1.count().compute()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (rows, errors) == (10, 5 * 4)
    assert peak < 100e6


def test_errors_against_the_exact_entropy_solution(entropy, exact):
    errors = entropy.sel(PARTICLES | {"time": 0.5}).agg.errors(exact).compute()
    np.testing.assert_allclose(errors.l1, [0.0627, 0.0363, 0.0207, 0.0116], atol=1.5e-4)
    np.testing.assert_allclose(errors.l1_order, [np.nan, 0.79, 0.81, 0.83], atol=0.01)
    np.testing.assert_allclose(errors.wasserstein_order[1:], 0.85, atol=0.01)


def test_the_distance_to_the_block_is_the_solvers(paper):
    run = paper.sel(N=75, initial="step", time=[0, 5, 20])
    errors = run.agg.errors(lambda t, x: abs(x) < 0.3)
    np.testing.assert_allclose(errors.wasserstein, run.steady_distance, atol=1e-8)


def test_errors_against_other_runs_agree_with_fine_sampling(entropy):
    x = np.linspace(-1, 1, 400_001)

    def sampled(method, N):
        run = aggsweep.open_run(entropy.encoding["source"], method=method, N=N).sel(time=0.5)
        return np.pad(run.density.values, 1)[np.digitize(x, run.edges.values)]

    end = entropy.sel(time=0.5)
    grid = end.sel(scheme="finite_volume")
    for reference, other in [
        ("finest", ("particles", 800)),
        ("next", ("particles", 400)),
        (grid, ("finite_volume", 200)),
        (grid.sel(N=800), ("finite_volume", 800)),
    ]:
        error = end.agg.errors(reference).l1.sel(PARTICLES | {"N": 200})
        expected = np.trapezoid(abs(sampled("particles", 200) - sampled(*other)), x)
        assert float(error) == pytest.approx(expected, rel=1e-3)


def test_runs_that_are_not_done_read_nan_and_are_no_reference(patchy):
    end = patchy.sel(time=5)
    errors = end.agg.errors().l1.compute()
    assert errors.notnull().values.T.tolist() == [[1, 0, 1, 1, 0], [1, 0, 1, 0, 0]]
    assert errors[0, 1] == end.agg.errors(end.sel(N=80)).l1[0, 1]
    assert np.isfinite(patchy.agg.extrapolate("aggregation_time").limit).all()
    assert (patchy.agg.metastability().growth == "bounded").all()
    xr.testing.assert_equal(end.agg.entropy_violation().violation.notnull(), end.status == "done")


def test_an_order_spans_a_run_that_failed(patchy):
    end = patchy.sel(time=5, initial="step")
    with_gap, without = (ds.agg.errors().l1_order.sel(N=40) for ds in (end, end.drop_sel(N=30)))
    assert float(with_gap) == float(without) > 0.5


@pytest.mark.parametrize(
    "select",
    [
        lambda ds: ds.isel(N=[3, 0, 4, 2]),
        lambda ds: ds.sel(initial="step", time=5),
        lambda ds: ds.sel(initial=["step"], time=[5, 0]),
        lambda ds: ds.transpose("time", "initial", ...),
        lambda ds: ds.chunk(N=1, time=1),
        lambda ds: ds.compute(),
    ],
)
def test_any_selection_gives_the_same_numbers(patchy, select):
    for analyse in (lambda ds: ds.agg.errors(), lambda ds: ds.agg.extrapolate("energy")):
        part = analyse(select(patchy)).compute()
        whole = analyse(patchy).sel(
            {name: part[name].values for name in without_fixed(part).coords}
        )
        xr.testing.assert_allclose(part.transpose(*part.dims), whole.transpose(*part.dims))


def test_scattered_and_stacked_selections(patchy):
    reference = patchy.sel(N=80)
    expected = patchy.agg.errors(reference).l1.compute()
    points = {"N": xr.DataArray([0, 2], dims="k"), "initial": xr.DataArray([1, 0], dims="k")}
    scattered = patchy.isel(points)
    np.testing.assert_array_equal(scattered.agg.errors(reference).l1, expected.isel(points))
    assert scattered.agg.table().N.tolist() == [20, 40]
    stacked = patchy.stack(k=["N", "initial"])
    assert stacked.agg.table().equals(patchy.agg.table())


def test_a_masked_dataset_says_how_to_find_its_store(patchy):
    masked = patchy.where(patchy.N != 80)
    assert masked.agg.table().status.isna().sum() == 2
    with pytest.raises(InputError, match=r'encoding\["source"\]'):
        masked.agg.errors()
    masked.encoding["source"] = patchy.encoding["source"]
    assert masked.agg.errors().l1.sel(time=5).count() == 3


def test_a_store_can_be_moved_and_read_on_a_cluster(patchy, tmp_path, client):
    moved = xr.open_zarr(shutil.copytree(patchy.encoding["source"], tmp_path / "moved.zarr"))
    xr.testing.assert_equal(moved.agg.errors().compute(scheduler=client), patchy.agg.errors())


def test_extrapolation_finds_the_solution_of_the_equation(solved, make_sweep):
    ds = solved(make_sweep(N=[200, 300, 500, 800], kernel="quadratic", tolerance=1e-10)).sel(time=5)
    logistic = 1 / (1 + (1 / 0.3 - 1) * np.exp(-0.6 * 5))
    result = ds.agg.extrapolate("peak_density").compute()
    assert abs(result.limit - logistic) < result.error < abs(ds.peak_density[-1] - logistic) / 10
    assert result.order == pytest.approx(1, abs=0.05)


def test_the_particles_violation_vanishes(entropy):
    runs = entropy.sel(PARTICLES | {"N": [100, 800]})
    result = runs.sel(time=0.5).agg.entropy_violation().compute()
    coarse, fine = result.violation.values
    assert fine < coarse / 6 < 0.125 / 100
    assert (result.quadrature_error < result.violation / 10).all()
    assert runs.sel(N=100).agg.entropy_residual().violation[-1] == coarse


@pytest.mark.parametrize(
    ("analyse", "message"),
    [
        (lambda ds: ds.sel(N=20).agg.errors(), "N as a dimension"),
        (lambda ds: ds.agg.errors("coarsest"), "finest"),
        (lambda ds: ds.agg.errors(ds.sel(time=5)), "no output at time 0"),
        (lambda ds: ds.agg.entropy_residual(), r"\.sel\(\{'N': 20, 'initial': 'step'\}\)"),
        (lambda ds: ds.sel(N=30, initial="step").agg.entropy_residual(), "N = 30.* failed"),
        (lambda ds: ds[["mass"]].agg.table(), "status"),
    ],
)
def test_mistakes_are_explained(patchy, analyse, message):
    with pytest.raises(InputError, match=message):
        analyse(patchy)
