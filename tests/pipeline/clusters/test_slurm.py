"""Sweeps on a real Slurm, which `make test-slurm` starts on loopback."""

import json
import os
import re
import signal
import socket
import ssl
import stat
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
import xarray as xr

from aggsolver import Problem, initial, kernels, mobilities, solve
from aggsolver.compilation import compile_all
from aggsweep.store.reading import Store

pytestmark = pytest.mark.slurm

AGGSWEEP = [sys.executable, "-m", "aggsweep"]
STORE = """it's "my" $HOME %j.zarr"""
SWEEP = """
[parameters]
width = 1
initial = "two_steps"
[linked.case]
method = ["particles", "integrated", "sampled", "godunov", "godunov", "godunov"]
N = [100, 100, 100, 600, 601, 602]
[output]
times = [0, 1, {final_time}]
"""


def aggsweep(*arguments, **options):
    command = [*AGGSWEEP, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=180, **options)


def squeue(*options):
    return subprocess.check_output(["squeue", "-h", "-o", "%i", *options], text=True).split()


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return result


def write_cluster(**keywords):
    table = {"type": "slurm", "jobs": 2, "cores": 1, "memory": "1GB", "interface": "lo"} | keywords
    Path("c.toml").write_text("".join(f"{k} = {json.dumps(v)}\n" for k, v in table.items()))


def runs_in_hand():
    """The ids of the runs that workers have taken up."""
    runs = set()
    for mark in Path(STORE).glob("run-state/scratch/*.mark"):
        with suppress(FileNotFoundError):
            runs.update(mark.read_text().split()[:1])
    return runs


@pytest.fixture(scope="module")
def laptop(tmp_path_factory):
    """A folder with the sweep and its local results. Its three long runs take 2 s or more each."""
    folder = tmp_path_factory.mktemp("laptop")
    problem = Problem(kernels.Gaussian(), mobilities.Linear(), initial.BUILT_IN["two_steps"])
    compile_all()
    began = time.process_time()
    solve(problem, 600, [50], "godunov")
    # Below a final time of about 800, the estimated work would be worth only one job.
    # That estimate is the same on every machine.
    final_time = max(round(100 / (time.process_time() - began)), 900)
    (folder / "s.toml").write_text(SWEEP.format(final_time=final_time))
    aggsweep("run", "s.toml", cwd=folder, check=True)
    return folder


@pytest.fixture(autouse=True)
def login_node(laptop, tmp_path, monkeypatch):
    """Each test has a folder of its own, and must leave no job and no key behind."""
    conf = Path(os.environ["SLURM_CONF"]).read_text()
    assert "SlurmctldHost=localhost(127.0.0.1)" in conf, "these tests are not for a real cluster"
    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text((laptop / "s.toml").read_text())
    yield
    if left := squeue():
        subprocess.run(["scancel", *left], check=True)
    assert not left
    assert not list(tmp_path.rglob("*.pem"))


@pytest.fixture
def start_run():
    processes = []

    def start():
        command = [*AGGSWEEP, "run", "s.toml", "--cluster", "c.toml", "--store", STORE]
        with Path("output").open("w") as output:
            processes.append(subprocess.Popen(command, stdout=output, stderr=output))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()


def assert_same_results(laptop):
    stores = Store.open(STORE), Store.open(laptop / "s.zarr")
    ours, theirs = (store.dataset().drop_vars("solve_seconds").load() for store in stores)
    assert (ours.status == "done").all()
    xr.testing.assert_identical(ours, theirs)
    for run_id in ours.run_id.values:
        xr.testing.assert_equal(*(store.run(run_id)[["edges", "density"]] for store in stores))


def assert_needs_a_certificate(port):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    with (
        pytest.raises(ssl.SSLError, match="CERTIFICATE_REQUIRED"),
        socket.create_connection(("127.0.0.1", port), timeout=60) as plain,
        context.wrap_socket(plain) as connection,
    ):
        connection.recv(1)


def submit():
    result = aggsweep("submit", "s.toml", "--cluster", "c.toml", "--store", STORE, check=True)
    job, log = re.search(r"Submitted job (\d+)\.\nLog: +(.*)\n", result.stdout).groups()
    return job, Path(log), re.search(r"Progress: aggsweep (.*)", result.stdout)[1]


def test_run_survives_a_cancelled_worker_and_gives_the_laptops_results(laptop, start_run):
    write_cluster(jobs=2)
    run = start_run()
    wait_for(lambda: len(runs_in_hand()) == 2)
    jobs = squeue()
    assert len(jobs) == 2

    (key,) = Path(STORE).rglob("key.pem")
    assert [stat.S_IMODE(path.stat().st_mode) for path in (key, key.parent)] == [0o600, 0o700]
    log = next(Path(STORE).rglob("job1.log")).read_text()
    for role in ("Registered to", "Start worker at", "Start Nanny at"):
        assert_needs_a_certificate(int(re.search(rf"{role}:.*tls://127.0.0.1:(\d+)", log)[1]))
    ours = [psutil.Process(run.pid)] + [
        process
        for process in psutil.process_iter(["cwd"])
        if process.info["cwd"] == str(Path.cwd())
    ]
    sockets = [s for process in ours for s in process.net_connections() if s.status == "LISTEN"]
    assert len(sockets) >= 6
    assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}

    subprocess.run(["scancel", *jobs], check=True)
    wait_for(lambda: set(squeue()) - set(jobs))
    assert run.wait(180) == 0
    assert not re.search("Traceback|Warning|distributed", Path("output").read_text())
    assert_same_results(laptop)


def test_submit_continues_from_a_checkpoint_after_the_walltime_signal(laptop):
    write_cluster(jobs=2, job_script_prologue=["ls ./*.zarr/run-state/checkpoints"])
    job, log, status = submit()
    Path("s.toml").write_text("edited")
    Path("c.toml").write_text("edited")
    report = subprocess.check_output(f"{' '.join(AGGSWEEP)} {status} --json", shell=True, cwd="/")
    assert json.loads(report)["total"] == 6
    begun = set()  # the third long run goes to a worker that has loaded the solver already
    wait_for(lambda: begun.update(runs_in_hand()) or len(begun) >= 3)
    time.sleep(0.1)
    subprocess.run(["scancel", "--batch", "--signal=USR1", job], check=True)
    wait_for(lambda: not squeue())
    first, second = log.read_text().split("The sweep continues in job")
    assert "The walltime is near" in first
    assert ".npz" in second
    assert "6 of 6 done" in second
    assert not re.search("Traceback|Warning", first + second)
    assert_same_results(laptop)


def test_a_submitted_job_without_progress_is_not_continued():
    write_cluster(jobs=1, walltime="00:00:01")  # Slurm rounds it up to a minute; our clock does not
    _, log, _ = submit()
    wait_for(lambda: not squeue())
    assert log.read_text().count("Job started") == 1
    assert "made no progress" in log.read_text()


def test_a_cancelled_submitted_job_is_not_continued():
    write_cluster(jobs=2)
    job, log, _ = submit()
    wait_for(runs_in_hand)
    subprocess.run(["scancel", job], check=True)
    wait_for(lambda: not squeue())
    assert log.read_text().count("Job started") == 1
    assert "Interrupted" in log.read_text()


def test_little_work_gets_one_job_and_ctrl_c_takes_it_from_the_queue(start_run):
    Path("s.toml").write_text('[parameters]\nN = [8, 9, 10]\ninitial = "step"\n[output]\ntimes = 1')
    write_cluster(jobs=8, job_extra_directives=["--begin=now+1hour"])
    run = start_run()
    wait_for(
        lambda: "Waiting in the queue: 1 of 1 job(s) (BeginTime)" in Path("output").read_text()
    )
    assert len(squeue()) == 1
    run.send_signal(signal.SIGINT)
    assert run.wait(60) == 130


@pytest.mark.parametrize("command", ["run", "submit"])
def test_a_rejected_job_shows_slurms_message(command):
    write_cluster(queue="no such")
    result = aggsweep(command, "s.toml", "--cluster", "c.toml")
    assert result.returncode == 2
    assert "invalid partition specified: no such" in result.stderr
    assert "Traceback" not in result.stderr


def test_workers_that_die_at_start_up_show_their_log():
    write_cluster(python="/no/python")
    result = aggsweep("run", "s.toml", "--cluster", "c.toml", "--store", STORE)
    assert result.returncode == 2
    assert "/no/python: No such file or directory" in result.stderr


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


def test_a_search_gives_the_laptops_results_by_either_way():
    Path("s.toml").write_text(SEARCH)
    write_cluster(jobs=2, cores=2)
    aggsweep("run", "s.toml", "--workers", 1, check=True)
    aggsweep("run", "s.toml", "--cluster", "c.toml", "--store", "cluster.zarr", check=True)
    _, log, _ = submit()
    wait_for(lambda: "The results are in" in log.read_text() and not squeue())
    laptop, *others = (
        Store.open(store).dataset().drop_vars("solve_seconds").load()
        for store in ("s.zarr", "cluster.zarr", STORE)
    )
    assert laptop.critical_width == pytest.approx(0.4463, abs=1e-4)
    for other in others:
        xr.testing.assert_identical(other, laptop)
