import subprocess
import sys

import pytest
import xarray as xr

LIGHT = """
import sys, aggsweep.cli
try:
    aggsweep.cli.main()
finally:
    assert not {"numba", "dask", "distributed", "xarray", "matplotlib"} & set(sys.modules)
"""


def test_help_loads_nothing_heavy():
    done = subprocess.run([sys.executable, "-c", LIGHT, "--help"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert all(name in done.stdout for name in ("new", "plan", "run", "submit", "status", "report"))


def test_only_an_unchanged_file_skips_the_solver(cli, client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = ["[parameters]", "N = [8, 9]", "initial = ['step']", "[output]", "times = [1]"]
    command = ["run", "study.toml", "--scheduler", client.scheduler.address]
    (tmp_path / "study.toml").write_text("\n".join(lines))
    assert cli(*command)[0] == 0
    done = subprocess.run([sys.executable, "-c", LIGHT, *command], capture_output=True, text=True)
    assert done.returncode == 0 and "0 new, 2 reused" in done.stdout

    lines[1:3] = lines[2:0:-1]
    (tmp_path / "study.toml").write_text("\n".join(lines))
    assert cli(*command)[0] == 0
    assert xr.open_zarr("study.zarr").status.dims == ("initial", "N")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run missing.toml", "missing.toml"),
        ("run study.toml --workers 0", "at least 1"),
        ("run study.toml --workers 2 --scheduler a", "only one of"),
        ("run study.toml --time-limit nan", "positive number"),
        ("run study.toml --store study.toml/inside", "Not a directory"),
        ("status study.zarr", "no store at study.zarr"),
        ("prune .", "not an aggsweep store"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing(arguments, message, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.toml").write_text(
        '[parameters]\nN = 9\ninitial = "step"\n[output]\ntimes = [1]'
    )
    code, shown = cli(*arguments.split())
    assert code == 2 and message in shown
    assert [path.name for path in tmp_path.iterdir()] == ["study.toml"]
