import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import closing, suppress
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import aggsweep
from aggsweep.cli import main
from aggsweep.clusters.local.cluster import LocalWorkers
from aggsweep.execution.cluster import Work
from aggsweep.store.folder import Folder
from aggsweep.store.records.index import RecordIndex

SITE = Path(__file__).parents[1] / "faults"


class Faults:
    """Controls tests/faults."""

    def __init__(self, folder):
        self.folder = folder
        path = os.pathsep.join(filter(None, [str(SITE), os.environ.get("PYTHONPATH")]))
        self.environment = {"FAULTS": str(folder), "PYTHONPATH": path}
        self.environment["DASK_DISTRIBUTED__WORKER__PRELOAD"] = "['worker_faults']"
        self.set({})

    def set(self, plan):
        """Replace the plan, and empty the log."""
        (self.folder / "log").write_text("")
        (self.folder / "next").write_text(json.dumps(plan))
        (self.folder / "next").replace(self.folder / "plan.json")

    def log(self):
        """(N, pid, resumed) for each solve since the plan was set."""
        lines = (self.folder / "log").read_text().split("\n")[:-1]
        return [tuple(map(int, line.split())) for line in lines]

    def solved(self):
        return sorted(N for N, _, _ in self.log())


@pytest.fixture(scope="session")
def session_faults(tmp_path_factory):
    return Faults(tmp_path_factory.mktemp("faults"))


@pytest.fixture
def faults(session_faults):
    session_faults.set({})
    yield session_faults
    session_faults.set({})


@pytest.fixture(scope="session")
def client(session_faults):
    """Two worker processes, which obey `faults`."""
    with closing(LocalWorkers(2)) as workers:
        with pytest.MonkeyPatch.context() as patch:
            for name, value in session_faults.environment.items():
                patch.setenv(name, value)
            client = workers.connect()
        workers.tend(Work(runs=2, seconds=0, workers=0))
        client.wait_for_workers(2, timeout=120)
        yield client


@pytest.fixture(scope="session")
def make_sweep():
    def make(output=None, tables=None, **parameters):
        return aggsweep.Sweep(
            parameters={"N": 20, "initial": "step"} | parameters,
            output={"times": [0, 1, 5]} | (output or {}),
            **tables or {},
        )

    return make


@pytest.fixture
def store(tmp_path):
    return tmp_path / "study.zarr"


@pytest.fixture(scope="session")
def fresh(client, tmp_path_factory):
    """The dataset of a sweep that nothing disturbed."""
    return lambda sweep: aggsweep.run(sweep, tmp_path_factory.mktemp("fresh"), client)


@pytest.fixture(scope="session")
def contents():
    """All that a folder holds, to show that nothing in it has changed."""
    return lambda folder: {p: p.is_file() and p.read_bytes() for p in Path(folder).rglob("*")}


@pytest.fixture(scope="session")
def recorded_revisions():
    """The solver's revision for each run in a store, which need not exist yet."""

    def read(store):
        index = RecordIndex(Folder(store))
        return {run_id: index.revision(run_id) for run_id in index.places}

    return read


@pytest.fixture
def released(tmp_path, monkeypatch):
    """Work in a copy of what the release 35bdec8 wrote."""
    original = Path(__file__).parent / "released" / "35bdec8"
    monkeypatch.chdir(shutil.copytree(original, tmp_path / "released"))


@pytest.fixture(scope="session")
def assert_same():
    """Bit for bit, timings aside."""

    def check(ours, theirs):
        xr.testing.assert_identical(*(ds.drop_vars("solve_seconds") for ds in (ours, theirs)))

    return check


@pytest.fixture(scope="session")
def assert_honest():
    """Whatever reads as done in a store has the values of `complete`. Returns how much does."""

    def check(store, complete):
        ds = xr.open_zarr(store, chunks=None)
        done = ds.status.values == "done"
        for name in set(ds.data_vars) - {"solve_seconds", "outcome", "caveat"}:
            np.testing.assert_array_equal(ds[name].values[done], complete[name].values[done])
        for name in ("outcome", "caveat"):
            assert list(ds[name].values[done]) == list(complete[name].values[done])
        return int(done.sum())

    return check


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run a command in this process. Returns its exit status and all that it printed."""

    def call(*arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["aggsweep", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit:
            main()
        return exit.value.code, "".join(capsys.readouterr())

    return call


@pytest.fixture
def launch(faults, tmp_path):
    """Start a command in a process group of its own, under `faults`."""
    started = []

    def start(*arguments, **options):
        output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        started.append(
            subprocess.Popen(
                [sys.executable, "-m", "aggsweep", *map(str, arguments)],
                cwd=tmp_path,
                env=os.environ | faults.environment | {"TERM": "xterm"},
                text=True,
                start_new_session=True,
                **output | options,
            )
        )
        return started[-1]

    yield start
    for process in started:
        with process, suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


class PowerCut(BaseException):
    pass


@pytest.fixture
def is_cut_short(monkeypatch):
    """Call `work`, with the power cut at its rename number `moment`. Returns whether it was."""

    def attempt(work, moment):
        renames = count()

        def failing(rename, *paths):
            if next(renames) == moment:
                raise PowerCut
            rename(*paths)

        with monkeypatch.context() as patch, suppress(PowerCut):
            patch.setattr(os, "replace", partial(failing, os.replace))
            patch.setattr(os, "rename", partial(failing, os.rename))
            work()
            return False
        return True

    return attempt


@pytest.fixture(scope="session")
def wait_for():
    def wait(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.02)

    return wait
