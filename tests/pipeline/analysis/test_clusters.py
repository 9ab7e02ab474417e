"""`clusters()`, `mergers()` and their plot."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.collections import LineCollection

import aggsweep
from aggsweep import InputError

# On the ring, the first and the last step are one cluster across the seam.
STEPS = [[-3, -2.8, 0.8], [-1.5, -1, 0.6], [-0.4, 0, 0.5], [1.2, 1.5, 0.9], [2.4, 3, 0.8]]
DENSE = np.geomspace(0.1, 1000, 1001)
SPARSE = [0, 1, 1000]


def blocks(times, **parameters):
    return aggsweep.Sweep(
        parameters={
            "scheme": ["integrated", "implicit"],
            "domain": ["line", "box", "circle"],
            "initial": "blocks",
            "N": 120,
            "rtol": 1e-4,
            "width": 0.8,
        }
        | parameters,
        output={"times": times},
        initial={"blocks": {"type": "steps", "steps": STEPS}},
        domain={
            "box": {"type": "walls", "ends": [-3, 3]},
            "circle": {"type": "ring", "ends": [-3, 3]},
        },
    )


@pytest.fixture(scope="module")
def sparse(solved):
    return solved(blocks(SPARSE))


@pytest.fixture(scope="module")
def dense(solved):
    return solved(blocks(DENSE))


@pytest.mark.parametrize("domain", ["line", "box", "circle"])
def test_blocks_are_found_where_they_were_put(sparse, domain):
    steps = [*STEPS[1:-1], [2.4, 3.2, 0.8]] if domain == "circle" else STEPS
    left, right, height = np.transpose(steps)
    start = sparse.sel(domain=domain, time=0).agg.clusters().compute()
    for scheme in start.scheme:
        found = start.sel(scheme=scheme)
        np.testing.assert_allclose(found.position, (left + right) / 2, atol=0.025)
        np.testing.assert_allclose(found.length, right - left, atol=0.05)
        np.testing.assert_allclose(found.mass, height * (right - left), atol=0.015)


def test_they_are_as_many_as_clusters_says_and_hold_all_the_mass(dense, client):
    ds = dense.isel(time=slice(None, None, 20))
    found = ds.agg.clusters().compute(scheduler=client)
    assert found.position.dims == ("scheme", "domain", "time", "cluster")
    for values in found.data_vars.values():
        xr.testing.assert_equal(values.count("cluster").astype(float), ds.clusters)
    xr.testing.assert_allclose(found.mass.sum("cluster"), ds.mass)
    assert not (found.position.diff("cluster") <= 0).any()
    assert not (abs(found.position) > 3).any()


def test_a_smooth_hump_has_its_width_at_half_height(solved, make_sweep):
    ds = solved(
        make_sweep({"times": [0]}, N=100, scheme=["particles", "godunov"], initial="parabola")
    )
    found = ds.agg.clusters().squeeze()
    np.testing.assert_allclose(found.length, np.sqrt(2), rtol=2e-3)
    np.testing.assert_allclose(found.position, 0, atol=1e-6)


def test_a_ring_without_a_valley_is_one_cluster(solved, make_sweep):
    tables = {"domain": {"circle": {"type": "ring", "ends": [-1, 1]}}}
    sweep = make_sweep(None, tables, scheme=["sampled", "implicit"], domain="circle", kernel="none")
    found = solved(sweep).agg.clusters()
    np.testing.assert_allclose(found.length, np.full((2, 3, 1), 2))
    np.testing.assert_allclose(found.mass, 0.6)


def test_mergers_are_the_falls_over_dense_outputs_whatever_the_outputs(sparse, dense):
    found = sparse.agg.mergers()
    assert found.located.all()
    xr.testing.assert_equal(found.earliest.variable, found.time.variable)
    for point in np.ndindex(dense.status.shape):
        falls = -np.diff(dense.clusters[point].values).astype(int)
        expected = np.repeat(np.sqrt(DENSE[:-1] * DENSE[1:]), falls)
        assert expected.size >= 2
        np.testing.assert_allclose(found.time[point].dropna("merger"), expected, rtol=0.01)


def test_a_merger_lies_between_the_two_clusters(dense):
    run = dense.sel(scheme="integrated", domain="line")
    first = run.agg.mergers().isel(merger=0)
    k = DENSE.searchsorted(first.time)
    found = run.isel(time=[k - 1, k]).agg.clusters().compute()
    before, after = found.isel(time=0), found.isel(time=1)
    joined = np.flatnonzero(after.mass > 1.2 * before.mass)[0]
    assert before.position[joined] < first.position < before.position[joined + 1]


def test_mergers_keep_to_the_selected_times(dense):
    run = dense.sel(scheme="integrated", domain="line")
    times = run.agg.mergers().time.values
    between = np.sqrt(times[0] * times[1])
    for selection, expected in [
        (run.sel(time=slice(between, None)), times[1:]),
        (run.sel(time=slice(between)), times[:1]),
        (run.sel(time=between, method="nearest"), times[:1]),
        (run.isel(time=0), []),
    ]:
        np.testing.assert_array_equal(selection.agg.mergers().time, expected)


@pytest.mark.usefixtures("released")
def test_old_records_give_what_their_outputs_allow_and_say_so():
    ds = aggsweep.open_dataset("store.zarr")
    with pytest.warns(UserWarning, match="recorded before the solver located.*--refresh"):
        found = ds.agg.mergers()
    assert (found.located.fillna(0) == 0).all()
    falls = (-ds.clusters.diff("time")).clip(min=0).sum("time")
    assert falls.sum() > 0
    np.testing.assert_array_equal(found.time.count("merger"), falls)
    for point in np.argwhere(falls.values):
        counts, merger = ds.clusters[tuple(point)], (*point, 0)
        span = [found.earliest.values[merger], found.time.values[merger]]
        assert counts.sel(time=span).diff("time") < 0
    one = ds.isel(dict(zip(ds.status.dims, point, strict=True)))
    assert "old record" in one.agg.plot.clusters().get_title()


def test_what_is_not_done_or_has_stopped_reads_nan(patchy, solved, make_sweep):
    xr.testing.assert_equal(
        patchy.agg.clusters().mass.squeeze("cluster", drop=True).isnull(), patchy.mass.isnull()
    )
    xr.testing.assert_equal(patchy.agg.mergers().located == 1, patchy.status == "done")
    assert patchy.sel(N=30).agg.clusters().compute().sizes["cluster"] == 0
    ds = solved(make_sweep({"times": [0.1, 1, 9]}, kernel="newtonian", mobility="constant"))
    assert ds.agg.clusters().mass.count("cluster").values.tolist() == [1, 1, 0]
    assert "collapsed at t = 1." in ds.agg.plot.clusters().get_title()


def test_new_names_give_way_to_the_users(solved, make_sweep):
    tables = {"initial": {"own": {"type": "steps", "steps": [["cluster", "length", "merger"]]}}}
    ds = solved(make_sweep(None, tables, initial="own", cluster=[0, 0.5], length=1, merger=0.5))
    found = ds.sel(time=0).agg.clusters()
    assert found.length_.dims == ("cluster", "cluster_")
    np.testing.assert_allclose(found.length_.squeeze(), found.length - found.cluster)
    assert ds.agg.mergers().time.dims == ("cluster", "merger_")


def test_the_plot_shows_the_tracks_and_the_mergers(dense):
    run = dense.sel(scheme="implicit", domain="circle").isel(time=slice(None, None, 20))
    ax, mergers = run.agg.plot.clusters(), run.agg.mergers()
    assert (ax.get_yscale(), ax.get_xlim()) == ("log", (-3, 3))
    (dots,) = (line for line in ax.lines if line.get_label() == "merger")
    np.testing.assert_array_equal(dots.get_data(), [mergers.position, mergers.time])
    tracks = next(each for each in ax.collections if isinstance(each, LineCollection))
    moves = np.diff(tracks.get_segments(), axis=1)[:, 0, 0]
    assert moves.size >= run.clusters[1:].sum()
    assert abs(moves).max() < 1
    with pytest.raises(InputError, match="two or more times after 0"):
        run.isel(time=[0]).agg.plot.clusters()
