"""Sweeps on a real Slurm, which `make test-slurm` starts on loopback."""

import json
import os
import re
import shutil
import signal
import socket
import ssl
import stat
import subprocess
import sys
import time
from itertools import pairwise
from pathlib import Path

import psutil
import pytest
from batch_faults import COMMANDS, TIMED_OUT, Wrappers

pytestmark = pytest.mark.slurm

SEED = int(os.environ.get("FAULT_SEED", "0"))
SBATCH, SQUEUE, SCANCEL = map(shutil.which, COMMANDS)  # the real ones, before any wrapper


def slurm(*command):
    return subprocess.check_output(command, text=True).split()


def queued():
    time.sleep(0.2)  # the tests poll this
    return slurm(SQUEUE, "-h", "-o", "%i", "--account=ours")


@pytest.fixture(autouse=True)
def bystander(node, monkeypatch, wait_for):
    """Every test must leave none of its jobs behind, and spare one that looks like them."""
    conf = Path(os.environ["SLURM_CONF"]).read_text()
    assert "SlurmctldHost=localhost(127.0.0.1)" in conf, "these tests are not for a real cluster"
    (job,) = slurm(SBATCH, "--parsable", "--hold", "-J", "aggsweep-worker", "--wrap=true")
    monkeypatch.setenv("SBATCH_ACCOUNT", "ours")
    yield
    left = slurm(SQUEUE, "-h", "-o", "%i", "--states=PENDING,RUNNING")
    subprocess.run([SCANCEL, job, *left], check=True)
    wait_for(lambda: not queued())
    assert left == [job]


@pytest.fixture
def wrappers(tmp_path, monkeypatch):
    wrappers = Wrappers(tmp_path / "wrappers")
    monkeypatch.setenv("PATH", f"{wrappers.folder}{os.pathsep}{os.environ['PATH']}")
    yield wrappers
    wrappers.set()


def assert_needs_a_certificate(port):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    with (
        pytest.raises(ssl.SSLError, match="CERTIFICATE_REQUIRED"),
        socket.create_connection(("127.0.0.1", port), timeout=60) as plain,
        context.wrap_socket(plain) as connection,
    ):
        connection.recv(1)


def test_run_survives_cancelled_workers_and_a_submission_that_hangs(
    node, faults, wrappers, wait_for
):
    node.write_cluster("slurm")
    node.stall_long_runs()
    run = node.start("run")
    wait_for(lambda: node.checkpoints() == 2)
    jobs = queued()
    assert len(jobs) == 2

    (key,) = node.store.rglob("key.pem")
    assert [stat.S_IMODE(path.stat().st_mode) for path in (key, key.parent)] == [0o600, 0o700]
    log = next(node.store.rglob("job1.log")).read_text()
    for role in ("Registered to", "Start worker at", "Start Nanny at"):
        assert_needs_a_certificate(int(re.search(rf"{role}:.*tls://127.0.0.1:(\d+)", log)[1]))
    ours = [psutil.Process(run.pid)] + [
        process
        for process in psutil.process_iter(["cwd"])
        if process.info["cwd"] == str(Path.cwd()) and "python" in process.name()
    ]
    sockets = [s for process in ours for s in process.net_connections() if s.status == "LISTEN"]
    assert len(sockets) >= 6
    assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}

    wrappers.set(sbatch=["works", "works", "works", "hangs"])
    slurm(SCANCEL, *jobs)
    wait_for(lambda: len(wrappers.calls("sbatch")) >= 4)
    faults.set({})
    assert run.wait(180) == 0
    assert "6 of 6 done" in node.output
    assert any(resumed for *_, resumed in faults.log())
    node.assert_laptops_results()


def test_run_gives_the_laptops_results_under_random_faults(node, wrappers, wait_for):
    node.write_cluster("slurm", cores=2)
    wrappers.set(SEED)
    assert node.start("run", "search").wait(300) == 0, node.output
    node.assert_laptops_results("search")
    wait_for(lambda: not queued())
    assert any(fault != "works" for name in COMMANDS for _, fault in wrappers.calls(name))


def test_a_chain_goes_on_from_checkpoints_under_random_faults(node, faults, wrappers, wait_for):
    node.write_cluster("slurm")
    node.stall_long_runs()
    wrappers.set(SEED + 1)
    job, log = node.submit()
    assert slurm(SQUEUE, "-h", "-o", "%j", "-j", job) == ["aggsweep-sweep"]
    Path("sweep.toml").write_text("edited")
    Path("c.toml").write_text("edited")
    status = re.search(r"Progress: aggsweep (.*)", node.output)[1]
    command = f"{sys.executable} -m aggsweep {status} --json"
    assert json.loads(subprocess.check_output(command, shell=True, cwd="/"))["total"] == 6
    wait_for(lambda: node.checkpoints() == 2)
    slurm(SCANCEL, "--batch", "--signal=USR1", job)
    wait_for(lambda: "The walltime is near" in log.read_text())
    faults.set({})
    wait_for(lambda: "6 of 6 done" in log.read_text())
    wait_for(lambda: not queued())
    assert log.read_text().count("Job started") == 2
    assert not re.search("Traceback|Warning", log.read_text())
    assert sum(resumed for *_, resumed in faults.log()) >= 2
    assert any(fault != "works" for _, fault in wrappers.calls("sbatch"))
    node.assert_laptops_results()


def test_a_submitted_job_without_progress_is_not_continued(node, wait_for):
    # Slurm rounds this walltime up to a minute; our clock does not.
    node.write_cluster("slurm", jobs=1, walltime="00:00:01")
    _, log = node.submit()
    wait_for(lambda: not queued())
    assert log.read_text().count("Job started") == 1
    assert "made no progress" in log.read_text()


def test_a_cancelled_submitted_job_is_not_continued(node, wait_for):
    node.write_cluster("slurm")
    node.stall_long_runs()
    job, log = node.submit()
    wait_for(lambda: node.checkpoints() and len(queued()) == 2)
    slurm(SCANCEL, job)
    wait_for(lambda: not queued())
    assert log.read_text().count("Job started") == 1
    assert "Interrupted" in log.read_text()


def test_ctrl_c_does_not_wait_for_commands_that_hang(node, wrappers, wait_for):
    node.write_cluster("slurm", jobs=8, job_extra_directives=["--begin=now+1hour"])
    wrappers.set(sbatch=["acts and fails"])
    run = node.start("run", "search")
    wait_for(lambda: "Waiting in the queue: 1 of 1 job(s) (BeginTime)" in node.output)
    (job,) = queued()  # so little work is worth only one
    wrappers.set(squeue=["hangs"], scancel=["hangs"])
    wait_for(lambda: wrappers.calls("squeue")[-1][1] == "hangs")
    run.send_signal(signal.SIGINT)
    assert run.wait(60) == 130
    assert f"To cancel them yourself: scancel {job}" in node.output
    assert queued() == [job]
    wrappers.set()
    wait_for(lambda: not queued())
    # We pause for 5 s after a listing ends, so no delay in starting one can shorten these gaps.
    assert all(b - a >= 5 for (a, _), (b, _) in pairwise(wrappers.calls("squeue")))


def test_ctrl_c_withdraws_a_submission_that_has_no_answer(node, wrappers, wait_for):
    node.write_cluster("slurm", job_extra_directives=["--begin=now+1hour"])
    wrappers.set(sbatch=["fails", "acts and fails"], squeue=["works", "hangs"])
    submit = node.start("submit")
    wait_for(queued)
    submit.send_signal(signal.SIGINT)
    assert submit.wait(60) == 130
    assert TIMED_OUT in node.output
    wrappers.set()
    wait_for(lambda: not queued())


@pytest.mark.parametrize("command", ["run", "submit"])
def test_a_rejected_job_shows_slurms_message(node, command):
    node.write_cluster("slurm", queue="no such")
    assert node.start(command).wait(180) == 2
    assert "invalid partition specified: no such" in node.output


def test_workers_that_die_at_start_up_show_their_log(node):
    node.write_cluster("slurm", python="/no/python")
    assert node.start("run").wait(180) == 2
    assert "/no/python: No such file or directory" in node.output
