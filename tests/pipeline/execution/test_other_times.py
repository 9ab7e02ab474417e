"""A sweep whose output times have changed starts from the runs that it has."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr

import aggsweep
from aggsweep.store.folder import Folder
from aggsweep.store.records.index import RecordIndex

SCHEMES = ["particles", "finite_volume", "implicit"]
RESULTS = ["support_length", "energy", "aggregation_time", "reliable_until"]


@pytest.fixture
def at_times(client, make_sweep, store):
    def run(*times, **options):
        sweep = make_sweep({"times": list(times)}, scheme=SCHEMES, initial="two_steps")
        return aggsweep.run(sweep, store, client, **options).load()

    return run


def test_later_times_go_on_and_earlier_ones_are_kept_to_the_bit(
    at_times, faults, fresh, make_sweep, store
):
    early = at_times(0, 1, 5)
    faults.set({})
    later = at_times(1, 5, 60)
    assert faults.log() == []
    xr.testing.assert_identical(later.density.sel(time=[1, 5]), early.density.sel(time=[1, 5]))
    assert (later.solve_seconds > early.solve_seconds).all()
    anew = fresh(make_sweep({"times": [1, 5, 60]}, scheme=SCHEMES, initial="two_steps"))
    xr.testing.assert_allclose(later[RESULTS], anew[RESULTS], rtol=2e-3)
    assert later.outcome.values.tolist() == anew.outcome.values.tolist()
    assert (later.aggregation_time > 5).any()


def test_dropping_times_solves_nothing_but_a_time_in_between_does(at_times, faults, capsys):
    whole = at_times(0, 1, 5, 60)
    faults.set({})
    capsys.readouterr()
    short = at_times(0, 5)
    said = capsys.readouterr().out
    assert "0 new, 3 reused" in said and "3 runs will be cut" in said and "Solved 0 runs" in said
    assert faults.log() == []
    xr.testing.assert_identical(short.density, whole.density.sel(time=[0, 5]))
    assert short.aggregation_time.isnull().all()
    assert (short.outcome == "evolving").all()
    at_times(0, 5, 100)  # this goes on from t = 60
    assert faults.log() == [] and "3 runs will be taken on" in capsys.readouterr().out
    at_times(0, 2, 5)
    assert len(faults.log()) == len(SCHEMES)


def test_the_state_survives_pruning_and_merging(at_times, faults, cli, store, client, make_sweep):
    at_times(0, 1)
    aggsweep.run(make_sweep({"times": [0, 1]}, initial="two_steps"), store, client)
    copy = store.with_name("copy")
    assert cli("prune", store)[0] == cli("merge", copy, store)[0] == 0
    faults.set({})
    ds = aggsweep.run(make_sweep({"times": [0, 1, 60]}, initial="two_steps"), copy, client)
    assert (faults.log(), ds.outcome.values.item()) == ([], "aggregated")


def test_a_damaged_record_is_not_gone_on_from(at_times, faults, store):
    at_times(0, 1)
    for path in store.glob("records/*/extras/c.0"):
        path.write_bytes(bytes(path.stat().st_size))
    faults.set({})
    assert (at_times(0, 1, 5).status == "done").all()
    assert len(faults.log()) == len(SCHEMES)


def test_released_records_are_cut_down_but_solved_again_for_later_times(released, client, faults):
    tables = aggsweep.Sweep.from_toml("sweep.toml").to_dict()
    before = aggsweep.open_dataset("store.zarr").load()
    done, times = before.status == "done", before.time.values.tolist()

    def run(times):
        sweep = aggsweep.Sweep.from_dict(tables | {"output": tables["output"] | {"times": times}})
        return aggsweep.run(sweep, "store.zarr", client)

    cut = run(times[:-1])
    assert cut.solver_revision.where(done).max() == 1
    np.testing.assert_allclose(cut.mass, before.mass.sel(time=times[:-1]), rtol=1e-13)
    index = RecordIndex(Folder("store.zarr"))
    cut_from = {index.places[each][0].versions["numpy"] for each in cut.run_id.values[done]}
    assert cut_from == {
        index.places[each][0].versions["numpy"] for each in before.run_id.values[done]
    }
    assert run([*times, 1.01 * times[-1]]).solver_revision.min() > 1


def test_a_run_that_goes_on_keeps_its_checkpoint(client, make_sweep, tmp_path, cli):
    """The time limit stops it at its first pause, and a higher one lets it go on from there."""
    early, later = (make_sweep({"times": times}, N=30_000) for times in ([1], [1, 100]))
    stopped, undisturbed = tmp_path / "stopped", tmp_path / "undisturbed"
    aggsweep.run(early, stopped, client)
    shutil.copytree(stopped, undisturbed)
    run_id = aggsweep.run(later, stopped, client, time_limit=1e-9).run_id.values.item()
    (reached,) = json.loads(cli("status", stopped, "--json")[1])["long_runs"]
    assert reached["run_id"] == run_id and 1 < reached["time"] < reached["final_time"] == 100
    assert f"At t = {reached['time']:.4g} of 100: the only run" in cli("status", stopped)[1]
    aggsweep.run(later, stopped, client, retry_failed=True)
    aggsweep.run(later, undisturbed, client)
    xr.testing.assert_equal(*(aggsweep.open_run(each).position for each in (stopped, undisturbed)))


def test_pruning_spares_the_run_that_a_failed_one_would_go_on_from(
    client, make_sweep, store, cli, faults
):
    for times in ([1], [1, 1e12]):
        ds = aggsweep.run(make_sweep({"times": times}, scheme="godunov"), store, client)
    assert ds.status.values.item() == "failed"
    assert "Deleted 0 runs" in cli("prune", store)[1]
    aggsweep.run(make_sweep({"times": [1, 2]}, scheme="godunov"), store, client)
    assert len(faults.log()) == 1
