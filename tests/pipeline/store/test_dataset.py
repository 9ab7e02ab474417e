import json
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import aggsolver
import aggsweep
from aggsolver import initial, kernels, mobilities
from aggsolver.diagnostics.quantities import QUANTITIES, measure
from aggsweep import InputError, open_run
from aggsweep.store.reading import Store

TIMES = [0, 1, 5]


@pytest.fixture(scope="module")
def study(client, make_sweep, tmp_path_factory):
    sweep = make_sweep(
        N=[31, 20],
        width={"from": 0.3, "to": 1.2, "count": 3, "spacing": "log"},
        initial=["two_steps", "step"],
        method=["particles", "finite_volume"],
        tables={"exclude": {"where": "N == 31 and width > 1"}},
    )
    path = tmp_path_factory.mktemp("dataset") / "study.zarr"
    aggsweep.run(sweep, path, client)
    return path


def solved_directly(method):
    problem = aggsolver.Problem(
        kernels.Gaussian(0.6), mobilities.Linear(), initial.BUILT_IN["two_steps"]
    )
    return aggsolver.solve(problem, 31, TIMES, method)


def x_edges(ds):
    return np.linspace(*ds.x.attrs["range"], ds.x.size + 1)


def test_plain_xarray_opens_it_without_a_warning_or_this_package(study):
    script = f"""
import sys, xarray
ds = xarray.open_zarr({str(study)!r})
assert ds.density.chunks
ds.where(ds.status == "done").load()
assert "aggsweep" not in sys.modules
"""
    subprocess.run([sys.executable, "-W", "error", "-c", script], check=True)


def test_dimensions_and_names(study):
    ds = xr.open_zarr(study)
    assert ds.density.dims == ("N", "initial", "width", "method", "time", "x")
    assert ds.N.values.tolist() == [20, 31]
    assert ds.initial.values.tolist() == ["two_steps", "step"]
    assert ds.width.attrs["spacing"] == "log"
    assert all(variable.attrs["long_name"] for variable in ds.variables.values())
    assert json.loads(ds.attrs["fixed"])["mobility"] == "linear"
    definition = aggsweep.Sweep.from_dict(json.loads(ds.attrs["definition"]))
    assert definition.expand().shape == ds.status.shape


@pytest.mark.parametrize("method", ["particles", "finite_volume"])
def test_a_point_and_its_run_hold_what_the_solver_gives(study, method):
    where = {"N": 31, "width": 0.6, "initial": "two_steps", "method": method}
    point, run = xr.open_zarr(study).sel(where), open_run(study, **where)
    solution = solved_directly(method)
    expected = measure(solution)
    for name in QUANTITIES:
        np.testing.assert_array_equal(point[name].values.tolist(), expected[name])
        np.testing.assert_array_equal(run[name], expected[name])
    np.testing.assert_array_equal(run.edges, solution.edges)
    np.testing.assert_array_equal(run.density, solution.densities)
    assert ("position" in run) == (method == "particles")
    for edges, density, averages in zip(solution.edges, solution.densities, point.density.values):  # noqa: B905
        mass = np.interp(x_edges(point), edges, np.r_[0, np.cumsum(density * np.diff(edges))])
        np.testing.assert_allclose(averages, np.diff(mass) / np.diff(x_edges(point)), atol=1e-12)


def test_what_is_not_done_reads_nan(study):
    excluded = xr.open_zarr(study).sel(N=31, width=1.2).load()
    assert (excluded.status == "excluded").all()
    assert all(excluded[name].isnull().all() for name in set(excluded.data_vars) - {"status"})


def test_records_open_with_plain_xarray_and_hold_no_pickle(study):
    run = open_run(study, N=31, width=0.6, initial="two_steps", method="particles")
    records = [xr.open_zarr(path) for path in (study / "records").glob("*-*")]
    (record,) = [each for each in records if run.run_id in each.attrs["runs"]["id"]]
    index = record.attrs["runs"]["id"].index(run.run_id)
    start = sum(N + 1 for N in record.attrs["runs"]["N"][:index])
    np.testing.assert_array_equal(record.edges[start : start + 32].T, run.position)
    assert record.attrs["versions"]["aggsweep"] == aggsweep.__version__
    suffixes = {path.suffix for path in study.rglob("*") if not path.name.startswith("c.")}
    assert suffixes == {"", ".json"}


def test_a_recorded_spec_is_the_run(study):
    run_id = open_run(study, N=20, width=0.3, initial="step", method="particles").run_id
    assert Store.open(study).spec(run_id).identity.run_id == run_id


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"widht": 1}, "Did you mean 'width'"),
        ({"width": 0.61}, "The nearest is 0.6"),
        ({"initial": "stpe"}, "Did you mean 'step'"),
        ({"mobility": "concave"}, "Known: linear"),
        ({"N": [20, 31]}, "one value"),
        ({"N": None, "initial": None}, "4 points match. Give also: N, initial"),
        ({"N": 31, "width": 1.2}, "excluded"),
    ],
)
def test_open_run_says_what_is_wrong(study, change, message):
    where = {"N": 20, "width": 0.6, "initial": "step", "method": "particles"} | change
    with pytest.raises(InputError, match=message):
        open_run(study, **{name: value for name, value in where.items() if value})


def test_open_run_takes_fixed_parameters_and_the_datasets_own_values(study):
    point = xr.open_zarr(study).isel(N=0, width=1, initial=1, method=0)
    where = {name: point[name] for name in ("N", "initial", "method")}
    run = open_run(study, **where, width=0.2 * 3, mobility="linear")
    assert run.run_id == point.run_id.values.item()
    assert run.position.dims == ("time", "particle")


def test_a_sweep_of_one_run(client, make_sweep, store):
    ds = aggsweep.run(make_sweep(output={"times": [2]}), store, client)
    assert ds.status.values.item() == "done"
    assert ds.density.shape == (1, 400)
    assert open_run(store).position.shape == (1, 21)


def test_linked_and_sampled_values_are_coordinates(client, store):
    sweep = aggsweep.Sweep(
        parameters={"initial": "step"},
        output={"times": TIMES},
        linked={"level": {"N": [10, 20], "tolerance": [1e-4, 1e-5]}},
        sampled={
            "point": {"type": "sobol", "count": 4, "seed": 1, "width": {"from": 0.5, "to": 2}}
        },
    )
    ds = aggsweep.run(sweep, store, client)
    assert ds.energy.coords["N"].dims == ("level",)
    run = open_run(store, N=20, width=ds.width[2])
    np.testing.assert_array_equal(run.energy, ds.energy.isel(level=1, point=2))
    with pytest.raises(InputError, match="together"):
        open_run(store, N=20, tolerance=1e-4, point=0)


def test_x_follows_supports_that_grow_or_travel(client, make_sweep, store, fresh, assert_same):
    def sweep(fields):
        return make_sweep(N=40, method=["sampled", "finite_volume"], field=fields)

    near = aggsweep.run(sweep(["0.01"]), store, client).x.attrs["range"]
    ds = aggsweep.run(sweep(["0.01", "4", "x"]), store, client)
    assert ds.x.attrs["range"][1] > 10 > near[1]
    np.testing.assert_allclose(ds.density.sum("x") * np.diff(x_edges(ds))[0], 0.6, rtol=1e-12)
    assert (ds.mass_outside == 0).all()
    assert_same(ds, fresh(sweep(["0.01", "4", "x"])))


def test_mass_beyond_the_users_x_is_counted_and_announced(client, make_sweep, store, capsys, cli):
    narrow = {"x": {"from": -0.5, "to": 1, "count": 30}}
    ds = aggsweep.run(make_sweep(narrow, initial=["step", "two_steps"]), store, client)
    assert "Clipped: 1 " in capsys.readouterr().out
    assert "Clipped: 1 " in cli("status", store)[1]
    np.testing.assert_allclose(ds.mass_outside.sel(time=0), [0.15, 0], atol=1e-14)
    np.testing.assert_allclose(ds.density.sum("x") * 0.05 + ds.mass_outside, ds.mass, rtol=1e-12)


def test_unreliable_runs_are_announced(client, make_sweep, store, capsys, cli):
    sweep = make_sweep({"times": [0, 1, 1e30]}, N=300, initial="saturated_steps", width=[0.15, 1])
    ds = aggsweep.run(sweep, store, client).load()
    assert ds.outcome.values.tolist() == ["unreliable", "aggregated"]
    assert "Unreliable: 1 " in capsys.readouterr().out
    assert "Unreliable: 1 " in cli("status", store)[1]
    assert ds.density.isnull().all("x").values.tolist() == [[False, False, True], [False] * 3]
