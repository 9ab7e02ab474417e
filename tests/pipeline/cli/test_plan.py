"""`aggsweep new` and `aggsweep plan`, and what `submit` does without a batch system."""

import re
from pathlib import Path

import numpy as np
import pytest

import aggsweep
from aggsweep.definition import trials

ROOT = Path(__file__).parents[3]
SMALL = '[parameters]\nN = [20, 30]\ninitial = "step"\n[output]\ntimes = [0, 1]\n'


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch, replace):
    monkeypatch.chdir(tmp_path)
    replace("_MAX_TRIALS", 3)


def test_the_starter_is_sound_also_with_its_comments_switched_on(cli):
    assert cli("new", "s.toml")[0] == 0
    status, output = cli("plan", "s.toml")
    assert status == 0
    assert "width       4: 0.25, 0.5, 1, 2" in output
    assert "16 left to solve, 0 done" in output
    assert not Path("s.zarr").exists()

    start, extras = Path("s.toml").read_text().split("# Instead of every combination:")
    Path("s.toml").write_text(start + extras.replace("\n# ", "\n"))
    assert re.search(r"Points +512, 64 excluded", cli("plan", "s.toml")[1])


def test_the_species_of_the_starter_can_be_switched_on(cli):
    cli("new", "s.toml")
    text = Path("s.toml").read_text().replace('# scheme = "particles"', 'scheme = "sampled"')
    start, species = text.split("# Instead of")[0].split("# [species.prey]")
    Path("s.toml").write_text(f"{start}[species.prey]" + species.replace("\n# ", "\n"))
    status, output = cli("plan", "s.toml")
    assert status == 0, output
    assert "species     2: prey, hunter" in output
    assert re.search(
        r"hunter: .*the sweep's initial, v_max = 2.0\n +acted on by prey \('lo", output
    )
    assert "16 left to solve" in output


def test_new_never_overwrites(cli):
    Path("s.toml").write_text("mine")
    status, output = cli("new", "s.toml")
    assert (status, Path("s.toml").read_text()) == (2, "mine")
    assert "exists already" in output


def test_plan_counts_what_the_store_has(cli, client):
    Path("s.toml").write_text(SMALL)
    aggsweep.run(aggsweep.Sweep.from_toml("s.toml"), "s.zarr", client)
    assert "0 left to solve, 2 done" in cli("plan", "s.toml")[1]
    Path("s.toml").write_text(SMALL.replace("20,", "20, 25,"))
    assert "1 left to solve, 2 done" in cli("plan", "s.toml")[1]


def test_plan_refuses_an_unsound_model(cli):
    Path("s.toml").write_text(SMALL.replace("[output]", "max_density = [0.1, 1]\n[output]"))
    status, output = cli("plan", "s.toml")
    assert status == 2
    assert "max_density = 0.1, " in output


def test_plan_warns_of_results_that_cannot_fit(cli, replace):
    replace("_TRIAL_SECONDS", 0)
    huge = SMALL.replace("[20, 30]", "{ from = 9e6, to = 1e7, count = 1e5 }")
    Path("s.toml").write_text(huge.replace("[0, 1]", "{ from = 0, to = 1, count = 1e4 }"))
    assert "`aggsweep run` will refuse this. The results need about" in cli("plan", "s.toml")[1]


def test_plan_says_when_it_has_not_checked_every_model(cli, replace):
    replace("_CHECK_SECONDS", 0)
    widths = "width = { from = 1, to = 2, count = 50 }\n[output]"
    Path("s.toml").write_text(SMALL.replace("[output]", widths))
    assert "of 50 models; `aggsweep run` checks them all" in cli("plan", "s.toml")[1]


@pytest.mark.parametrize("diffusive", [0, 0.01, 1])
def test_the_estimate_follows_the_steps_of_explicit_diffusion(diffusive, make_sweep, replace):
    def trial(spec, N):
        steps = 10 * N + diffusive * N**2
        return trials._Trial(1, steps * (2e-6 + 2e-8 * N), 5, steps)

    replace("_trial", trial)
    grid = make_sweep(N=8192, scheme="finite_volume", diffusion="linear").expand(check=False)
    seconds = trials.timed_seconds(grid, np.array([0]), grid.estimated_seconds([0]))
    assert seconds == pytest.approx(trial(None, 8192).seconds)


def test_a_dry_run_prints_the_script_and_writes_nothing(cli):
    Path("s.toml").write_text(SMALL)
    cluster = ROOT / "sweeps/clusters/slurm.toml"
    status, output = cli("submit", "s.toml", "--cluster", cluster, "--dry-run")
    assert (status, output[:2]) == (0, "#!")
    assert "#SBATCH -J aggsweep-s\n" in output
    assert not Path("s.zarr").exists()


def test_plan_and_run_say_how_a_profile_was_read(cli, client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.csv").write_text("x (mm) density error\n0 0.1 0.01\n0.5 0.8 0.02\n1 0.2 0.01\n")
    (tmp_path / "s.toml").write_text(
        '[parameters]\nN = 10\ninitial = "mine"\n[output]\ntimes = [0]\n'
        '[initial.mine]\ntype = "file"\npath = "p.csv"\n'
    )
    for command in (["plan"], ["run", "--scheduler", client.scheduler.address]):
        status, said = cli(*command, "s.toml")
        assert status == 0 and "density is column 2 ('density')" in said
        assert "3 rows on lines 2 to 4; x from 0 to 1; mass 0.475." in said
