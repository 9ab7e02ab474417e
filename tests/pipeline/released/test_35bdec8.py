"""What was written against the release 35bdec8 goes on working.

That release wrote the stores and the expected results in the folder of its name. Never edit
anything there, or write it again.
"""

import json
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import aggsweep
from aggsweep.store.dataset.selection import without_fixed

pytestmark = pytest.mark.usefixtures("released")


def read(name):
    return json.loads(Path(name).read_text())


def assert_close(found, expected, name, atol):
    """Another processor takes other steps, so numbers agree to the tolerance and not in bits."""
    if not np.issubdtype(np.asarray(expected).dtype, np.number):
        np.testing.assert_array_equal(found, expected, err_msg=name)
    elif name.endswith("steps"):  # there may be far fewer, as under a field with no t
        np.testing.assert_allclose(np.maximum(found, expected), expected, 0.2, 3, err_msg=name)
    else:
        np.testing.assert_allclose(found, expected, rtol=10 * atol, atol=atol, err_msg=name)


def test_the_script_gives_its_results():
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    found = read("results.json")
    for name, expected in read("expected.json").items():
        if name.startswith(("columns", "attributes")):  # later releases may add to these
            assert [each for each in found[name] if each in expected] == expected
        else:
            assert_close(found[name], expected, name, atol=1e-6)


def test_the_sweep_file_gives_the_same_runs_and_results(client):
    old = xr.open_zarr("store.zarr").load()
    new = aggsweep.run(aggsweep.Sweep.from_toml("sweep.toml"), "new.zarr", client).load()
    for name in set(old.variables) - {"solve_seconds"}:
        assert new[name].dims == old[name].dims
        assert old[name].attrs.items() <= new[name].attrs.items()
        assert_close(new[name].fillna(-1).values, old[name].fillna(-1).values, name, atol=1e-4)
    assert without_fixed(new).run_id.equals(old.run_id)
    assert json.loads(old.attrs["fixed"]).items() <= json.loads(new.attrs["fixed"]).items()


def test_the_store_is_read_without_a_write(cli, contents):
    before = contents("store.zarr")
    status = json.loads(cli("status", "store.zarr", "--json")[1])
    assert read("status.json").items() <= status.items()
    assert cli("report", "store.zarr", "--output", "page.html")[0] == 0
    assert cli("export", "store.zarr", "--output", "new.csv")[0] == 0
    expected = pd.read_csv("table.csv")
    pd.testing.assert_frame_equal(pd.read_csv("new.csv")[expected.columns], expected)
    assert cli("export", "store.zarr", "--output", "new.nc")[0] == 0
    assert cli("merge", "other.zarr", "store.zarr")[0] == 0
    old, new = xr.open_zarr("store.zarr"), aggsweep.open_dataset("store.zarr")
    xr.testing.assert_identical(without_fixed(new).drop_vars("solver_revision"), old)
    assert contents("store.zarr") == before


def test_the_records_give_the_dataset_again_with_nothing_solved(cli):
    old = xr.open_zarr("store.zarr").load()
    assert "Deleted 16 runs" in cli("prune", "store.zarr")[1]
    shutil.rmtree("store.zarr/density")
    new = aggsweep.run(aggsweep.Sweep.from_toml("sweep.toml"), "store.zarr", client="never used")
    xr.testing.assert_allclose(without_fixed(new).density, old.density, rtol=0, atol=1e-14)
    kept = [name for name in old.data_vars if name != "density"]
    xr.testing.assert_equal(new[kept].reset_coords(drop=True), old[kept].reset_coords(drop=True))


def test_an_unfinished_store_is_finished(cli, client, fresh):
    (failure,) = json.loads(cli("status", "unfinished.zarr", "--json")[1])["failures"]
    assert failure["parameters"] == {"N": 2000, "method": "finite_volume"}
    assert cli(*shlex.split(failure["repeat"])[1:])[0] == 0
    command = ["run", "unfinished.toml", "--scheduler", client.scheduler.address]
    assert cli(*command)[0] == 1
    assert cli(*command, "--retry-failed", "--time-limit", 100)[0] == 0
    expected = fresh(aggsweep.Sweep.from_toml("unfinished.toml")).density
    np.testing.assert_allclose(xr.open_zarr("unfinished.zarr").density, expected, atol=1e-4)


@pytest.mark.parametrize(
    "command",
    [
        "new starter.toml",
        "plan sweep.toml --store store.zarr",
        "run sweep.toml --store store.zarr --workers 1",
        "run sweep.toml --store store.zarr --cluster cluster.toml",
        "submit sweep.toml --cluster cluster.toml --dry-run --retry-failed --time-limit 9",
    ],
)
def test_the_other_commands_are_understood(cli, command):
    status, output = cli(*command.split())
    assert status == 0, output
