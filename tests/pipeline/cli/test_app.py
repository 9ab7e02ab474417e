import subprocess
import sys
from itertools import permutations
from pathlib import Path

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


def test_reordering_the_parameters_reorders_the_dimensions(cli, client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for first, second in permutations(["N = [8, 9]", "initial = ['step']"]):
        Path("study.toml").write_text(f"[parameters]\n{first}\n{second}\n[output]\ntimes = [1]")
        status, output = cli("run", "study.toml", "--scheduler", client.scheduler.address)
    assert status == 0 and "0 new, 2 reused" in output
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
