"""Searches on real workers. A block of height h and length L has a mass above 0.3 if h > 0.3/L."""

import json
import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import aggsweep
from aggsweep.store.agendas import agenda_of
from aggsweep.store.folder import Folder
from aggsweep.store.records.index import RecordIndex

FILE = """
[parameters]
N = {N}
L = {L}
initial = "block"
[search.least]
parameter = "h"
from = 0.1
to = 0.9
where = "mass > 0.3"
precision = {precision}
[output]
times = [0, 1]
[initial.block]
type = "steps"
steps = [[0, "L", "{height}"]]
"""


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch, replace):
    monkeypatch.chdir(tmp_path)
    replace("_MAX_TRIALS", 1)


def written(N=20, L=(0.7, 1.3), precision=0.01, height="h", more=""):
    values = {"N": json.dumps(N), "L": json.dumps(L), "precision": precision, "height": height}
    Path("study.toml").write_text(FILE.format(**values) + more)
    return aggsweep.Sweep.from_toml("study.toml")


def status_of(cli, store):
    return json.loads(cli("status", store, "--json")[1])


def test_every_kind_of_bracket_in_the_dataset_and_the_commands(client, store, cli, capsys):
    sweep = written(L=[0.2, 0.7, 1.3, 2, 4], more='[exclude]\nwhere = "L == 2"')
    assert "about 36 left to solve, 0 done" in cli("plan", "study.toml")[1]
    ds = aggsweep.run(sweep, store, client)
    assert "No flip: in 2 brackets" in capsys.readouterr().out
    assert ds.least.dims == ("L",) and ds.density.dims == ("L", "side", "time", "x")
    assert list(ds.least_status.values) == ["no flip", "found", "found", "excluded", "no flip"]
    expected = [np.nan, 0.3 / 0.7, 0.3 / 1.3, np.nan, np.nan]
    np.testing.assert_allclose(ds.least, expected, atol=0.005)
    np.testing.assert_allclose(ds.least[1:3], ds.h.mean("side")[1:3])
    np.testing.assert_allclose(ds.mass.sel(time=1), ds.h * ds.L)
    np.testing.assert_array_equal(ds.h.sel(L=4), [0.1, 0.9])
    holds = [[0, 0], [0, 1], [0, 1], [np.nan] * 2, [1, 1]]
    np.testing.assert_array_equal(ds.least_condition, holds)
    xr.testing.assert_equal(xr.open_zarr(store).least, ds.least)

    run = aggsweep.open_run(store, L=0.7, side="above")
    np.testing.assert_allclose(run.density[0], ds.h.sel(L=0.7, side="above"))
    assert aggsweep.open_run(store, h=run.h.item()).run_id == run.run_id
    assert cli("repeat", store, run.run_id)[0] == 0
    status = status_of(cli, store)
    assert [status[key] for key in ("done", "excluded", "pending", "outside_grid")] == [8, 2, 0, 0]
    brackets = {"found": 2, "no flip": 2, "undecided": 0, "pending": 0}
    assert status["searches"]["least"]["brackets"] == brackets
    assert "0 left to solve, 22 done" in cli("plan", "study.toml")[1]
    assert cli("export", store, "--output", "s.nc")[0] == 0
    with xr.open_dataset("s.nc") as exported:
        xr.testing.assert_equal(exported.least, ds.least)
        xr.testing.assert_equal(exported.h, ds.h)
    np.testing.assert_array_equal(ds.agg.table()["least"], np.repeat(ds.least.values, 2))


def test_a_finer_precision_reuses_runs_and_prune_keeps_them(
    client, store, faults, cli, fresh, recorded_revisions
):
    before = aggsweep.run(written(), store, client)
    coarse = before.compute()
    faults.set({})
    fine = aggsweep.run(written(precision=0.0025), store, client)
    assert 4 <= len(faults.log()) <= 6  # of 22; the last bracket may look ahead
    np.testing.assert_allclose(fine.least, 0.3 / fine.L, atol=0.00125)
    xr.testing.assert_identical(before.compute(), coarse)  # though its layout is gone

    runs = set(recorded_revisions(store))
    faults.set({})
    aggsweep.run(written(), store, client)
    assert "Deleted 0 runs" in cli("prune", store)[1]
    assert set(recorded_revisions(store)) == runs and not faults.log()
    aggsweep.run(written(L=[0.7]), store, client)
    cli("prune", store)
    index = RecordIndex(Folder(store))
    assert {index.spec(run).model["initial"].numbers["step 1 right"] for run in index.places} == {
        0.7
    }
    assert len(index.places) >= 11


def test_neither_workers_nor_interruptions_change_the_result(
    client, store, fresh, faults, launch, wait_for, cli, assert_same, recorded_revisions
):
    sweep = written(N=[20, 21], L=0.7, precision=1e-5)
    complete = fresh(sweep)
    for number, workers in ((signal.SIGKILL, 5), (signal.SIGINT, 1)):
        faults.set({"all": "dawdle"})
        process = launch("run", "study.toml", "--workers", workers)
        wait_for(lambda: len(faults.log()) > 8)
        os.killpg(process.pid, number)
        process.communicate(timeout=120)
        assert process.returncode == (130 if number == signal.SIGINT else -number)
        runs = set(recorded_revisions(store))
        assert "Deleted 0 runs" in cli("prune", store)[1]
        assert runs and status_of(cli, store)["pending"]
    ds = aggsweep.open_dataset(store)
    pending = ds.least_status == "pending"
    assert pending.any() and ds.least[pending].isnull().all() and ds.h[pending].isnull().all()
    assert (ds.status[pending] == "pending").all()
    with pytest.raises(aggsweep.InputError, match="still pending"):
        aggsweep.open_run(store, N=ds.N[pending][0], side="below")
    faults.set({})
    assert_same(aggsweep.run(sweep, store, client), complete)
    # No run is solved twice, though the end may cut short those that looked ahead.
    assert len(faults.log()) <= len(recorded_revisions(store).keys() - runs) + 2


def test_idle_workers_are_given_the_runs_that_may_come_next(store):
    agenda = agenda_of(written(L=0.7), RecordIndex(Folder(store)), {})

    def heights(threads):
        specs = map(agenda.spec, agenda.wanted(agenda.is_known, threads))
        return [spec.model["initial"].numbers["step 1 height"] for spec in specs]

    assert heights(1) == [0.1, 0.9]
    assert sorted(heights(9)) == [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]


def test_it_goes_round_failed_runs_unless_the_flip_is_among_them(client, store, cli):
    """A height above 1 is no sound model. The flips are at 0.231 and 0.5."""
    sweep = written(L=[0.6, 1.3], height="h + (abs(h - 0.5) < 0.03)")
    ds = aggsweep.run(sweep, store, client)
    assert list(ds.least_status.values) == ["undecided", "found"]
    np.testing.assert_allclose(ds.least, [np.nan, 0.3 / 1.3], atol=0.005)
    np.testing.assert_array_equal(ds.h.sel(L=0.6), [0.46875, 0.53125])
    code, output = cli("run", "study.toml")
    assert code == 1 and "Undecided: 1 bracket" in output and "Runs: 0 new" in output
    failures = status_of(cli, store)["failures"]
    assert {"L": 1.3, "h": 0.5} in [each["parameters"] for each in failures]
    code, output = cli(*failures[0]["repeat"].split()[1:])
    assert code == 1 and "ModelError" in output


def test_failed_ends_give_no_answer_until_they_are_tried_again(client, store, faults):
    sweep = written(N=[20, 21], L=0.7)
    faults.set({21: "raise"})
    ds = aggsweep.run(sweep, store, client)
    assert list(ds.least_status.values) == ["found", "undecided"]
    assert ds.status.values.tolist() == [["done", "done"], ["failed", "failed"]]
    faults.set({})
    ds = aggsweep.run(sweep, store, client, retry_failed=True)
    assert ds.least[0] == ds.least[1]


def test_collapse_can_be_searched_for_but_an_unreliable_run_is_no_answer(make_sweep, fresh):
    """Under K = s|x|, the ends of `step` (mass 0.6 on [−1, 1]) meet at t = 1/(0.6 s)."""
    search = {"parameter": "strength", "from": 0.1, "to": 10, "spacing": "log", "precision": 0.01}
    tables = {"search": {"s": search | {"where": 'outcome == "collapsed"'}}}
    model = {"kernel": "newtonian", "mobility": "constant", "scheme": "integrated"}
    assert fresh(make_sweep(None, tables, **model)).s == pytest.approx(1 / 3, rel=0.01)

    tables = {"search": {"s": search | {"to": 1e20, "where": "steps > 0"}}}
    ds = fresh(make_sweep(None, tables, width=0.05, initial="saturated_steps"))
    assert ds.outcome.values[1] == "unreliable" and ds.s_status == "undecided"


def test_merged_and_damaged_records(client, store, cli, faults, assert_same):
    complete = aggsweep.run(written(), "whole.zarr", client)
    aggsweep.run(written(L=[0.7]), store, client)
    faults.set({20: "raise"})
    aggsweep.run(written(), store, client)
    assert cli("merge", store, "whole.zarr")[0] == cli("merge", "new.zarr", store)[0] == 0
    assert_same(aggsweep.open_dataset(store), complete)
    assert_same(aggsweep.open_dataset("new.zarr"), complete)

    first = min(Path("whole.zarr/records").glob("*-0-0"))
    edges = first / "edges" / "c.0.0"
    edges.write_bytes(bytes(edges.stat().st_size))
    assert status_of(cli, "whole.zarr")["pending"]
    shutil.copytree("whole.zarr", "copy.zarr")
    assert "Deleted 0 runs" in cli("prune", "copy.zarr")[1]
    faults.set({})
    assert_same(aggsweep.run(written(), "whole.zarr", client), complete)
    assert 0 < len(faults.log()) < 9  # of 18


def test_a_search_can_test_a_diagnostic_and_vary_its_parameter(make_sweep, fresh, faults):
    """At t = 0, `step` has the mass 0.3·(1 + a) left of a."""
    search = {"parameter": "a", "from": -1, "to": 1, "where": "left > share", "precision": 0.01}
    tables = {"diagnostics": {"left": "rho * (x < a)"}, "search": {"quantile": search}}
    ds = fresh(make_sweep({"times": [0]}, tables, share=[0.1, 0.5]))
    np.testing.assert_allclose(ds["quantile"], ds.share / 0.3 - 1, atol=0.01)
    np.testing.assert_allclose(ds.left[..., 0], 0.3 * (1 + ds.a), atol=0.005)
    assert faults.solved() == [20]


def test_a_model_with_no_aggregation_time_gives_no_answer(make_sweep, fresh):
    keys = {"parameter": "diffusivity", "from": 0, "to": 0.1, "precision": 0.05}
    tables = {"search": {"c": keys | {"where": "aggregation_time < 100"}}}
    ds = fresh(make_sweep({"times": [100]}, tables, scheme="integrated", diffusion="linear"))
    assert ds.c_status.values.item() == "undecided"
    np.testing.assert_array_equal(ds.c_condition, [1, np.nan])


def test_later_times_go_on_from_no_run_that_was_solved_ahead(client, make_sweep, tmp_path):
    """The early search has no flip, so only idle workers would have solved the middle."""
    keys = {"parameter": "width", "from": 0.4, "to": 0.6, "precision": 0.1}
    tables = {"search": {"c": keys | {"where": "aggregation_time < 5.4"}}}
    model = {"N": 60, "scheme": "finite_volume", "initial": "two_steps"}
    aggsweep.run(make_sweep({"times": [2]}, width=0.5, **model), tmp_path / "ahead", client)
    found = []
    for store in (tmp_path / "ahead", tmp_path / "plain"):
        for times in ([2], [2, 30]):
            ds = aggsweep.run(make_sweep({"times": times}, tables, **model), store, client)
        found.append(ds.aggregation_time.compute())
    assert 0.5 in found[0].width
    xr.testing.assert_identical(*found)
