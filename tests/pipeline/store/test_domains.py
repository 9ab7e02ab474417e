"""Runs with diffusion, between walls, on rings and without congestion, in the store."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import aggsweep

DOMAINS = {
    "box": {"type": "walls", "ends": [-1.5, 2.5]},
    "hall": {"type": "walls", "ends": [-1, 1000]},
    "road": {"type": "ring", "ends": [-1, 1]},
}
WAVE = {"type": "formula", "density": "0.5 + 0.2*sin(pi*x)", "support": [-1, 1]}
TIMES = [0, 0.5, 7.25]


@pytest.fixture(scope="module")
def carousel(make_sweep):
    """The density goes round a ring at the speed 1, unchanged."""

    def make(**output):
        tables = {"domain": DOMAINS, "initial": {"wave": WAVE}}
        model = {"kernel": "none", "mobility": "constant", "field": 1, "initial": "wave"}
        output["times"] = TIMES
        return make_sweep(output, tables, N=200, domain="road", scheme="sampled", **model)

    return make


def mass_left_of(x, t):
    return 0.5 * (x + 1) - 0.2 / np.pi * (np.cos(np.pi * (x - t)) - np.cos(np.pi * (1 + t)))


def test_a_ring_is_wrapped_however_far_its_particles_go(carousel, client, store, faults, cli):
    ds = aggsweep.run(carousel(), store, client)
    assert ds.x.attrs["range"] == [-1, 1] and (ds.mass_outside == 0).all()
    exact = 0.5 + 0.2 * np.sin(np.pi * (ds.x - ds.time))
    assert abs(ds.density - exact).max() < 0.01

    run = aggsweep.open_run(store)
    np.testing.assert_allclose(run.position[:, 0], np.add(TIMES, -1), atol=1e-5)
    assert (run.edges[:, [0, -1]] == [-1, 1]).all()
    np.testing.assert_allclose((np.diff(run.edges) * run.density).sum("cell"), 1)
    assert json.loads(run.attrs["model"])["domain"]["numbers"] == {"ends left": -1, "ends right": 1}

    assert cli("merge", store.with_name("copy.zarr"), store)[0] == 0
    xr.testing.assert_identical(aggsweep.open_dataset(store.with_name("copy.zarr")), ds)

    faults.set({})
    half = aggsweep.run(carousel(x={"from": 0, "to": 3, "count": 30}), store, client)
    assert faults.log() == [] and (half.density.sel(x=slice(1, 3)) == 0).all()
    np.testing.assert_allclose(half.mass_outside, mass_left_of(0, half.time), atol=1e-4)
    assert abs(ds.density - exact).max() < 0.01  # it now comes from the records


@pytest.mark.parametrize(
    ("domain", "ends"),
    [("box", [-1.5, 2.5]), ("hall", [-1, 1.25]), (["line", "box"], [-1.25, 1.25])],
)
def test_x_spans_the_domains_that_the_mass_uses(domain, ends, make_sweep, fresh):
    ds = fresh(make_sweep(tables={"domain": DOMAINS}, domain=domain))
    assert ds.x.attrs["range"] == ends


def test_a_collapse_is_not_called_unreliable(make_sweep, client, store, cli, capsys):
    sweep = make_sweep(kernel="newtonian", mobility=["linear", "constant"])
    ds = aggsweep.run(sweep, store, client).sel(mobility="constant")
    for said in (capsys.readouterr().out, cli("status", store)[1]):
        assert "Collapsed: 1 " in said and "Unreliable" not in said
    assert ds.outcome == "collapsed" and 1 < ds.reliable_until < 5
    assert ds.density.notnull().all("x").values.tolist() == [True, True, False]

    run_id, copy = ds.run_id.values.item(), store.with_name("copy.zarr")
    assert cli("merge", copy, store)[0] == 0
    status = json.loads(cli("status", copy, "--json")[1])
    assert (status["collapsed"], status["unreliable"]) == (1, 0)
    assert "(collapsed)" in cli("repeat", copy, run_id)[1]


def test_a_store_is_not_taken_to_have_its_neighbours_diffusion(make_sweep, fresh, released):
    model = {"diffusion": "linear", "diffusivity": 0.1, "domain": "box"}
    new = fresh(make_sweep(tables={"domain": DOMAINS}, **model))
    plain, old = fresh(make_sweep()), aggsweep.open_dataset("unfinished.zarr")
    assert "diffusion" not in json.loads(plain.attrs["fixed"])
    both = xr.concat([new.steps, plain.steps], "case", coords="different", compat="equals")
    assert both.diffusion.values.tolist() == ["linear", "none"]
    assert both.domain.values.tolist() == ["box", "line"]
    assert (old.diffusion, old.domain) == ("none", "line")


def test_exports_carry_the_new_parts(make_sweep, client, store, cli):
    model = {"diffusion": "power", "diffusivity": [0, 0.1], "domain": "box"}
    ds = aggsweep.run(make_sweep(tables={"domain": DOMAINS}, **model), store, client)
    for suffix in (".csv", ".nc"):
        assert cli("export", store, "--output", store.with_suffix(suffix))[0] == 0
    table = pd.read_csv(store.with_suffix(".csv"))
    assert table[list(model)].values.tolist() == [["power", 0, "box"], ["power", 0.1, "box"]]
    with xr.open_dataset(store.with_suffix(".nc")) as exported:
        xr.testing.assert_equal(exported.free_energy, ds.free_energy)


def test_the_free_energy_gives_way_to_a_parameter(make_sweep, client, store):
    tables = {"kernel": {"mine": {"type": "gaussian", "width": "free_energy"}}}
    ds = aggsweep.run(make_sweep(tables=tables, kernel="mine", free_energy=2), store, client)
    for each in (ds, aggsweep.open_run(store)):
        assert each.free_energy == 2 and (each.free_energy_ == each.energy).all()


def test_the_free_energy_is_derived_for_old_records(released):
    ds = aggsweep.run(aggsweep.Sweep.from_toml("sweep.toml"), "store.zarr", client="never used")
    plain = ds.sel(case="a")
    np.testing.assert_allclose(plain.free_energy, plain.energy, rtol=1e-6)
    assert plain.free_energy.notnull().all()
