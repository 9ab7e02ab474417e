import json
import os
import shutil
from functools import partial
from itertools import count
from types import SimpleNamespace

import pytest
import xarray as xr

import aggsweep
from aggsweep import InputError
from aggsweep.store.reading import Store


def named(label, height=0.4):
    return {"initial": {label: {"type": "steps", "steps": [[-1, 0.5, height]]}}}


START = {"N": [10, 30], "initial": ["step", "mine"], "tables": named("mine")}
EDITS = {
    "a value in the middle": ({"N": [10, 20, 30]}, 2, 4, 0),
    "a dimension": ({"width": [0.5, 1]}, 4, 4, 0),
    "another order": ({"initial": ["mine", "step"]}, 0, 4, 0),
    "a new label": ({"initial": ["step", "ours"], "tables": named("ours")}, 0, 4, 0),
    "a wider x": ({"output": {"x": {"from": -3, "to": 3, "count": 50}}}, 0, 4, 0),
    "new data under the old label": ({"tables": named("mine", 0.5)}, 2, 2, 2),
    "a dimension less": ({"N": 10}, 0, 2, 2),
    "other times": ({"output": {"times": [0, 2]}}, 4, 0, 4),
    "an exclusion": ({"tables": named("mine") | {"exclude": {"where": "N > 20"}}}, 0, 2, 2),
}


@pytest.fixture(scope="module")
def original(client, make_sweep, tmp_path_factory):
    path = tmp_path_factory.mktemp("original")
    aggsweep.run(make_sweep(**START), path, client)
    return path


@pytest.fixture
def store(original, tmp_path):
    return shutil.copytree(original, tmp_path / "study.zarr")


@pytest.mark.parametrize("edit", EDITS)
def test_only_new_runs_are_solved(
    edit, store, client, make_sweep, faults, fresh, assert_same, capsys
):
    change, new, reused, left = EDITS[edit]
    sweep = make_sweep(**START | change)
    ds = aggsweep.run(sweep, store, client)
    assert len(faults.log()) == new == Store.open(store).status().solved
    assert f"{new} new, {reused} reused, {left} left the grid" in capsys.readouterr().out
    assert_same(ds, fresh(sweep))
    assert {path.name for path in store.iterdir()} == {
        *ds.variables,
        *("zarr.json", "records", "run-state"),
    }


def test_a_changed_data_file_is_solved_again(client, make_sweep, tmp_path):
    profile = tmp_path / "profile.csv"
    table = {"initial": {"measured": {"type": "file", "path": str(profile)}}}
    for height in (0.4, 0.8):
        profile.write_text(f"x,density\n0,0\n1,{height}\n2,0\n")
        ds = aggsweep.run(make_sweep(initial="measured", tables=table), tmp_path / "s", client)
        assert ds.mass.values == pytest.approx(height)


def test_points_with_one_identity_are_solved_once(client, make_sweep, tmp_path, faults):
    sweep = make_sweep(kernel=["gaussian", "newtonian"], width=[0.5, 1, 2])
    assert (aggsweep.run(sweep, tmp_path / "s", client).status == "done").sum() == 6
    assert len(faults.log()) == 4


def test_a_finished_sweep_needs_no_cluster_and_rewrites_nothing(store, make_sweep):
    before = {path: path.stat().st_mtime_ns for path in store.glob("*/c.*")}
    aggsweep.run(make_sweep(**START), store, client="never used")
    assert {path: path.stat().st_mtime_ns for path in store.glob("*/c.*")} == before
    assert Store.open(store).status().solved == 0


def test_only_a_finished_sweep_is_spared_the_check_of_free_space(store, make_sweep, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
    assert (aggsweep.run(make_sweep(**START), store, client="never used").status == "done").all()
    finer = {"output": {"x": {"from": -3, "to": 3, "count": 5000}}}
    with pytest.raises(InputError, match="The results need about"):
        aggsweep.run(make_sweep(**START | finer), store, client="never used")


def test_pruning_deletes_only_what_left_the_grid(
    store, client, make_sweep, faults, cli, recorded_revisions
):
    smaller = make_sweep(**START | {"N": 10})
    before = aggsweep.run(smaller, store, client).load()
    assert "Left the grid: 2" in cli("status", store)[1]
    assert "Deleted 2 runs" in cli("prune", store)[1]
    assert set(recorded_revisions(store)) == set(before.run_id.values)
    shutil.rmtree(store / "density")
    xr.testing.assert_identical(aggsweep.run(smaller, store, client), before)
    assert faults.solved() == []
    aggsweep.run(make_sweep(**START), store, client)
    assert faults.solved() == [30, 30]


def test_a_foreign_folder_is_refused_untouched(make_sweep, tmp_path, contents):
    xr.Dataset({"a": 1}).to_zarr(tmp_path / "theirs.zarr", consolidated=False)
    (tmp_path / "thesis.tex").write_text("years of work")
    before = contents(tmp_path)
    for path in (tmp_path, tmp_path / "theirs.zarr", tmp_path / "thesis.tex"):
        with pytest.raises(InputError, match=r"not an aggsweep store|Not a directory"):
            aggsweep.run(make_sweep(), path)
    assert contents(tmp_path) == before


def test_a_newer_format_is_refused_untouched(store, make_sweep, cli, contents):
    metadata = json.loads((store / "zarr.json").read_text())
    metadata["attributes"]["aggsweep_format"] = 2
    (store / "zarr.json").write_text(json.dumps(metadata))
    before = contents(store)
    with pytest.raises(InputError, match="format 2"):
        aggsweep.run(make_sweep(), store)
    assert cli("prune", store)[0] == cli("status", store)[0] == 2
    assert contents(store) == before


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"max_density": 0.1}, "0.1"),
        ({"N": list(range(10**6, 10**6 + 999)), "output": {"times": range(10**5)}}, "TB"),
        ({"output": {"times": range(999), "x": {"from": 0, "to": 1, "count": 10**6}}}, "limit"),
    ],
)
def test_a_refused_sweep_changes_nothing(parameters, message, store, make_sweep, tmp_path):
    for path in (store, tmp_path / "new.zarr"):
        with pytest.raises(InputError, match=message):
            aggsweep.run(make_sweep(**parameters), path)
    assert not (tmp_path / "new.zarr").exists()
    assert xr.open_zarr(store).status.shape == (2, 2)


def cut(path):
    os.truncate(path, path.stat().st_size // 2)


def zeroed(path):
    path.write_bytes(bytes(path.stat().st_size))


@pytest.mark.parametrize(
    ("file", "damage"),
    [
        ("edges/c.0.0", cut),
        ("zarr.json", cut),
        ("specs.json", os.remove),
        ("series/c.0.0.0", zeroed),
    ],
)
def test_a_damaged_record_is_solved_again(
    file, damage, store, original, client, make_sweep, faults, assert_same, recorded_revisions
):
    record = next((store / "records").glob("*-*"))
    lost = xr.open_zarr(record).attrs["runs"]["N"]
    damage(record / file)
    if damage is zeroed:  # only reading finds this
        with pytest.raises(InputError, match="damaged"):
            list(map(Store.open(store).run, set(recorded_revisions(store))))
        shutil.rmtree(store / "mass")
    else:
        assert Store.open(store).status().pending == len(lost)
    assert_same(aggsweep.run(make_sweep(**START), store, client), xr.open_zarr(original))
    assert faults.solved() == sorted(lost)


@pytest.mark.parametrize(
    ("file", "damage"),
    [
        ("density/c.0.0.0.0", cut),
        ("zarr.json", cut),
        ("x/c.0", os.remove),
        ("status/c.0.0", zeroed),
    ],
)
def test_a_damaged_dataset_is_derived_again(file, damage, store, original, make_sweep):
    damage(store / file)
    ds = aggsweep.run(make_sweep(**START), store, client="never used")
    xr.testing.assert_identical(ds, xr.open_zarr(original))


def test_no_moment_of_a_change_of_grid_misleads(
    store, make_sweep, fresh, assert_same, assert_honest, replace, is_cut_short
):
    """The new grid has the old one's shape and runs, so a mixture of the two would look sound."""
    replace("_DENSITY_CHUNK_BYTES", 20_000)
    sweeps = [make_sweep(**START), make_sweep(**START | {"initial": ["mine", "step"]})]
    complete = {
        sweep.to_dict()["parameters"]["initial"][0]: fresh(sweep).load() for sweep in sweeps
    }

    for moment in count(0, 5):
        sweep = sweeps[(moment + 1) % 2]
        if not is_cut_short(partial(aggsweep.run, sweep, store), moment):
            break
        if "status" in (ds := xr.open_zarr(store, chunks=None)):
            assert_honest(store, complete[ds.initial.values[0]])
        ds = aggsweep.run(sweep, store, client="never used")
    assert moment > 50
    ds = xr.open_zarr(store)
    assert_same(ds, complete[ds.initial.values[0]])
