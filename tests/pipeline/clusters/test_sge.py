"""Sweeps on a real Grid Engine, which `make test-sge` starts in a network namespace."""

import os
import re
import socket
import subprocess
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.sge

EXAMPLE = Path(__file__).parents[3] / "sweeps/clusters/sge.toml"


def sge(*command, **options):
    return subprocess.check_output(command, text=True, **options)


def queued():
    """The state of each job."""
    time.sleep(0.2)  # the tests poll this
    return {row.split()[0]: row.split()[4] for row in sge("qstat").splitlines()[2:]}


def limit_jobs(count):
    """0 lifts the limit."""
    settings = sge("qconf", "-sconf", "global").split("\n", 1)[1]
    Path("global").write_text(re.sub(r"max_u_jobs.*", f"max_u_jobs {count}", settings))
    sge("qconf", "-Mconf", "global")


@pytest.fixture(autouse=True)
def empty_queue(node, wait_for):
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "run these under `in-sge`"
    assert Path(os.environ["SGE_ROOT"]).with_name("namespace").exists(), "not for a real cluster"
    yield
    limit_jobs(0)
    if left := [job for job, state in queued().items() if "d" not in state]:
        sge("qdel", *left)
    wait_for(lambda: not queued())
    assert not left


def test_run_gives_the_laptops_results(node):
    node.write_cluster("sge", walltime="10:00")
    assert node.start("run", "search").wait(180) == 0, node.output
    node.assert_laptops_results("search")


def test_a_chain_passes_its_walltime_under_a_limit_on_jobs(node, faults, wait_for):
    limit_jobs(2)
    node.write_cluster("sge", walltime="00:00:54")  # it hands over after 36 s
    node.stall_long_runs()
    _, log = node.submit()
    wait_for(lambda: node.checkpoints() and len(queued()) == 2)
    limit_jobs(1)  # as if the cancelled worker lingered, which it does only at times
    wait_for(lambda: "only 1 jobs are allowed" in log.read_text().partition("walltime is near")[2])
    faults.set({})
    limit_jobs(2)
    wait_for(lambda: not queued())
    assert log.read_text().count("Job started") >= 2
    assert not re.search("Traceback|Warning", log.read_text())
    assert any(resumed for *_, resumed in faults.log())
    node.assert_laptops_results()


def test_a_suspension_is_no_walltime_and_qdel_leaves_nothing(node, wait_for):
    # The worker's job finds no slot, since the leader takes all eight.
    node.write_cluster("sge", job_extra_directives=["-pe smp 8"])
    node.stall_long_runs()
    job, log = node.submit()
    wait_for(lambda: node.checkpoints() and sorted(queued().values()) == ["qw", "r"])
    assert list(node.store.rglob("key.pem"))
    sge("qmod", "-sj", job)  # SIGUSR1 comes at once, and the suspension a minute later
    time.sleep(3)
    sge("qdel", job)
    wait_for(lambda: not queued())
    assert log.read_text().count("Job started") == 1
    assert "Interrupted" in log.read_text()
    assert not re.search("Traceback|Warning|walltime", log.read_text())


def test_the_example_is_accepted_and_given_its_slots(node, wait_for):
    walltime = EXAMPLE.read_text().replace("02:00:00", "1:00:00:00")
    Path("c.toml").write_text(f'{walltime}\npython = "echo slots $NSLOTS"')
    _, log = node.submit()
    wait_for(lambda: "slots 8" in log.read_text() and not queued())


def test_a_rejected_job_shows_grid_engines_message(node):
    node.write_cluster("sge", resource_spec="m_mem_free=1G")
    assert node.start("submit").wait(180) == 2
    assert 'unknown resource "m_mem_free"' in node.output
