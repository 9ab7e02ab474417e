"""Whole commands, killed, interrupted and starved of disk."""

import json
import os
import pty
import random
import shlex
import signal
import subprocess
import sys
import time
from contextlib import suppress
from urllib.request import ProxyHandler, build_opener

import psutil
import pytest
import xarray as xr

import aggsweep

RUNS = 60
SWEEP = f"""
[parameters]
N = {list(range(20, 20 + RUNS))}
initial = "two_steps"
[output]
times = [0, 1, 5]
"""


@pytest.fixture(scope="module")
def sweep_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("processes") / "study.toml"
    path.write_text(SWEEP)
    return path


@pytest.fixture(scope="module")
def complete(sweep_file, client):
    sweep = aggsweep.Sweep.from_toml(sweep_file)
    return aggsweep.run(sweep, sweep_file.with_name("complete.zarr"), client).load()


@pytest.fixture
def finish(sweep_file, store, client, complete, faults, assert_same, recorded_revisions):
    """Run again: exactly the unrecorded runs are solved, to the undisturbed result."""

    def check():
        left = RUNS - len(recorded_revisions(store))
        faults.set({})
        assert_same(aggsweep.run(aggsweep.Sweep.from_toml(sweep_file), store, client), complete)
        assert len(faults.log()) == left

    return check


def group_of(process):
    members = []
    for other in psutil.process_iter():
        with suppress(psutil.Error, ProcessLookupError):
            if os.getpgid(other.pid) == process.pid and other.status() != psutil.STATUS_ZOMBIE:
                members.append(other)
    return members


def test_killing_a_worker_or_its_whole_job_loses_nothing(
    launch, sweep_file, store, faults, wait_for, complete, assert_same
):
    faults.set({"all": "dawdle"})
    process = launch("run", sweep_file, "--workers", 3)
    wait_for(lambda: len(faults.log()) > 5)
    os.kill(faults.log()[-1][1], signal.SIGKILL)
    wait_for(lambda: len(faults.log()) > 25)
    psutil.Process(process.pid).children()[0].kill()
    output = process.communicate(timeout=120)[0]
    assert process.returncode == 0, output
    assert "Traceback" not in output and "distributed" not in output
    assert_same(xr.open_zarr(store), complete)


def test_killing_everything_at_any_moment_loses_nothing(
    launch, sweep_file, store, faults, wait_for, complete, assert_honest, finish, recorded_revisions
):
    moments, recorded = random.Random(1), set()
    for fault in ("at random", "energy", "at random", "status"):
        exact = {} if fault == "at random" else {"kill all before writing": fault}
        faults.set({"all": "dawdle"} | exact)
        process = launch("run", sweep_file, "--workers", 1)
        if not exact:
            wait_for(faults.log)
            time.sleep(moments.uniform(0, 0.8))
            os.killpg(process.pid, signal.SIGKILL)
        assert process.wait(timeout=120) == -signal.SIGKILL
        assert recorded <= (recorded := set(recorded_revisions(store)))
        assert assert_honest(store, complete) <= len(recorded)
    assert recorded
    finish()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_it_with_all_that_is_done(
    number, launch, sweep_file, store, faults, wait_for, complete, assert_honest, finish
):
    faults.set({"all": "dawdle"})
    process = launch("run", sweep_file, "--workers", 1)
    wait_for(lambda: len(faults.log()) > 5)
    os.killpg(process.pid, number)
    output = process.communicate(timeout=120)[0]
    assert process.returncode == 130
    assert "Interrupted" in output and "Traceback" not in output
    assert not group_of(process)
    assert assert_honest(store, complete) == len(faults.log()) < RUNS
    finish()


def test_a_sweep_can_be_watched_but_not_joined(launch, tmp_path, store, faults, wait_for, cli):
    """It runs on a terminal, and its client alone is killed in the end."""
    path = tmp_path / "study.toml"
    path.write_text(SWEEP.replace("N = [", "N = [20000, "))
    faults.set({20000: "stall"})
    screen, terminal = pty.openpty()
    process = launch("run", path, "--workers", 2, stdout=terminal, stderr=terminal)
    shown = b""
    while f"{RUNS} of {RUNS + 1} runs".encode() not in shown or b"1 long run at t" not in shown:
        shown += os.read(screen, 4096)
    assert "━" in shown.decode(errors="ignore") and b" left" in shown.split(b"Dashboard")[1]

    wait_for(lambda: (xr.open_zarr(store).status == "done").sum() == RUNS)
    status = json.loads(cli("status", store, "--json")[1])
    assert (status["done"], status["pending"], status["running"]) == (RUNS, 1, True)
    assert aggsweep.open_run(store, N=20).position.shape == (3, 21)
    for command in (("run", path, "--store", store), ("prune", store)):
        code, message = cli(*command)
        assert code == 2 and f"in use by process {process.pid}" in message

    sockets = [socket for member in group_of(process) for socket in member.net_connections()]
    assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
    address = shown.split(b"Dashboard: ")[1].split()[0].decode()
    with build_opener(ProxyHandler({})).open(address) as page:
        assert b"Bokeh" in page.read()

    process.kill()
    wait_for(lambda: not group_of(process))
    assert not json.loads(cli("status", store, "--json")[1])["running"]
    os.close(screen)
    os.close(terminal)


def test_a_full_or_read_only_disk_gives_a_clear_error(
    sweep_file, store, tmp_path, faults, finish, recorded_revisions
):
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = f"mount -t tmpfs -o size=8m tmpfs {shlex.quote(str(disk))}"
    private = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    if subprocess.run(shlex.join([*private, mount]), shell=True, capture_output=True).returncode:
        pytest.skip("needs a mount namespace")
    faults.set({"all": "dawdle", 50: "fill disk", "filler": str(disk / "filler")})
    run = shlex.join([sys.executable, "-m", "aggsweep", "run", str(sweep_file), "--workers", "1"])
    script = f"""{mount} && cd disk || exit
        {run}; echo "status $?"
        cp -r study.zarr ..
        mount --options-source=disable -o remount,ro . && {run}; echo "status $?"
    """
    options = {"cwd": tmp_path, "env": os.environ | faults.environment, "text": True}
    done = subprocess.run([*private, script], capture_output=True, **options)
    assert "Traceback" not in done.stderr
    full, read_only = done.stderr.splitlines()
    assert "study.zarr: the disk is full" in full and "study.zarr: its file system is" in read_only
    assert done.stdout.count("status 2") == 2
    assert set(recorded_revisions(store))
    finish()


def test_a_script_needs_no_main_guard(sweep_file, tmp_path, complete, assert_same):
    (tmp_path / "script.py").write_text(
        "import aggsweep\n"
        "print('script starts')\n"
        f"ds = aggsweep.run(aggsweep.Sweep.from_toml({str(sweep_file)!r}), 'study.zarr')\n"
        "assert ds.agg and ds.mass.mean().compute() > 0\n"
    )
    command = [sys.executable, "-W", "error", "script.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.count("script starts") == 1
    assert_same(xr.open_zarr(tmp_path / "study.zarr"), complete)
