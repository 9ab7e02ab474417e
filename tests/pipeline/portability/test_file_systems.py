"""What other systems leave in a store's folder, and how they treat its names."""

import fcntl
from pathlib import Path
from types import SimpleNamespace

import pytest

import aggsweep
from aggsweep.store import files

LITTER = (".DS_Store", "._.DS_Store", "desktop.ini", "Thumbs.db", "Icon\r")


def test_litter_is_neither_damage_nor_a_sign_of_another_use(
    store, make_sweep, client, cli, assert_same
):
    (store / "run-state").mkdir(parents=True)
    for name in (*LITTER, "._run-state"):
        (store / name).touch()
    sweep = make_sweep(N=[20, 21], tables={"diagnostics": {"moment": "x^2 * rho"}})
    ds = aggsweep.run(sweep, store, client).load()
    (store / "run-state" / "damaged").mkdir()
    for path in list(store.rglob("*")):
        path.with_name(f"._{path.name}").write_bytes(b"\0\5\26\7")
        for name in LITTER if path.is_dir() else ():
            (path / name).write_bytes(b"litter")
    (store / "records" / ".AppleDouble").mkdir()

    assert_same(aggsweep.open_dataset(store), ds)
    status, said = cli("prune", store)
    assert status == 0 and "Deleted 0 runs" in said and "damage" not in said


def test_other_hidden_files_still_keep_a_store_out(store, make_sweep, client):
    (store / ".git").mkdir(parents=True)
    with pytest.raises(aggsweep.InputError, match="holds other files"):
        aggsweep.run(make_sweep(), store, client)


@pytest.fixture
def with_two(make_sweep):
    def make(first, second, values):
        kernel = {"own": {"type": "formula", "K": f"-{first} * exp(-x^2 / {second})"}}
        return make_sweep(
            tables={"kernel": kernel}, kernel="own", **{first: [1, 2], second: values}
        )

    return make


def test_no_two_folders_differ_only_by_case(store, client, with_two):
    ds = aggsweep.run(with_two("a", "A", 3), store, client)
    assert ds.A == 3 and list(ds.a) == [1, 2]
    assert [path.name for path in store.glob("[aA]")] == ["a"]
    with pytest.raises(aggsweep.InputError, match="cannot be told from"):
        with_two("a", "A", [3, 4]).expand()


def test_names_that_only_some_systems_confuse_are_refused_only_there(
    store, client, with_two, monkeypatch
):
    sweep = with_two("σ", "ς", [3, 4])
    assert list(aggsweep.run(sweep, store, client)["ς"]) == [3, 4]

    def exists(path, usual=Path.exists, **options):
        return usual(path, **options) or usual(path.with_name(path.name.casefold() or "."))

    monkeypatch.setattr(Path, "exists", exists)
    with pytest.raises(aggsweep.InputError, match="ignores letter case"):
        aggsweep.run(sweep, store.with_name("other.zarr"), client)


def test_macos_is_asked_to_empty_the_drives_cache(tmp_path, monkeypatch):
    asked = []
    monkeypatch.setattr(files, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda file, command: asked.append(command))
    files.flush_drive(Path(__file__))
    assert asked == [51]
