"""Use every dependency of an installed aggsweep, and compare the results with known ones.

`try-install` runs this in an empty folder, with the Python of an environment that has no pytest.
"""

import io
import json
import os
import pty
import shutil
import subprocess
import sys
from contextlib import redirect_stdout, suppress
from importlib.metadata import packages_distributions, requires
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pandas as pd
import xarray as xr
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import aggsolver
import aggsweep
from aggsweep.cli import main

RELEASED = Path(__file__).resolve().parents[2] / "tests/pipeline/released/35bdec8"


def on_a_terminal(command: str) -> str:
    """What the installed program shows on a terminal, where alone it draws its progress bar."""
    screen, terminal = pty.openpty()
    arguments = [Path(sys.executable).with_name("aggsweep"), *command.split()]
    environment = os.environ | {"TERM": "xterm"}
    shown = b""
    with subprocess.Popen(arguments, stdout=terminal, env=environment) as process:
        os.close(terminal)
        with suppress(OSError):  # Linux reports the end in this way
            while more := os.read(screen, 4096):
                shown += more
    os.close(screen)
    assert process.returncode == 0, shown.decode()
    return shown.decode()


def in_this_process(command: str) -> str:
    """What a command prints. A process for each would spend most of its time on imports."""
    sys.argv = ["aggsweep", *command.split()]
    with redirect_stdout(io.StringIO()) as printed:
        try:
            main()
        except SystemExit as end:
            assert not end.code, f"`aggsweep {command}` ended with {end.code}"
    return printed.getvalue()


def the_packages_are_the_installed_ones() -> None:
    for package in (aggsolver, aggsweep):
        assert Path(package.__file__).is_relative_to(sys.prefix), package.__file__


def the_starter_sweep_ends_in_blocks() -> None:
    on_a_terminal("new study.toml")
    assert "0:00:0" in on_a_terminal("run study.toml --workers 2")  # the clock beside the bar
    assert json.loads(in_this_process("status study.zarr --json"))["done"] == 16
    ds = xr.open_zarr("study.zarr")
    assert (ds.status == "done").all()
    assert_allclose(ds.mass.sel(initial="step"), 0.6)
    assert_allclose(ds.mass.sel(initial="pair"), 1)
    table = aggsweep.open_dataset("study.zarr").sel(width=[0.5, 1]).agg.table()
    assert_array_equal(table["outcome"], ["aggregated"] * 8)
    assert_allclose(table["final_support_length"], table["final_mass"], rtol=1e-5)  # at height 1


def the_report_has_pictures() -> None:
    in_this_process("report study.zarr")
    assert "data:image/" in Path("study.html").read_text(encoding="utf-8")


def the_released_store_reads_as_it_did() -> None:
    shutil.copytree(RELEASED, ".", dirs_exist_ok=True)
    status = json.loads(in_this_process("status store.zarr --json"))
    assert json.loads(Path("status.json").read_text()).items() <= status.items()
    in_this_process("export store.zarr")
    expected = pd.read_csv("table.csv")
    pd.testing.assert_frame_equal(pd.read_csv("store.csv")[expected.columns], expected)
    in_this_process("export store.zarr --output store.nc")
    with xr.open_dataset("store.nc") as exported:
        for name, variable in xr.open_zarr("store.zarr").variables.items():
            expected = variable.fillna("") if variable.dtype == object else variable
            assert_array_equal(exported[name], expected, err_msg=name)


def the_released_sweep_gives_the_same_runs(client: Client) -> None:
    """It has every scheme of that release, and points that SciPy draws."""
    old = xr.open_zarr("store.zarr")
    new = aggsweep.run(aggsweep.Sweep.from_toml("sweep.toml"), "again.zarr", client)
    assert_array_equal(new.run_id.fillna(""), old.run_id.fillna(""))
    assert_allclose(new.density, old.density, atol=1e-4)


def a_search_finds_the_exact_value(client: Client) -> None:
    """Under K = s·x²/2 with no congestion, a step of mass m rises by the factor exp(s·m·t)."""
    model = {"initial": "step", "kernel": "quadratic", "mobility": "constant"}
    sweep = aggsweep.Sweep(
        parameters={"N": 20, "scheme": "integrated", **model},
        output={"times": [0, 1]},
        search={
            "doubling": {
                "parameter": "strength",
                "from": 1,
                "to": 2,
                "where": "peak_density > 0.6",
                "precision": 1e-3,
            }
        },
    )
    assert_allclose(aggsweep.run(sweep, "search.zarr", client).doubling, np.log(2) / 0.6, atol=1e-3)


def the_dashboard_is_drawn(client: Client) -> None:
    with build_opener(ProxyHandler({})).open(client.dashboard_link, timeout=60) as page:
        assert b"Bokeh.embed" in page.read()


def a_job_has_its_script() -> None:
    script = in_this_process("submit study.toml --cluster cluster.toml --dry-run")
    assert "#SBATCH -A maths" in script, script


def every_dependency_was_loaded() -> None:
    """A new dependency needs a check here, or nothing would test its bound."""
    owners = packages_distributions()
    loaded = {canonicalize_name(owner) for name in sys.modules for owner in owners.get(name, ())}
    for requirement in map(Requirement, requires("aggsweep")):
        if requirement.marker is None:
            assert canonicalize_name(requirement.name) in loaded, f"No check uses {requirement}."


if __name__ == "__main__":
    the_packages_are_the_installed_ones()
    the_starter_sweep_ends_in_blocks()
    the_report_has_pictures()
    the_released_store_reads_as_it_did()
    a_job_has_its_script()
    # With `security=True` Dask makes temporary TLS credentials, as it does for a batch system.
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tls"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, security=True, **local) as cluster,
        Client(cluster, set_as_default=False) as client,
        redirect_stdout(io.StringIO()),
    ):
        the_released_sweep_gives_the_same_runs(client)
        a_search_finds_the_exact_value(client)
        the_dashboard_is_drawn(client)
    every_dependency_was_loaded()
    print("The installation passed every check.")
