"""A run that cannot fit in memory is refused before anything starts."""

import distributed.system
import pytest

import aggsweep
from aggsweep import InputError

HUGE = """
[parameters]
N = 100_000
initial = "step"
[output]
times = { from = 0, to = 30, count = 30_001 }
"""


@pytest.fixture(autouse=True)
def on_a_laptop(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(distributed.system, "MEMORY_LIMIT", 16e9)
    (tmp_path / "huge.toml").write_text(HUGE)


def test_plan_shows_it_and_run_refuses(cli, tmp_path):
    status, said = cli("plan", "huge.toml")
    assert status == 0 and "up to about 48.6 GB for a worker" in said and "will refuse" in said
    status, said = cli("run", "huge.toml")
    assert status == 2 and "48.3 GB of memory, but this machine has 16 GB" in said
    assert not (tmp_path / "huge.zarr").exists()


@pytest.mark.parametrize("command", ["run", "submit"])
def test_a_job_must_hold_the_largest_run(command, cli, tmp_path):
    (tmp_path / "slurm.toml").write_text('type = "slurm"\ncores = 2\nmemory = "32GB"')
    status, said = cli(command, "huge.toml", "--cluster", "slurm.toml")
    assert status == 2 and "a job has 32 GB" in said and "raise `memory`" in said


def test_fewer_workers_start_if_the_runs_fit_one_at_a_time(make_sweep, monkeypatch, capsys):
    monkeypatch.setattr(distributed.system, "MEMORY_LIMIT", 4e5)
    ds = aggsweep.run(make_sweep(N=[1000, 1001]), "study.zarr", workers=2)
    assert "Using 1 worker, since" in capsys.readouterr().out
    assert (ds.status == "done").all()


def test_the_workers_of_an_existing_cluster_are_asked(client, make_sweep, faults):
    def limit(dask_worker, to):
        dask_worker.memory_manager.memory_limit = to

    odd = list(client.nthreads())[:1]
    client.run(limit, to=10**9, workers=odd)
    try:
        with pytest.raises(InputError, match=f"the worker {odd[0]} has 1 GB"):
            aggsweep.run(make_sweep({"times": range(1000)}, N=100_000), "study.zarr", client)
    finally:
        client.run(limit, to=None, workers=odd)
    assert faults.solved() == []
