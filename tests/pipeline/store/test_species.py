"""Sweeps with species, from the workers to the dataset."""

import json
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import aggsolver
import aggsweep
from aggsolver.diagnostics import measure
from aggsweep.runs.integrals import Integral
from aggsweep.store.reading import Store

NAMES = ["prey", "hunter"]  # not in the order of the alphabet
OWN = {
    "moment": "x * rho",
    "meeting": "prey * hunter",
    "met": "rho * hunter",
    "place": "x * prey * hunter",
    "mixing": "prey * log(prey / (prey + hunter))",
}


def drift(times=(0, 0.75, 1.5), x=None, names=NAMES, tables=None, **parameters):
    """The prey, of height 1 on [0, 1], drifts through the hunter, of height 1/4 on [1, 3]."""
    species = {"prey": {"initial": "tall", "field": "speed"}, "hunter": {"initial": "low"}}
    blocks = {"tall": [0, 1, 1], "low": [1, 3, 0.25]}
    shared = {"N": 7, "scheme": "integrated", "mobility": "constant", "speed": 1.0}
    return aggsweep.Sweep(
        parameters={k: v for k, v in (shared | parameters).items() if v is not None},
        species={name: species[name] for name in names},
        initial={name: {"type": "steps", "steps": [each]} for name, each in blocks.items()},
        output={"times": list(times)} | ({"x": x} if x else {}),
        **tables or {},
    )


def chase(times, scheme="integrated", N=12):
    return aggsweep.Sweep(
        parameters={"N": N, "scheme": scheme, "rtol": 1e-8 if scheme == "integrated" else 1e-6},
        species={
            "prey": {"initial": "step", "kernels": {"prey": "gaussian", "hunter": "exponential"}},
            "hunter": {"initial": "parabola", "kernels": {"prey": "gaussian"}},
        },
        output={"times": times},
    )


def solved(spec):
    return aggsolver.solve(spec.problem(), spec.N, spec.times, spec.method, spec.tolerance)


@pytest.fixture(scope="module")
def drifted(client, tmp_path_factory):
    store = tmp_path_factory.mktemp("species") / "drift.zarr"
    sweep = drift(speed=[-4.0, 1.0], tables={"diagnostics": OWN})
    return store, aggsweep.run(sweep, store, client).load()


def test_what_belongs_to_one_species_has_their_dimension(drifted):
    store, ds = drifted
    assert list(ds.species.values) == NAMES and ds.density.dims == ("speed", "species", "time", "x")
    assert {name for name in ds.data_vars if "species" not in ds[name].dims} == {
        *("energy", "free_energy", "overlap", "outcome", "caveat", "reliable_until", "steps"),
        *("solve_seconds", "solver_revision", "status", "run_id", "meeting", "place", "mixing"),
    }
    xr.testing.assert_equal(xr.open_zarr(store), ds)
    prey, hunter = ds.sel(species="prey"), ds.sel(species="hunter")
    np.testing.assert_allclose(prey.center, 0.5 + ds.speed * ds.time, atol=1e-9)
    np.testing.assert_allclose(hunter.center, 2)
    np.testing.assert_allclose([prey.mass, 2 * hunter.mass], 1)
    np.testing.assert_allclose(ds.overlap, [[0, 0, 0], [0, 0.375, 0.5]], atol=1e-9)
    # The prey sets the left end of x, and the hunter the right.
    np.testing.assert_allclose(ds.density.sum("x") * ds.x.diff("x")[0], ds.mass)


def test_a_diagnostic_may_name_species(drifted):
    store, ds = drifted
    ds, shared = ds.sel(speed=1), np.array([0, 0.75, 1])
    exact = {
        "moment": [0.5 + ds.time, [1, 1, 1]],
        "meeting": shared / 4,
        "met": [shared / 4, [1 / 8] * 3],
        "place": shared / 4 * [0, 1.375, 2],
        "mixing": shared * np.log(0.8),
    }
    run = aggsweep.open_run(store, speed=1)
    for name, values in exact.items():
        np.testing.assert_allclose(ds[name], values, atol=1e-9, err_msg=name)
        assert run[name].dims == ds[name].dims and (run[name].values == ds[name].values).all()


def test_species_meet_across_the_seam_of_a_ring(client, store):
    tables = {"diagnostics": OWN, "domain": {"loop": {"type": "ring", "ends": [0, 3]}}}
    sweep = drift([0, 8.5], domain="loop", N=40, tables=tables)
    ds, run = aggsweep.run(sweep, store, client), aggsweep.open_run(store)
    assert run.position.sel(species="prey", time=8.5).min() > 8
    x = np.linspace(0, 3, 300_000, endpoint=False) + 5e-6
    for row in range(2):
        prey, hunter = (
            mass / 40 / np.diff(q)[q.searchsorted((x - q[0]) % 3 + q[0]) - 1]
            for q, mass in zip(run.position.values[:, row], (1, 0.5), strict=True)
        )
        assert ds.place[row] == pytest.approx(3 * np.mean(x * prey * hunter), abs=1e-4)
    assert ds.meeting[1] == pytest.approx(1 / 8, abs=0.03)


def test_a_formula_has_its_limit_at_a_shared_bound():
    full = "(1 - share*(prey + hunter))"
    spec = drift().expand().runs[0]
    steps = [(np.array([[0.0, 1]] * 3), np.full((3, 1), rho)) for rho in (0.9, 0.1)]
    cells = SimpleNamespace(times=spec.times, laid_out=lambda: steps)
    at_bound, beyond = (
        Integral(f"{full} * log({full})", (("share", share),)).over(cells, spec)
        for share in (1, 1.001)
    )
    np.testing.assert_allclose(at_bound, 0, atol=1e-10)
    assert np.isnan(beyond).all()


@pytest.mark.parametrize("scheme", ["integrated", "implicit"])
def test_a_run_comes_back_as_the_solver_gave_it(client, store, scheme):
    sweep = chase([0, 0.5, 2], scheme)
    ds, spec = aggsweep.run(sweep, store, client), sweep.expand().runs[0]
    direct = solved(spec)
    run, again = aggsweep.open_run(store), Store.open(store).solution(spec.identity.run_id)
    assert run.edges.dims == ("species", "time", "edge") and list(again) == NAMES
    assert ("position" in run) == (scheme == "integrated")
    assert "hunter.kernels.prey" in json.loads(run.model)
    for name in NAMES:
        np.testing.assert_array_equal(run.edges.sel(species=name), direct[name].edges)
        np.testing.assert_array_equal(run.density.sel(species=name), direct[name].densities)
        for field in ("index", "edges", "speeds", "mergers", "end", "final_speed"):
            np.testing.assert_equal(getattr(again[name], field), getattr(direct[name], field))
    measured = measure(again)
    for name, values in measure(direct).items():
        for found in (ds[name].values, run[name].values, measured[name]):
            np.testing.assert_array_equal(found, values, err_msg=name)
    with pytest.raises(aggsweep.InputError, match=r"\.sel\(species='prey'\)"):
        aggsweep.open_run(store, species="prey")


def test_a_run_goes_on_to_later_times_and_is_cut_to_earlier_ones(client, store, faults):
    aggsweep.run(chase([0, 1], N=[12, 13]), store, client)
    faults.set({})
    longer = aggsweep.run(chase([0, 1, 3], N=[12, 13]), store, client).load()
    cut = aggsweep.run(chase([3], N=[12, 13]), store, client)
    assert not faults.log()
    for spec in chase([0, 1, 3], N=[12, 13]).expand().runs:
        exact = measure(solved(spec))["center"]
        np.testing.assert_allclose(longer.center.sel(N=spec.N), exact, atol=1e-6)
    np.testing.assert_array_equal(cut.center, longer.center.sel(time=[3]))


def test_a_run_resumes_from_its_checkpoint(client, store, faults, fresh, assert_same):
    whole = fresh(sweep := chase([0, 1, 3], N=2000))
    faults.set({2000: "stall"})
    aggsweep.run(sweep, store, client, time_limit=0.01)
    assert [each.final_time for each in Store.open(store).long_runs()] == [3]
    faults.set({})
    assert_same(aggsweep.run(sweep, store, client, retry_failed=True), whole)
    assert [resumed for *_, resumed in faults.log()] == [1]


def test_one_store_holds_runs_with_any_species(drifted, client, store, faults, cli, make_sweep):
    original, expected = drifted
    kept = aggsweep.open_dataset(shutil.copytree(original, store))
    turned = aggsweep.run(drift(names=NAMES[::-1]), store, client)
    alone = aggsweep.run(
        drift(names=["prey"], tables={"diagnostics": {"a": "prey"}}), store, client
    )
    plain = aggsweep.run(
        make_sweep(species=[1.0, 2.0], overlap=1.0, field="species*overlap", scheme="integrated"),
        store,
        client,
    )
    # All but the last are now derived from the records.
    xr.testing.assert_identical(kept.load(), expected)
    xr.testing.assert_equal(turned.center.sel(species=NAMES), expected.center.sel(speed=1))
    assert alone.density.dims == ("species", "time", "x") and alone.a.dims == ("time",)
    assert plain.energy.dims == ("species", "time") and "overlap" not in plain.data_vars
    assert aggsweep.open_run(store, species=2).edges.dims == ("time", "edge")

    merged, sweep = store.with_name("merged.zarr"), drift(speed=[1.0], tables={"diagnostics": OWN})
    assert cli("merge", merged, store)[0] == 0
    faults.set({})
    aggsweep.run(sweep, merged, client)
    assert Store.open(merged).status().outside_grid == 5 and not faults.log()
    assert cli("prune", merged)[0] == 0
    run = aggsweep.open_run(merged)
    for name in ("center", "overlap", *OWN):
        np.testing.assert_array_equal(run[name], expected[name].sel(speed=1))


def test_damage_to_the_last_species_is_found(drifted, store):
    for path in shutil.copytree(drifted[0], store).glob("records/*/edges/c.0.0"):
        path.write_bytes(path.read_bytes()[:-8] + bytes(8))
    with pytest.raises(aggsweep.InputError, match="is damaged"):
        [aggsweep.open_run(store, speed=speed) for speed in (-4, 1)]


def test_mass_outside_is_that_of_each_species(client, store):
    ds = aggsweep.run(drift(x={"from": 0, "to": 2, "count": 10}), store, client)
    np.testing.assert_allclose(ds.mass_outside, [[0, 0, 0.5], [0.25] * 3], atol=1e-9)
    assert Store.open(store).status().clipped == 1


@pytest.mark.parametrize(("where", "speed"), [("center > 1.4", 0.6), ("meeting > 0.075", 0.2)])
def test_a_search_sees_every_species(client, store, where, speed):
    search = {"parameter": "speed", "from": 0.1, "to": 1, "where": where, "precision": 0.05}
    sweep = drift(speed=None, tables={"diagnostics": OWN, "search": {"least": search}})
    ds = aggsweep.run(sweep, store, client)
    assert ds.least == pytest.approx(speed, abs=0.03)
    assert ds.center.dims == ("side", "species", "time")
