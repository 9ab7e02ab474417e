"""Cluster files, and the scripts written from them. Stand-ins take the batch systems' place."""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import dask
import pytest

from aggsweep.clusters.batch.commands import BatchCommands
from aggsweep.clusters.batch.scripts import head_script, worker_script
from aggsweep.clusters.batch.settings import Settings
from aggsweep.clusters.batch.submission import Submission
from aggsweep.clusters.batch.systems import SYSTEMS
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
    worker = worker_script(settings, "tls://127.0.0.1:1", "job1", log)
    head = head_script(settings, "study", Path("/frozen"), log)
    assert (settings.walltime, settings.jobs) == (7200, 4)
    assert "--nthreads 1 " in worker
    assert f"--nworkers {settings.cores} " in worker
    assert ("--signal=B:USR1@300" in head) == (kind == "slurm")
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
    worker = worker_script(settings, "tls://127.0.0.1:1", "job1", log, ["--tls-key", key])
    for script in (worker, head_script(settings, AWKWARD, folder / "frozen", log)):
        environment = os.environ | {"SCRATCH": "/fast disk"}
        subprocess.run(["bash", "-c", script], cwd=tmp_path, env=environment, check=True)
        directives = "".join(line for line in script.splitlines() if line.startswith("#"))
        assert "$HOME" not in directives
        assert "'" not in directives
    expected = {str(folder), key, str(folder / "frozen"), "/fast disk/it's $(touch ran)"}
    assert expected <= set(log.read_text().splitlines())
    assert not list(tmp_path.rglob("ran"))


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
    "slurm": ("sbatch", "Submitted batch job 12", "squeue"),
    "pbs": ("qsub", "12.server1", "qstat"),
    "sge": ("qsub", 'Your job 12 ("aggsweep-s") has been submitted', "qstat"),
    "lsf": ("bsub", "Job <12> is submitted to queue <q7>.", "bjobs"),
}
LISTINGS = {
    "slurm": "11 RUNNING (None)\n12 PENDING (ReqNodeNotAvail, Reserved)\n13 TIMEOUT (TimeLimit)",
    "pbs": """Job ID     Username Queue Jobname  SessID NDS TSK Memory Time  S Time
---------- -------- ----- -------- ------ --- --- ------ ----- - -----
11.server1 me       workq aggsweep   4242   1  16   15gb 02:00 R 00:01
12.server1 me       workq aggsweep     --   1  16   15gb 02:00 Q    --
13.server1 me       workq aggsweep     --   1  16   15gb 02:00 C    --""",
    "sge": """job-ID prior   name     user state submit/start at     queue    slots
---------------------------------------------------------------------
    11 0.55500 aggsweep me   r     01/02/2026 10:00:00 all.q@n1 8
    12 0.00000 aggsweep me   qw    01/02/2026 10:00:00          8
    13 0.00000 aggsweep me   Eqw   01/02/2026 10:00:00          8""",
    "lsf": """JOBID USER STAT QUEUE  FROM_HOST EXEC_HOST JOB_NAME SUBMIT_TIME
11    me   RUN  normal login     16*n1     aggsweep Jan  2 10:00
12    me   PEND normal login     -         aggsweep Jan  2 10:00
13    me   EXIT normal login     16*n1     aggsweep Jan  2 10:00""",
}


@pytest.mark.parametrize("kind", SYSTEMS)
def test_submit_freezes_the_sweep_and_reads_the_systems_answers(kind, tmp_path, monkeypatch):
    submit, answer, lister = ANSWERS[kind]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    banner = "echo 500 core hours left"
    executable(tmp_path / submit, f'cat "$@" >received; {banner}; echo {shlex.quote(answer)}')
    executable(tmp_path / lister, f"echo {shlex.quote(LISTINGS[kind])}")
    sweep = Path("s.toml")
    sweep.write_text('[parameters]\nN = [8, 9]\ninitial = "step"\n[output]\ntimes = 1')
    submission = Submission.of(sweep, EXAMPLES / f"{kind}.toml", Path("s.zarr"))
    assert not Path("s.zarr").exists()
    assert submission.submit() == "12"
    assert Path("received").read_text() == submission.script()
    sweep.unlink()
    assert Submission.load(submission.folder).sweep.expand().shape == (2,)
    states = BatchCommands(submission.settings).states()
    phases = {job: state.phase for job, state in states.items()}
    assert phases == {"11": "running", "12": "waiting", "13": "ended"}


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
    status, output = cli("run", "s.toml", "--cluster", "c.toml")
    assert status == 2
    assert "'ib99' is not a valid network interface" in output
    assert not list(tmp_path.rglob("*.pem"))


def test_a_machine_without_the_batch_system_says_so(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match=r"cannot run sbatch .* login node"):
        BatchCommands(Settings(SMALL)).submit(tmp_path / "job.sh")
