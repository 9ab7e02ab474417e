"""Cluster files, and the scripts written from them. Stand-ins take the batch systems' place."""

import json
import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import dask
import pytest

from aggsweep.clusters.batch.commands import BatchCommands
from aggsweep.clusters.batch.folders import chosen_folder
from aggsweep.clusters.batch.jobs import BLANK_TAG, Job
from aggsweep.clusters.batch.scripts import head_script, worker_script
from aggsweep.clusters.batch.settings import Settings
from aggsweep.clusters.batch.submission import Submission
from aggsweep.clusters.batch.systems import SYSTEMS
from aggsweep.clusters.batch.tracker import JobTracker
from aggsweep.clusters.head import _shortest_limit
from aggsweep.errors import InputError

EXAMPLES = Path(__file__).parents[3] / "sweeps/clusters"
SMALL = {"type": "slurm", "cores": 2, "memory": "2GB"}
AWKWARD = """it's "a" $HOME `touch ran` $(touch ran) %j ; é"""
DIRECTIVES = {
    "slurm": ["#SBATCH --cpus-per-task=16", "#SBATCH --mem=15G", "#SBATCH -t 02:00:00"],
    "pbs": ["#PBS -l select=1:ncpus=16:mem=15GB", "#PBS -l walltime=02:00:00"],
    "sge": ["#$ -pe smp 8", "#$ -l h_rt=02:00:00", "#$ -S /bin/bash", "#$ -o /logs/a.log"],
    "lsf": ["#BSUB -n 16", '#BSUB -R "span[hosts=1]"', "#BSUB -W 02:00", "#BSUB -o /logs/a.log"],
}


def executable(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


@pytest.mark.parametrize("kind", SYSTEMS)
def test_the_examples_ask_for_their_resources(kind):
    settings, log = Settings.from_toml(EXAMPLES / f"{kind}.toml"), Path("/logs/a.log")
    worker = worker_script(settings, "tls://127.0.0.1:1", "job1", Path("/jobs"), log)
    head = head_script(settings, "study", Path("/frozen"), log)
    assert (settings.walltime, settings.jobs) == (7200, 4)
    assert "--nthreads 1 " in worker
    assert f"--nworkers {settings.cores} " in worker
    assert ("--signal=B:USR1@300" in head) == (kind == "slurm")
    assert ("#$ -notify" in head) == (kind == "sge")
    assert "-notify" not in worker  # it would only delay their end
    for script in (worker, head):
        header = script[: script.index("exec ")].splitlines()  # later directives are not read
        assert set(DIRECTIVES[kind]) <= set(header)


@pytest.mark.parametrize("kind", SYSTEMS)
def test_awkward_paths_and_labels_stay_text(kind, tmp_path, monkeypatch):
    folder = tmp_path / AWKWARD
    folder.mkdir()
    monkeypatch.chdir(folder)
    python = executable(folder / "python", 'printf "%s\\n" "$PWD" "$@"')
    scratch = "$SCRATCH/it's $(touch ran)"
    settings = Settings(SMALL | {"type": kind, "python": str(python), "local_directory": scratch})
    log, key = folder / "a.log", str(folder / "key.pem")
    worker = worker_script(settings, "tls://127.0.0.1:1", "job1", folder, log, ["--tls-key", key])
    for script in (worker, head_script(settings, AWKWARD, folder / "frozen", log)):
        environment = os.environ | {"SCRATCH": "/fast disk"}
        subprocess.run(["bash", "-c", script], cwd=tmp_path, env=environment, check=True)
        directives = "".join(line for line in script.splitlines() if line.startswith("#"))
        assert "$HOME" not in directives
        assert "'" not in directives
    expected = {str(folder), key, str(folder / "frozen"), "/fast disk/it's $(touch ran)"}
    assert expected <= set(log.read_text().splitlines())
    assert not list(tmp_path.rglob("ran"))


def test_a_job_either_starts_or_is_forbidden_and_may_start_again(tmp_path):
    python = executable(tmp_path / "python", "echo started")
    script = head_script(Settings(SMALL | {"python": str(python)}), "s", tmp_path, tmp_path / "log")
    early, late = (Job(tag, tmp_path / "job.sh", 0) for tag in ("early", "late"))

    def starts(job):
        (tmp_path / "log").write_text("")
        subprocess.run(["bash", "-c", script.replace(BLANK_TAG, job.tag)], check=True)
        return (tmp_path / "log").read_text() == "started\n"

    assert starts(early)
    assert not early.forbid()
    assert starts(early)  # as when it is requeued
    assert late.forbid()
    assert not starts(late)
    assert (early.has_started, late.has_started) == (True, False)


@pytest.mark.parametrize(
    ("kind", "keys", "line"),
    [
        ("slurm", {}, "#SBATCH -J aggsweep-s"),
        ("slurm", {"job_name": "mine"}, "#SBATCH -J mine"),
        ("slurm", {"job_extra_directives": ["-N 1"]}, "#SBATCH -J aggsweep-s"),
        ("pbs", {}, f"#PBS -N {BLANK_TAG}-aggsweep-s"),
        ("sge", {"job_extra_directives": ["-N mine"]}, f"#$ -N mine-{BLANK_TAG}"),
        ("lsf", {"job_extra_directives": ['-J "mine"']}, f"#BSUB -J mine-{BLANK_TAG}"),
    ],
)
def test_a_job_has_one_name(kind, keys, line):
    script = head_script(Settings(SMALL | {"type": kind} | keys), "s", Path("f"), Path("log"))
    option = " ".join(line.split()[:2])
    assert [each for each in script.splitlines() if each.startswith(option)] == [line]


@pytest.mark.parametrize("key", ["log_directory", "shared_temp_directory"])
@pytest.mark.parametrize("in_yaml", [False, True])
def test_variables_in_folders_are_filled_in_once(key, in_yaml, tmp_path, monkeypatch, capsys):
    path, given, default = tmp_path / "c.toml", "$FAST/${WHO}_logs/$1", Path("/store/jobs/now")
    line = "" if in_yaml else f'{key} = "{given}"'
    path.write_text(f'type = "slurm"\ncores = 1\nmemory = "1GB"\n{line}')
    monkeypatch.setenv("FAST", "/fast $WHO")
    monkeypatch.setenv("WHO", "me")
    with dask.config.set({f"jobqueue.slurm.{key}": given} if in_yaml else {}):
        filled = Settings.from_toml(path).table
        monkeypatch.delenv("WHO")
        assert chosen_folder(Settings(filled), key, default) == Path("/fast $WHO/me_logs/$1/now")
        assert not capsys.readouterr().err
        assert chosen_folder(Settings(Settings.from_toml(path).table), key, default) == default
    assert re.search(rf"c.toml: {key} = .* needs \${{WHO}}, which is not", capsys.readouterr().err)


@pytest.mark.parametrize(("kind", "key"), [("sge", "h_rt"), ("pbs", "walltime")])
@pytest.mark.parametrize(
    ("given", "asked"), [("10:00", "00:10:00"), ("1:02:00:05", "26:00:05"), (90, "00:01:30")]
)
def test_walltimes_are_asked_for_in_the_form_that_every_version_reads(kind, key, given, asked):
    settings = Settings(SMALL | {"type": kind, "walltime": given})
    assert f"-l {key}={asked}\n" in head_script(settings, "s", Path("f"), Path("log"))


def test_jobqueue_yaml_fills_in_what_the_file_leaves_out():
    yaml = {"cores": 4, "memory": "8GB", "queue": "long", "job-script-prologue": ["module load a"]}
    with dask.config.set({f"jobqueue.slurm.{key}": value for key, value in yaml.items()}):
        script = head_script(Settings({"type": "slurm", "cores": 3}), "s", Path("f"), Path("log"))
    wanted = {"#SBATCH --cpus-per-task=3", "#SBATCH --mem=8G", "#SBATCH -p long", "module load a"}
    assert wanted <= set(script.splitlines())


def test_a_cluster_file_as_windows_saves_it(tmp_path):
    path = tmp_path / "c.toml"
    text = 'Type = "SLURM"\nCores = 2.0\nmemory = "2GB"\nwalltime = 01:30:00\naccount = 1234\n'
    path.write_text(text + 'job-script-prologue = "module load a"', "utf-16", newline="\r\n")
    rest = {"walltime": "01:30:00", "account": "1234", "job_script_prologue": ["module load a"]}
    assert Settings.from_toml(path).table == SMALL | rest


@pytest.mark.parametrize(
    ("kind", "text", "seconds"),
    [
        ("slurm", 90, 5400),
        ("slurm", "10:30", 630),
        ("slurm", "1-12", 129600),
        ("slurm", "1-00:30", 88200),
        ("slurm", "2-01:00:01", 176401),
        ("slurm", "UNLIMITED", None),
        ("pbs", "10:30", 630),
        ("sge", "3600", 3600),
        ("sge", "2::", 7200),
        ("lsf", "10:30", 37800),
    ],
)
def test_walltimes_are_read_as_each_system_reads_them(kind, text, seconds):
    assert Settings(SMALL | {"type": kind, "walltime": text}).walltime == seconds


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"type": None}, "type is missing"),
        ({"type": "slrum"}, "Did you mean 'slurm'"),
        ({"wall_time": "1:00"}, "Did you mean 'walltime'"),
        ({"resource_spec": "a"}, "unknown key 'resource_spec'"),
        ({"cores": None}, "cores is missing"),
        ({"jobs": 0}, "jobs: should be greater"),
        ({"cores": 1.5}, "cores: expected a whole number"),
        ({"processes": 3}, "exceeds cores"),
        ({"memory": 16}, "memory: '16' is not a size"),
        ({"memory": "lots"}, "memory: 'lots' is not a size"),
        ({"walltime": "2h"}, "does not read '2h' as a time"),
        ({"type": "lsf", "walltime": "02:00:00"}, 'Write two hours as "02:00"'),
        ({"queue": "a\necho b"}, "queue: "),
        ({"protocol": "tcp://"}, "needs security = false"),
        ({"security": "no"}, "security: "),
    ],
)
def test_bad_cluster_files(change, message):
    with pytest.raises(InputError, match=message):
        Settings({key: value for key, value in (SMALL | change).items() if value is not None})


ANSWERS = {
    "slurm": ("sbatch", "Submitted batch job 12"),
    "pbs": ("qsub", "12.server1"),
    "sge": ("qsub", 'Your job 12 ("aggsweep-s") has been submitted'),
    "lsf": ("bsub", "Job <12> is submitted to queue <q7>."),
}


@pytest.mark.parametrize("kind", SYSTEMS)
def test_submit_freezes_the_sweep(kind, tmp_path, monkeypatch):
    submit, answer = ANSWERS[kind]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    executable(tmp_path / submit, f'cat "$@" >received; echo {shlex.quote(answer)}')
    sweep = Path("s.toml")
    sweep.write_text('[parameters]\nN = [8, 9]\ninitial = "step"\n[output]\ntimes = 1')
    submission = Submission.of(sweep, EXAMPLES / f"{kind}.toml", Path("s.zarr"))
    assert not Path("s.zarr").exists()
    job = submission.submit()
    assert job.label == "12"
    assert Path("received").read_text() == submission.script().replace(BLANK_TAG, job.tag)
    sweep.unlink()
    assert Submission.load(submission.folder).sweep.expand().shape == (2,)


@pytest.fixture
def submission(tmp_path, monkeypatch):
    """Its `qsub` keeps the script in `received`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    executable(tmp_path / "qsub", 'cat "$@" >received; echo "Your job 12"')
    Path("s.toml").write_text('[parameters]\nN = 8\ninitial = "step"\n[output]\ntimes = 1')
    return Submission.of(Path("s.toml"), EXAMPLES / "sge.toml", Path("s.zarr"))


def test_ctrl_c_during_the_checks_submits_nothing(submission, replace):
    replace("Ledger.begin", lambda _: signal.raise_signal(signal.SIGINT))
    assert submission.submit() is None
    assert not Path("received").exists()


def test_a_chain_of_an_earlier_release_gets_tags(submission):
    submission.folder.mkdir(parents=True)
    (submission.folder / "sweep.sh").write_text("#$ -N aggsweep-s\n")
    tracker = JobTracker(BatchCommands(submission.settings))
    job = submission.offers(tracker).insist(60, False)
    tracker.cut_short()
    assert f"#$ -N aggsweep-s-{job.tag}\n" in Path("received").read_text()


@pytest.mark.parametrize(
    ("keys", "seconds"),
    [
        ({}, 1800),
        ({"resource_spec": "mem_free=1G,s_rt=00:20:00"}, 1200),
        ({"job_extra_directives": ["-l s_rt=600"]}, 600),
    ],
)
def test_a_soft_limit_counts_as_the_walltime(keys, seconds):
    assert _shortest_limit(Settings(SMALL | {"type": "sge"} | keys)) == seconds


def test_a_pbs_script_solves_its_sweep(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    executable(tmp_path / "qsub", 'cd / && bash "$1" && echo 1.server')
    Path("s.toml").write_text('[parameters]\nN = [8, 9]\ninitial = "step"\n[output]\ntimes = 1')
    Path("c.toml").write_text('type = "pbs"\ncores = 1\nmemory = "1GB"\nlog_directory = "logs"')
    submission = Submission.of(Path("s.toml"), Path("c.toml"), Path("s.zarr"))
    submission.submit()
    assert submission.log.is_relative_to(tmp_path / "logs")
    assert "Traceback" not in submission.log.read_text()
    status = subprocess.check_output(
        [sys.executable, "-m", "aggsweep", "status", "s.zarr", "--json"]
    )
    assert json.loads(status)["done"] == 2


def test_an_unknown_interface_is_named_and_leaves_no_key(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text('[parameters]\nN = 8\ninitial = "step"\n[output]\ntimes = 1')
    Path("c.toml").write_text('type = "slurm"\ncores = 1\nmemory = "1GB"\ninterface = "ib99"')
    stale = Path("s.zarr/run-state/jobs/killed/tls-1/key.pem")
    stale.parent.mkdir(parents=True)
    stale.touch()
    status, output = cli("run", "s.toml", "--cluster", "c.toml")
    assert status == 2
    assert "'ib99' is not a valid network interface" in output
    assert not list(tmp_path.rglob("*.pem"))


def test_a_machine_without_the_batch_system_says_so(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    Path("s.toml").write_text('[parameters]\nN = 8\ninitial = "step"\n[output]\ntimes = 1')
    status, output = cli("submit", "s.toml", "--cluster", EXAMPLES / "slurm.toml")
    assert status == 2
    assert re.search(r"cannot run sbatch .* login node", output)
