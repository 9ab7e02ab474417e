"""Every reader checks the store, and says what is wrong with it."""

import os
import shutil
import warnings

import numpy as np
import pytest
import tensorstore
import xarray as xr

import aggsweep
from aggsweep import InputError

START = {"N": [10, 20], "width": [0.5, 1], "output": {"times": [0, 100]}}


@pytest.fixture(scope="module")
def original(client, make_sweep, tmp_path_factory):
    path = tmp_path_factory.mktemp("original")
    aggsweep.run(make_sweep(**START), path, client)
    return path


@pytest.fixture
def store(original, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(original, tmp_path / "study.zarr")


@pytest.fixture
def assert_refused(cli, contents):
    def check(store, cause):
        before = contents(store)
        for command in (["status"], ["export"], ["export", "--output", "a.nc"], ["report"]):
            status, said = cli(*command, store)
            assert status == 2 and cause in said and "Run its sweep again" in said
        for read in (aggsweep.open_dataset, aggsweep.open_run):
            with pytest.raises(InputError, match=cause):
                read(store)
        assert contents(store) == before
        assert cli("prune", store)[0] == 2

    return check


def swap(store):
    """Two files of one length change places, which neither a count nor a size would show."""
    a, b = store / "clusters" / "c.0.0.0", store / "mass_outside" / "c.0.0.0"
    content = a.read_bytes()
    assert content != b.read_bytes()
    a.write_bytes(b.read_bytes().ljust(len(content), b"\0")[: len(content)])


DAMAGE = {
    "a chunk is missing": lambda store: (store / "aggregation_time" / "c.0.0").unlink(),
    "an array is missing": lambda store: shutil.rmtree(store / "density"),
    "a chunk is cut short": lambda store: os.truncate(store / "energy" / "c.0.0.0", 9),
    "a chunk is left over": lambda store: (store / "steps" / "c.1.0").write_bytes(b"old"),
    "a chunk is another's": swap,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_is_refused_and_the_remedy_works(
    damage, store, original, assert_refused, make_sweep
):
    DAMAGE[damage](store)
    assert_refused(store, "does not match its seal")
    ds = aggsweep.run(make_sweep(**START), store, client="never used")
    xr.testing.assert_identical(ds, xr.open_zarr(original))


def test_a_changed_store_that_is_copied_over_its_older_copy(
    client, make_sweep, store, assert_refused, replace
):
    replace("_DENSITY_CHUNK_BYTES", 1)
    aggsweep.run(make_sweep(N=[10, 20]), "here.zarr", client)
    shutil.copytree("here.zarr", "there.zarr")
    aggsweep.run(make_sweep(N=[10, 20], tables={"exclude": {"where": "N > 10"}}), "here.zarr")
    shutil.copytree("here.zarr", "there.zarr", dirs_exist_ok=True)
    assert_refused("there.zarr", "left over")


def test_damage_to_a_released_store_is_refused(released, assert_refused):
    os.remove("store.zarr/aggregation_time/c.0.0.0.0")  # noqa: PTH107
    assert_refused("store.zarr", "does not match its seal")


def test_without_a_seal_the_values_come_from_the_records(store, original, cli):
    shutil.rmtree(store / "run-state")
    shutil.copy(store / "steps" / "c.0.0", store / "aggregation_time" / "c.0.0")
    with pytest.warns(UserWarning, match="read from the records"):
        ds = aggsweep.open_dataset(store)
    xr.testing.assert_identical(ds, xr.open_zarr(original))
    for command in ("status", "export"):
        status, said = cli(command, store)
        assert status == 0 and "Run its sweep again" in said


def test_damage_after_opening_is_made_good(store, original):
    ds = aggsweep.open_dataset(store)
    (store / "aggregation_time" / "c.0.0").unlink()
    xr.testing.assert_identical(ds, xr.open_zarr(original))


def test_a_variable_of_ones_own(store, original, assert_refused, make_sweep, capsys):
    mine = xr.Dataset({"mine": ("N", [1.0, 2.0])})
    with warnings.catch_warnings(action="ignore"):  # of consolidated metadata, and the records
        mine.to_zarr(store, mode="a")
    assert_refused(store, "another program, which added 'mine'")
    ds = aggsweep.run(make_sweep(**START), store, client="never used")
    assert "Another program added mine" in capsys.readouterr().out
    xr.testing.assert_identical(ds, xr.open_zarr(original))
    assert (store / "mine" / "zarr.json").exists()


def test_a_copy_by_xarray(store, cli, contents, make_sweep):
    with warnings.catch_warnings(action="ignore"):
        xr.open_zarr(store).to_zarr("copy.zarr")
    before = contents("copy.zarr")
    for command in (["status"], ["prune"], ["merge", store]):
        status, said = cli(*command, "copy.zarr")
        assert status == 2 and "is a copy of a store's dataset" in said
    for call in (aggsweep.open_dataset, lambda path: aggsweep.run(make_sweep(), path)):
        with pytest.raises(InputError, match="is a copy of a store's dataset"):
            call("copy.zarr")
    status, said = cli("export", "copy.zarr")
    assert status == 0 and "nothing can tell whether it is whole" in said
    assert contents("copy.zarr") == before


@pytest.mark.parametrize("name", ["a::b.zarr", "a*[1]?#.zarr"])
def test_a_path_is_only_a_path(name, store, make_sweep, cli):
    store.rename(name)
    ds = aggsweep.run(make_sweep(**START), name, client="never used")
    assert ds.agg.errors().l1.sel(N=10).notnull().all()
    assert cli("status", name)[0] == cli("export", name)[0] == 0


def flip(path):
    content = bytearray(path.read_bytes())
    content[0] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize("drop", [{}, {"width": 1}])
@pytest.mark.parametrize("damage", [flip, lambda path: os.truncate(path, 8)])
def test_pruning_removes_damaged_records(
    damage, drop, store, make_sweep, client, cli, faults, recorded_revisions
):
    wanted = set(aggsweep.run(make_sweep(**START | drop), store, client).run_id.values.flat)
    records = {path: xr.open_zarr(path).attrs["runs"]["id"] for path in store.glob("records/*-*")}
    record = next(path for path in records if wanted & set(records[path]))
    damage(record / "edges" / "c.0.0")
    lost = set(records[record][: 1 if damage is flip else None]) & wanted
    status, said = cli("prune", store)
    assert status == 0 and not record.exists()
    assert ("Removed the damage in 1 record" in said) == bool(lost)
    assert set(recorded_revisions(store)) == wanted - lost
    assert (aggsweep.run(make_sweep(**START | drop), store, client).status == "done").all()
    assert len(faults.log()) == len(lost)


@pytest.mark.parametrize("N", [[10, 20, 30], 20])
def test_a_reader_without_text_can_tell_what_is_done(N, store, make_sweep, client, faults):
    faults.set({"30": "raise"})
    ds = aggsweep.run(make_sweep(**START | {"N": N, "width": 1}), store, client)

    def read(name):
        spec = {"driver": "zarr3", "kvstore": {"driver": "file", "path": str(store / name)}}
        return tensorstore.open(spec).result().read().result()

    np.testing.assert_array_equal(np.isfinite(read("solver_revision")), ds.status == "done")
    for name in ("density", "aggregation_time", "reliable_until", "N", "width"):
        np.testing.assert_array_equal(read(name), ds[name])
