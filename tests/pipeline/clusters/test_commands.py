"""What the batch systems' replies mean. Stand-ins print them."""

import os
import shlex
import time
from pathlib import Path

import psutil
import pytest

from aggsweep.clusters.batch.calls import Call
from aggsweep.clusters.batch.commands import BatchCommands
from aggsweep.clusters.batch.jobs import BLANK_TAG, JobId
from aggsweep.clusters.batch.listings import read_listing
from aggsweep.clusters.batch.scripts import head_script
from aggsweep.clusters.batch.settings import Settings
from aggsweep.clusters.batch.systems import SYSTEMS

QUEUES = Path(__file__).parent / "queues"


def finished(call):
    while (result := call.result()) is None:
        time.sleep(0.002)
    return result


class Site:
    """Every batch command gives the reply that was set last."""

    def __init__(self, folder, kind, **keys):
        self._folder = folder
        settings = Settings({"type": kind, "cores": 1, "memory": "1GB"} | keys)
        self.commands = BatchCommands(settings)
        self.script = folder / "job.sh"
        self.script.write_text(head_script(settings, "s", folder, folder / "log"))

    def reply(self, out="", err="", status=0):
        said = f"printf %s {shlex.quote(out)}; printf %s {shlex.quote(err)} >&2; exit {status}"
        (self._folder / "reply").write_text(said)
        return self

    def submit(self):
        return finished(self.commands.submit(self.script))

    def list_jobs(self):
        return finished(self.commands.list_jobs())

    def cancel(self, *jobs):
        return finished(self.commands.cancel(jobs))

    @property
    def arguments(self):
        return (self._folder / "arguments").read_text().splitlines()


@pytest.fixture
def site(tmp_path, monkeypatch):
    stand_in = tmp_path / "stand-in"
    stand_in.write_text(f'#!/bin/sh\ncd "{tmp_path}"; printf "%s\\n" "$@" >arguments; . ./reply')
    stand_in.chmod(0o755)
    for name in ("sbatch", "squeue", "scancel", "qsub", "qstat", "qdel", "bsub", "bjobs", "bkill"):
        (tmp_path / name).symlink_to(stand_in)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    return lambda kind, **keys: Site(tmp_path, kind, **keys)


@pytest.mark.parametrize(
    ("kind", "file", "running", "waiting", "ended"),
    [
        ("sge", "sge-8.1.9", "17 18 21", "19 20 23 24", "22"),
        ("sge", "sge-8.1.9-whole-names", "4", "5", "6"),
        ("pbs", "pbs-pro", "5666289 5666292", "5666290 5666291", ""),
        ("pbs", "torque", "569147", "569148 569149", "569150"),
        ("lsf", "lsf", "594966", "594967", "594968 594969"),
    ],
)
def test_listings(site, kind, file, running, waiting, ended):
    listing = site(kind).reply((QUEUES / f"{file}.txt").read_text()).list_jobs()
    numbers = {"running": running, "waiting": waiting, "ended": ended}
    expected = {JobId(job): phase for phase, jobs in numbers.items() for job in jobs.split()}
    assert {job: row.state.phase for job, row in listing.items()} == expected
    gone = {job.number for job, row in listing.items() if not row.needs_cancelling}
    assert gone == (set() if kind == "sge" else set(ended.split()))


def test_a_tag_marks_its_job_and_not_one_that_waits_for_it():
    listing = read_listing(SYSTEMS["sge"], (QUEUES / "sge-8.1.9-whole-names.txt").read_text())
    assert [job.number for job, row in listing.items() if "ag0123456" in row.words] == ["4"]


def test_a_tag_survives_the_shortest_names():
    name = SYSTEMS["pbs"].job_name.format(title="aggsweep-worker", tag=BLANK_TAG)
    text = (QUEUES / "pbs-pro.txt").read_text().replace("aggsweep-w", name[:10], 1)
    listing = read_listing(SYSTEMS["pbs"], text)
    assert [job.number for job, row in listing.items() if BLANK_TAG in row.words] == ["5666289"]


@pytest.mark.parametrize(
    ("kind", "answer", "number"),
    [
        ("slurm", "Submitted batch job 12", "12"),
        ("slurm", "12", "12"),
        ("pbs", "818089.pbs01", "818089"),
        ("sge", 'Your job 12 ("aggsweep-s") has been submitted', "12"),
        ("lsf", "Job <72221> is submitted to default queue <normal>.", "72221"),
    ],
)
def test_a_banner_is_not_taken_for_the_jobs_number(site, kind, answer, number):
    assert site(kind).reply(f"500 core hours left\n77\n3.5\n{answer}\n").submit() == JobId(number)


FAILED = "sbatch: error: Batch job submission failed: "
POLICY = FAILED + "Job violates accounting/QOS policy (job submit limit, user's size and/or time)"
REFUSALS = {
    "unclear": [
        FAILED + "Socket timed out on send/recv operation",
        FAILED + "Unable to contact slurm controller (connect failure)",
        "error: commlib error: got select error (Connection refused)",
        "error: failed receiving gdi request response for mid=1 (got syncron message timeout).",
        "qsub: cannot connect to server pbs01 (errno=15010)",
        "batch system daemon not responding ... still trying",
        "",
    ],
    "later": [
        "Unable to run job: job rejected: only 2 jobs are allowed per user (current job count: 2)",
        "sbatch: error: QOSMaxSubmitJobPerUserLimit\n" + POLICY,
        "qsub: would exceed queue generic's per-user limit",
        "qsub: Maximum number of jobs already in queue",
        "User <user1>: Pending job threshold reached. Retrying in 60 seconds...",
    ],
    "final": [
        'Unable to run job: unknown resource "m_mem_free"',
        "sbatch: error: QOSMaxWallDurationPerJobLimit\n" + POLICY,
        FAILED + "Requested time limit is invalid (missing or exceeds some limit)",
        "qsub: Unknown queue",
        "sbatch: error: Add --account and try again",
    ],
}


@pytest.mark.parametrize("kind", REFUSALS)
def test_refusals(site, kind):
    slurm = site("slurm")
    for words in REFUSALS[kind]:
        refusal = slurm.reply(err=words, status=1).submit()
        assert refusal.kind == kind, words
        assert words.split("\n")[-1] in refusal.message


def test_a_success_that_names_no_job_is_unclear(site):
    assert site("slurm").reply("Welcome").submit().kind == "unclear"


def test_a_listing_that_fails_is_not_an_empty_one(site):
    lsf = site("lsf")
    assert lsf.reply(err="No unfinished job found", status=255).list_jobs() == {}
    assert "LSF is down" in lsf.reply(err="LSF is down. Please wait ...").list_jobs()
    assert "bjobs gave no answer" in lsf.reply(status=1).list_jobs()


@pytest.mark.parametrize(
    ("words", "status", "is_noted"),
    [
        ("", 0, True),
        ('denied: job "7" does not exist', 1, True),
        ("scancel: error: Kill job error on job id 7: Socket timed out on send/recv", 0, False),
        ("", 1, False),
    ],
)
def test_cancellations(site, words, status, is_noted):
    assert site("slurm").reply(err=words, status=status).cancel(JobId("7")) is is_noted


@pytest.mark.parametrize("directive", ["--clusters=far", "-M far", "-Mfar", "--cluster far", None])
def test_slurm_is_asked_where_the_job_went(site, directive):
    slurm = site("slurm", job_extra_directives=[directive or "--hold"])
    if directive:  # the place is known even if the answer is lost
        slurm.reply(status=1).submit()
        slurm.reply().list_jobs()
        assert "--clusters=far" in slurm.arguments
    job = slurm.reply("Submitted batch job 7 on cluster far").submit()
    listing = slurm.reply("CLUSTER: far\nJOBID STATE\n7 PENDING (Priority) /a (b) c").list_jobs()
    assert "--clusters=far" in slurm.arguments
    assert listing[job].state == ("waiting", "Priority")
    slurm.reply().cancel(job)
    assert slurm.arguments == ["--clusters=far", "7"]


@pytest.mark.parametrize("clusters", ["far,near", "all"])
def test_one_number_is_two_jobs_on_two_clusters(site, clusters):
    slurm = site("slurm", job_extra_directives=[f"--clusters={clusters}"])
    assert slurm.reply("7").submit().kind == "unclear"
    job = slurm.reply("7;near").submit()
    rows = "CLUSTER: far\n7 RUNNING (None) /a\n\nCLUSTER: near\n7 PENDING (None) /b\n"
    listing = slurm.reply(rows).list_jobs()
    assert f"--clusters={clusters}" in slurm.arguments
    assert (len(listing), listing[job].state.phase) == (2, "waiting")
    slurm.reply().cancel(job)
    assert slurm.arguments == ["--clusters=near", "7"]


@pytest.mark.parametrize("keys", [{"queue": "workq@far"}, {"job_extra_directives": ["-q @far"]}])
def test_pbs_is_asked_where_the_job_went(site, keys):
    pbs = site("pbs", **keys)
    job = pbs.reply("569147.head01.example.org").submit()
    listing = pbs.reply((QUEUES / "torque.txt").read_text()).list_jobs()
    assert pbs.arguments[-1] == "@far"
    assert listing[job].state.phase == "running"
    pbs.reply().cancel(job, list(listing)[1])
    assert pbs.arguments == ["569147.head01.example.org@far", "569148.far@far"]


def test_a_command_that_hangs_is_ended_with_its_children(tmp_path, wait_for):
    child = tmp_path / "child"
    call = Call(["sh", "-c", 'echo Wait; sleep 600 & echo $! >"$0"; wait', child], tuple, 600)
    wait_for(lambda: child.exists() and child.read_text())
    assert call.result() is None
    sleeper = psutil.Process(int(child.read_text()))
    status, _, out, *_ = call.cut_short()
    assert (status, out) == (None, "Wait\n")
    wait_for(lambda: not sleeper.is_running() or sleeper.status() == psutil.STATUS_ZOMBIE)
    assert finished(Call(["sleep", "600"], tuple, 0.01))[0] is None
