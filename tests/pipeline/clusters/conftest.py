"""What the tests on real batch systems share."""

import json
import re
import shlex
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
import xarray as xr

import aggsweep
from aggsweep.store.reading import Store

# The work is estimated alike on every machine, and from this final time on it is worth two jobs.
SWEEP = """
[parameters]
width = 1
initial = "two_steps"
[linked.case]
scheme = ["particles", "integrated", "sampled", "godunov", "godunov", "godunov"]
N = [100, 101, 102, 600, 601, 602]
[output]
times = [0, 1, 900]
"""
SEARCH = """
[parameters]
N = 100
scheme = "integrated"
initial = "saturated_steps"
[diagnostics]
second_moment = "x^2 * rho"
[search.critical_width]
parameter = "width"
from = 0.3
to = 0.6
where = "clusters == 1"
precision = 1e-4
[output]
times = [0, 1e6]
"""


@pytest.fixture(scope="session")
def laptop(tmp_path_factory):
    """A folder with the two sweep files, and the stores that local workers make of them."""
    folder = tmp_path_factory.mktemp("laptop")
    for name, text in (("sweep", SWEEP), ("search", SEARCH)):
        (folder / f"{name}.toml").write_text(text)
        ds = aggsweep.run(aggsweep.Sweep.from_toml(folder / f"{name}.toml"), folder / name)
    assert ds.critical_width == pytest.approx(0.4463, abs=1e-4)
    return folder


class LoginNode:
    """A user's folder and commands. The workers obey `faults`."""

    store = Path("""it's "my" $HOME %j.zarr""")

    def __init__(self, laptop, faults):
        self._laptop, self._faults, self._started = laptop, faults, []
        for file in laptop.glob("*.toml"):
            Path(file.name).write_text(file.read_text())

    def write_cluster(self, kind, prologue=(), **keys):
        exports = [f"export {k}={shlex.quote(v)}" for k, v in self._faults.environment.items()]
        table = {"type": kind, "jobs": 2, "cores": 1, "memory": "1GB", "interface": "lo"} | keys
        table["job_script_prologue"] = [*exports, *prologue]
        Path("c.toml").write_text("".join(f"{k} = {json.dumps(v)}\n" for k, v in table.items()))

    def stall_long_runs(self):
        """They then save checkpoints, but do not end before `faults` gets another plan."""
        self._faults.set(dict.fromkeys((600, 601, 602), "stall"))

    def start(self, command, name="sweep", cluster="c.toml"):
        arguments = [command, f"{name}.toml", "--cluster", cluster, "--store", self.store]
        with Path("output").open("w") as output:
            command = [sys.executable, "-m", "aggsweep", *arguments]
            self._started.append(subprocess.Popen(command, stdout=output, stderr=output))
        return self._started[-1]

    @property
    def output(self):
        text = Path("output").read_text()
        assert not re.search("Traceback|Warning|distributed", text), text
        return text

    def submit(self, name="sweep", cluster="c.toml"):
        """Returns the job's number and its log."""
        assert self.start("submit", name, cluster).wait(180) == 0, self.output
        job, log = re.search(r"Submitted job (\d+)\.\nLog: +(.*)\n", self.output).groups()
        return job, Path(log)

    def checkpoints(self):
        return len(list(self.store.glob("run-state/checkpoints/*.npz")))

    def assert_laptops_results(self, name="sweep"):
        stores = Store.open(self.store), Store.open(self._laptop / name)
        ours, theirs = (store.dataset().drop_vars("solve_seconds").load() for store in stores)
        assert (ours.status == "done").all()
        xr.testing.assert_identical(ours, theirs)
        for run_id in ours.run_id.values:
            xr.testing.assert_equal(*(store.run(run_id)[["edges", "density"]] for store in stores))

    def log_out(self):
        for process in self._started:
            process.kill()
            process.wait()
        # What our commands left in the background may still be watching for a late job.
        for process in psutil.process_iter(["cwd", "cmdline"]):
            is_cleanup = "aggsweep.clusters.batch.cleanup" in (process.info["cmdline"] or ())
            if is_cleanup and process.info["cwd"] == str(Path.cwd()):
                with suppress(psutil.NoSuchProcess):
                    process.kill()


@pytest.fixture
def node(laptop, faults, tmp_path, monkeypatch):
    """Each test has a folder of its own, and must leave no key behind."""
    monkeypatch.chdir(tmp_path)
    node = LoginNode(laptop, faults)
    yield node
    node.log_out()
    assert not list(tmp_path.rglob("*.pem"))
