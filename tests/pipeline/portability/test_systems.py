"""macOS and Windows, as tests/faults/other_system simulates them."""

import fcntl
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import xarray as xr

import aggsweep

SIMULATION = Path(__file__).parents[2] / "faults" / "other_system"
SWEEP = """
[parameters]
N = [20, 21]
initial = "step"
kernel = "gauß"
[kernel."gauß"]
type = "formula"
K = "-exp(-x^2)"
[output]
times = [0, 1]
"""

ON_WINDOWS = """
import pkgutil, sys
from importlib import import_module
import aggsolver, aggsweep
from aggsweep.cli import main

for package in (aggsolver, aggsweep):
    for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
        if not module.name.endswith("__main__"):
            import_module(module.name)

def command(line):
    sys.argv = ["aggsweep", *line.split()]
    try:
        main()
    except SystemExit as exit:
        return exit.code

for line in ["new new.toml", "plan study.toml", "status study.zarr", "report study.zarr",
             "export study.zarr", "export study.zarr --output study.nc"]:
    assert command(line) == 0, line
for line in ["run new.toml", "submit new.toml --cluster none.toml", "prune study.zarr",
             "merge new.zarr study.zarr"]:
    assert command(line) == 2, line
try:
    aggsweep.run(aggsweep.Sweep.from_toml("study.toml"), "new.zarr")
except aggsweep.InputError as error:
    print(error, file=sys.stderr)

ds = aggsweep.open_dataset("study.zarr")
assert command(f"repeat study.zarr {ds.run_id.values[0]}") == 0
assert ds.agg.errors().max() > 0
problem = aggsolver.Problem(
    aggsolver.kernels.Formula("-exp(-x^2)"),
    aggsolver.mobilities.Linear(),
    aggsolver.initial.BUILT_IN["step"],
)
positions = aggsweep.open_run("study.zarr", N=20).position
assert abs(aggsolver.solve(problem, 20, [0, 1]).edges - positions).max() < 1e-6
"""


def pretending(system, environment):
    path = os.pathsep.join(filter(None, [str(SIMULATION), environment.get("PYTHONPATH")]))
    return {"OTHER_SYSTEM": system, "PYTHONPATH": path, "PYTHONWARNDEFAULTENCODING": "1"}


def test_windows_reads_and_solves_and_sends_writers_to_wsl(store, client, tmp_path, contents):
    (tmp_path / "study.toml").write_text(SWEEP, "utf-8")
    aggsweep.run(aggsweep.Sweep.from_toml(tmp_path / "study.toml"), store, client)
    before = contents(store)
    environment = os.environ | pretending("win32", os.environ) | {"PYTHONIOENCODING": "cp1252"}
    command = [sys.executable, "-c", ON_WINDOWS]
    with (tmp_path / ".study.nc.part").open("wb") as draft:
        fcntl.flock(draft, fcntl.LOCK_EX)  # so HDF5 gets no lock, as on some file systems
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
    said = done.stderr.decode("cp1252")
    assert done.returncode == 0, said
    assert ["(WSL)" in line for line in said.splitlines()] == [True] * 5, said
    assert contents(store) == before and not (tmp_path / "new.zarr").exists()
    for name in ("study.csv", "study.html"):
        assert "gauß" in (tmp_path / name).read_text("utf-8")


def test_macos_spawns_workers_replaces_a_dead_one_and_stops_for_ctrl_c(
    tmp_path, store, client, launch, faults, monkeypatch, wait_for, fresh, assert_same
):
    for name, value in pretending("darwin", faults.environment).items():
        monkeypatch.setitem(faults.environment, name, value)
    long_runs = {20000, 20001}  # a short run ends before it can be stalled
    (tmp_path / "study.toml").write_text(SWEEP.replace("[20, 21]", str([*long_runs])), "utf-8")
    faults.set(dict.fromkeys(long_runs, "stall"))
    process = launch("run", "study.toml", "--workers", 1)
    wait_for(lambda: list(store.glob("run-state/checkpoints/*")) or process.poll() is not None)
    ((_, first, _),) = faults.log()
    assert "spawn_main" in " ".join(psutil.Process(first).cmdline())
    os.kill(first, signal.SIGKILL)
    wait_for(lambda: len(faults.log()) > 1)
    N, second, _ = faults.log()[1]
    os.kill(second, signal.SIGINT)  # it must live to save its work
    (last,) = long_runs - {N}
    faults.set({last: "stall"})
    wait_for(faults.log)
    assert faults.log()[0][1] == second
    family = psutil.Process(process.pid).children(recursive=True)
    os.killpg(process.pid, signal.SIGINT)
    output = process.communicate(timeout=120)[0]
    assert process.returncode == 130 and "1 of 2 done" in output and "Traceback" not in output
    wait_for(lambda: not any(map(is_alive, family)))

    faults.set({})
    sweep = aggsweep.Sweep.from_toml(tmp_path / "study.toml")
    aggsweep.run(sweep, store, client)
    assert [(N, resumed) for N, _, resumed in faults.log()] == [(last, 1)]
    assert_same(xr.open_zarr(store), fresh(sweep))


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
