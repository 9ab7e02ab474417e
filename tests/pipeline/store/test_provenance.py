"""A store says which solver made each run, and with which parameters."""

import json
import threading

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import aggsweep
from aggsolver.revision import REVISION
from aggsweep.analysis.runs import single_run
from aggsweep.clusters.local.cluster import LocalWorkers
from aggsweep.invocation.driver import execute
from aggsweep.store.folder import versions
from aggsweep.store.reading import Store


@pytest.fixture
def sweep(released):
    return aggsweep.Sweep.from_toml("sweep.toml")


def test_an_upgrade_does_not_claim_old_runs(sweep, replace, client, capsys, cli):
    old = xr.open_zarr("store.zarr").attrs["versions"]
    assert aggsweep.open_dataset("store.zarr").solver_revision.max() == 1
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(versions(), "aggsweep", "9.9")
        ds = aggsweep.run(sweep, "store.zarr", client="never used")
    assert json.loads(ds.attrs["versions"]) == json.loads(old)
    assert "Older solver: 62 " in capsys.readouterr().out
    assert "Older solver: 62 " in cli("status", "store.zarr")[1]
    assert "45 by an older solver" in cli("plan", "sweep.toml", "--store", "store.zarr")[1]

    tables = sweep.to_dict()
    tables["parameters"]["N"].append(12)
    ds = aggsweep.run(aggsweep.Sweep.from_dict(tables), "store.zarr", client)
    assert ds.solver_revision.max(["case", "draw", "cube"]).values.tolist() == [REVISION, 1, 1, 1]
    assert aggsweep.open_run("store.zarr", N=20, case="a", draw=0).solver_revision == 1
    cli("report", "store.zarr")
    with open("store.html", encoding="utf-8") as page:  # noqa: PTH123
        assert f"revisions 1, {REVISION}" in page.read()


def test_every_version_that_solved_a_run_is_named(released, tmp_path, client):
    (old,) = {xr.open_zarr("unfinished.zarr").attrs["versions"]}
    for path in tmp_path.glob("released/unfinished.zarr/records/*/zarr.json"):
        path.write_text(path.read_text().replace(json.loads(old)["scipy"], "0.0"))
    sweep = aggsweep.Sweep.from_toml("unfinished.toml")
    ds = aggsweep.run(sweep, "unfinished.zarr", client, retry_failed=True)
    assert json.loads(ds.attrs["versions"])["scipy"] == f"0.0, {versions()['scipy']}"


def test_a_refresh_replaces_old_results_and_loses_none(
    sweep, client, faults, cli, fresh, assert_same, recorded_revisions
):
    kept, old = aggsweep.open_dataset("store.zarr"), xr.open_zarr("store.zarr").load()
    command = ["run", "sweep.toml", "--store", "store.zarr", "--refresh"]
    command += ["--scheduler", client.scheduler.address]
    faults.set({"30": "raise"})
    status, said = cli(*command)
    assert status == 1 and "0 new, 45 to refresh, 0 reused" in said and "keep their older" in said
    ds = aggsweep.open_dataset("store.zarr")
    assert ds.solver_revision.max(["case", "draw", "cube"]).values.tolist() == [
        REVISION,
        1,
        REVISION,
    ]
    assert cli(*command[:4])[0] == 0  # without --refresh nothing is left to do
    assert {each.parameters["N"] for each in Store.open("store.zarr").failures()} == {30}

    faults.set({})
    assert cli(*command, "--retry-failed")[0] == 0
    assert set(faults.solved()) == {30}
    np.testing.assert_array_equal(kept.solve_seconds, old.solve_seconds)
    np.testing.assert_array_equal(kept.energy, old.energy)
    one = single_run(kept.sel(N=20, case="a", draw=0), "This test").dataset()
    assert one.solver_revision == 1

    cli("prune", "store.zarr")
    assert len(recorded_revisions("store.zarr")) == 45
    with pytest.raises(aggsweep.InputError, match="Open it again"):
        kept.energy.load()
    faults.set({})
    ds = aggsweep.run(sweep, "store.zarr", client, refresh=True)
    assert faults.solved() == []
    assert_same(ds, fresh(sweep))


def test_an_interrupted_refresh_is_not_finished(sweep):
    stop = threading.Event()
    stop.set()
    summary = execute(sweep, "store.zarr", LocalWorkers(), refresh=True, stop=stop)
    assert (summary.exit_status, summary.status.pending) == (130, 0)


def test_fixed_parameters_follow_their_runs(make_sweep, fresh, cli, tmp_path):
    a, b = fresh(make_sweep(N=[10, 20], width=0.5)), fresh(make_sweep(N=[30, 40], width=1))
    both = xr.concat([a, b], "N", coords="different", data_vars="all", compat="equals")
    assert both.width.values.tolist() == [0.5, 0.5, 1, 1]
    assert both.agg.table().width.tolist() == [0.5, 0.5, 1, 1]
    assert (a.scheme, a.rtol, a.initial, a.agg.summary().width) == ("particles", 1e-6, "step", 0.5)
    cli("export", a.encoding["source"], "--output", tmp_path / "a.csv")
    assert pd.read_csv(tmp_path / "a.csv").width.tolist() == [0.5, 0.5]


def test_results_and_parameters_never_hide_each_other(make_sweep, client, store):
    kernel = {"mine": {"type": "gaussian", "width": "solver_revision * exponent * n * order"}}
    own = {"solver_revision": [0.5, 1], "exponent": 2, "n": 0.25, "order": 3}
    sweep = make_sweep(N=[10, 20], kernel="mine", tables={"kernel": kernel}, **own)
    for ds in (aggsweep.run(sweep, store, client), xr.open_zarr(store)):
        assert ds.solver_revision.values.tolist() == [0.5, 1] and ds.n == 0.25
        assert (ds.solver_revision_ == REVISION).all()
    assert len({path.name.lower() for path in store.iterdir()}) == len(list(store.iterdir()))
    growth = ds.agg.metastability()
    assert growth.exponent.isnull().all() and growth.exponent_ == 2
    run = aggsweep.open_run(store, N=10, solver_revision=0.5)
    assert (run.solver_revision, run.solver_revision_) == (0.5, REVISION)


@pytest.mark.parametrize("parameters", [{}, {"N": [10, 20, 30], "initial": ["step", "parabola"]}])
def test_netcdf_holds_the_whole_dataset(
    parameters, make_sweep, client, store, cli, tmp_path, faults, replace
):
    replace("_DENSITY_CHUNK_BYTES", 1)
    faults.set({"30": "raise"})
    ds = aggsweep.run(make_sweep(**parameters), store, client)
    assert cli("export", store, "--output", tmp_path / "all.NC")[0] == 0
    with netCDF4.Dataset(tmp_path / "all.NC") as file:
        assert file.data_model == "NETCDF4" and file.definition == ds.attrs["definition"]
        assert file["density"].dimensions == ds.density.dims
    with xr.open_dataset(tmp_path / "all.NC") as exported:
        xr.testing.assert_equal(exported, ds.assign(ds[["outcome", "caveat"]].fillna("")))


def test_another_suffix_is_refused(released, cli, contents):
    before = contents(".")
    status, said = cli("export", "store.zarr", "--output", "all.mat")
    assert status == 2 and "all.mat" in said and ".nc" in said
    assert contents(".") == before
