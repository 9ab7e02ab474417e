"""Clusters that exist already, and workers that are unfit or lost."""

import json
import socket
import subprocess
import sys
import threading
from contextlib import closing
from types import SimpleNamespace

import pytest

import aggsweep
from aggsweep import InputError
from aggsweep.clusters.local.cluster import LocalWorkers
from aggsweep.execution.client.connected_workers import ConnectedWorkers
from aggsweep.execution.client.lost_workers import LostWorkers
from aggsweep.invocation.compiling import compile_once
from aggsweep.invocation.driver import execute
from aggsweep.invocation.interruption import Interruption
from aggsweep.store.files import read_json
from aggsweep.store.folder import Folder

SWEEP = '[parameters]\nN = [10, 20]\ninitial = "step"\n[output]\ntimes = [0, 1]\n'


@pytest.fixture
def sweep_file(tmp_path):
    (tmp_path / "study.toml").write_text(SWEEP)
    return tmp_path / "study.toml"


def test_a_scheduler_by_address(client, sweep_file, store, cli, faults):
    assert cli("run", sweep_file, "--store", store, "--scheduler", client.scheduler.address)[0] == 0
    assert faults.solved() == [10, 20]
    assert client.nthreads()


def test_a_scheduler_that_is_not_there(sweep_file, store, cli, replace):
    replace("_CONNECT_SECONDS", 0.2)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        for target, message in ((address, "cannot connect"), (sweep_file, "neither an address")):
            code, shown = cli("run", sweep_file, "--store", store, "--scheduler", target)
            assert code == 2 and message in shown


def test_a_worker_with_another_version_solves_nothing(client, make_sweep, store, tmp_path, faults):
    (tmp_path / "site/aggsweep-9.9.dist-info").mkdir(parents=True)
    (tmp_path / "site/aggsweep-9.9.dist-info/METADATA").write_text("Name: aggsweep\nVersion: 9.9\n")
    site, odd = str(tmp_path / "site"), list(client.nthreads())[:1]
    client.run(lambda: sys.path.insert(0, site), workers=odd)
    try:
        with pytest.raises(InputError, match=rf"{odd[0]} .* has aggsweep 9\.9, but"):
            aggsweep.run(make_sweep(), store, client)
    finally:
        client.run(lambda: sys.path.remove(site), workers=odd)
    assert faults.solved() == []


def test_a_worker_with_another_revision_solves_nothing(client, make_sweep, store, faults, replace):
    replace("REVISION", 99)
    with pytest.raises(InputError, match="another revision of the solver than 99"):
        aggsweep.run(make_sweep(), store, client)
    assert faults.solved() == []


def test_a_worker_that_does_not_see_the_store(client, tmp_path, wait_for):
    workers = ConnectedWorkers(
        client, Folder(tmp_path), witness=str(tmp_path / "only on the client's disk")
    )
    with pytest.raises(InputError, match=r"cannot write the store .* all workers share"):
        wait_for(workers.update)


def test_waiting_for_workers_and_losing_the_scheduler(launch, sweep_file, tmp_path, wait_for):
    file = tmp_path / "scheduler.json"
    command = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--scheduler-file", file]
    command += ["--host=127.0.0.1", "--port=0", "--dashboard-address=127.0.0.1:0", "--no-dashboard"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as scheduler:
        try:
            wait_for(lambda: read_json(file))
            process = launch("run", sweep_file, "--scheduler", file)
            assert any("Waiting for a worker" in line for line in process.stdout)
        finally:
            scheduler.kill()
    (line,) = process.stdout
    assert process.wait() == 2 and line.startswith("error: Lost the connection")


def test_workers_that_cannot_start_show_their_log(make_sweep, store, tmp_path, monkeypatch):
    (tmp_path / "dask.py").write_text("raise ImportError('a broken installation')")
    with closing(LocalWorkers(1)) as workers:
        with monkeypatch.context() as patch:
            patch.setattr(sys, "path", [str(tmp_path), *sys.path])
            workers.warm_up()
        with pytest.raises(InputError, match=r"(?s)cannot start.*a broken installation"):
            execute(make_sweep(), store, workers)


@pytest.mark.parametrize(("parent_survives", "tries"), [(True, 3), (False, 10)])
def test_a_lost_job_counts_for_less_than_a_crash(parent_survives, tries):
    lost = LostWorkers(SimpleNamespace(update=lambda: None, outlived=lambda *_: parent_survives))
    assert not any(lost.verdict("run", stamp, "node:1") for stamp in range(1, 50))
    verdicts = [lost.verdict("run", 0, "node:1") for _ in range(tries)]
    assert [bool(verdict) for verdict in verdicts] == [False] * (tries - 1) + [True]


def test_compiling_is_announced_and_can_be_interrupted(monkeypatch, replace, capsys):
    compile_once(Interruption(None))
    assert capsys.readouterr().out == ""
    replace("is_compiled", lambda: False)
    stop, started, popen = threading.Event(), [], subprocess.Popen

    def start(*arguments, **options):
        started.append(popen(*arguments, **options))
        stop.set()
        return started[0]

    monkeypatch.setattr(subprocess, "Popen", start)
    compile_once(Interruption(stop))
    assert "Compiling" in capsys.readouterr().out
    assert started[0].returncode < 0


def test_status_counts_points(client, make_sweep, store, faults, cli):
    faults.set({11: "raise"})
    sweep = make_sweep(N=[10, 11, 12, 13], tables={"exclude": {"where": "N == 13"}})
    aggsweep.run(sweep, store, client)
    counts = {"total": 4, "done": 2, "failed": 1, "pending": 0, "excluded": 1, "solved": 2}
    assert counts.items() <= json.loads(cli("status", store, "--json")[1]).items()
