import shutil
from functools import partial

import pytest
import xarray as xr

import aggsweep
from aggsolver.revision import REVISION


@pytest.fixture(scope="module")
def originals(client, make_sweep, tmp_path_factory):
    folder = tmp_path_factory.mktemp("merging")
    for name, N in {"laptop": [20, 40], "cluster": [40, 80, 160]}.items():
        aggsweep.run(make_sweep(N=N, scheme=["particles", "godunov"]), folder / name, client)
    return folder


@pytest.fixture(autouse=True)
def in_a_copy(originals, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(originals, tmp_path / "copy"))


@pytest.fixture
def whole(make_sweep):
    return make_sweep(N=[20, 40, 80, 160], scheme=["particles", "godunov"])


def test_merged_stores_are_one_store(cli, contents, whole, fresh, assert_same):
    before, ours = contents("cluster"), aggsweep.open_dataset("laptop").load()
    status, said = cli("merge", "laptop", "cluster")
    assert status == 0 and "4 runs added, 0 from a later solver revision, 2 held already" in said
    assert "Outside its sweep: 4 runs" in said
    assert contents("cluster") == before
    assert "0 runs added" in cli("merge", "laptop", "cluster")[1]
    ds = aggsweep.run(whole, "laptop", client="never used")
    assert_same(ds, fresh(whole))
    assert ds.solve_seconds.sel(N=40).equals(ours.solve_seconds.sel(N=40))
    assert ds.agg.errors().l1.sel(N=[20, 40, 80]).notnull().all()


def test_concatenated_stores_are_sent_to_merge():
    a, b = map(aggsweep.open_dataset, ("laptop", "cluster"))
    options = {"coords": "minimal", "data_vars": "all", "compat": "override", "join": "outer"}
    both = xr.concat([a, b.sel(N=[80, 160])], "N", **options)
    with pytest.raises(aggsweep.InputError, match="aggsweep merge"):
        both.agg.errors().compute()


def test_the_dataset_shows_what_was_missing(cli, whole, client, faults, fresh, assert_same):
    faults.set({"all": "raise"})
    aggsweep.run(whole, "laptop", client)
    faults.set({})
    assert "8 of 8 done" in cli("merge", "laptop", "cluster")[1]
    assert_same(aggsweep.open_dataset("laptop"), fresh(whole))
    assert "Failed" not in cli("status", "laptop")[1]


def test_a_new_store_takes_the_first_sweep(cli, recorded_revisions):
    assert cli("merge", "new", "cluster", "laptop")[0] == 0
    xr.testing.assert_identical(*map(aggsweep.open_dataset, ("new", "cluster")))
    assert set(recorded_revisions("new")) == set(recorded_revisions("cluster")) | set(
        recorded_revisions("laptop")
    )


@pytest.mark.parametrize("order", [("store.zarr", "new.zarr"), ("new.zarr", "store.zarr")])
def test_the_later_revision_counts_either_way(order, released, cli, client):
    new = aggsweep.run(aggsweep.Sweep.from_toml("sweep.toml"), "new.zarr", client).load()
    assert cli("merge", *order)[0] == 0
    xr.testing.assert_identical(aggsweep.open_dataset(order[0]), new)
    assert new.solver_revision.min() == REVISION


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["laptop", "laptop"], "would change the source"),
        (["cluster/inner", "cluster"], "would change the source"),
        (["laptop", "cluster", "missing"], "no store at missing"),
        (["new", "missing"], "no store at missing"),
        ([".", "cluster"], "not an aggsweep store"),
    ],
)
def test_a_refused_merge_changes_nothing(arguments, cause, cli, contents):
    before = contents(".")
    status, said = cli("merge", *arguments)
    assert status == 2 and cause in said
    assert contents(".") == before


def test_damage_is_not_passed_on(cli, tmp_path, recorded_revisions):
    record = next((tmp_path / "copy").glob("cluster/records/*-*"))
    damaged = xr.open_zarr(record).attrs["runs"]["id"][0]
    with (record / "edges" / "c.0.0").open("r+b") as file:
        file.write(b"damage")
    status, said = cli("merge", "new", "cluster")
    assert status == 1 and f"{record.name} is damaged" in said
    assert set(recorded_revisions("new")) == set(recorded_revisions("cluster")) - {damaged}


def test_a_sound_copy_replaces_a_damaged_one(cli, tmp_path, recorded_revisions):
    shutil.copytree("cluster", "ours")
    with next((tmp_path / "copy").glob("ours/records/*-*/edges/c.0.0")).open("r+b") as file:
        file.write(b"damage")
    status, said = cli("merge", "ours", "cluster")
    assert status == 0 and "1 run added, 0 from a later solver revision, 5 held" in said
    cli("prune", "ours")
    assert recorded_revisions("ours") == recorded_revisions("cluster")


def test_a_store_never_gets_another_sweep_than_its_own(cli, tmp_path):
    root = tmp_path / "copy" / "laptop" / "zarr.json"
    root.write_text(root.read_text().replace("[20, 40]", "[20, 41]"))
    assert "reads the sweep of laptop otherwise" in cli("merge", "laptop", "cluster")[1]
    root.unlink()
    assert "does not say what its sweep is" in cli("merge", "laptop", "cluster")[1]


def test_a_merge_may_be_cut_short_at_any_moment(cli, is_cut_short, contents, recorded_revisions):
    sources, expected = contents("cluster"), aggsweep.open_dataset("cluster").load()
    for moment in (0, 1, 2, 3, 4, 5, 6, 20, 45, 55):
        into = f"new-{moment}"
        assert is_cut_short(partial(cli, "merge", into, "cluster", "laptop"), moment)
        assert cli("merge", into, "cluster", "laptop")[0] == 0
        xr.testing.assert_identical(aggsweep.open_dataset(into), expected)
        assert len(recorded_revisions(into)) == 8
    assert contents("cluster") == sources
